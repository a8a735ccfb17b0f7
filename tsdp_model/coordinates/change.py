"""An exact change of variables that shifts and scales each one."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache

import numpy as np

from ..atoms.algebra import Algebra
from ..atoms.chebyshev import Chebyshev
from ..atoms.commuting import MONOMIALS
from ..atoms.condition import Condition
from ..atoms.polynomial import Polynomial
from ..atoms.substitution import substitute
from ..intervals.box import Box
from ..modeling.problem import Problem


@dataclass(frozen=True)
class Frame:
    """xᵢ = centresᵢ + widthsᵢ·uᵢ. The variables u are called local, and keep the numbers of the x.

    Polynomials in them are written in the basis of `algebra`, if there is one.
    """

    centres: tuple[Fraction, ...]
    widths: tuple[Fraction, ...]
    algebra: Algebra | None = None

    @classmethod
    @lru_cache(maxsize=16)
    def identity(cls, size: int) -> Frame:
        return cls((Fraction(0),) * size, (Fraction(1),) * size)

    @cached_property
    def images(self) -> dict[int, Polynomial]:
        """Each x that differs from its u, in terms of that."""
        lines = enumerate(zip(self.centres, self.widths, strict=True))
        return {i: Polynomial({(): c, (i,): w}) for i, (c, w) in lines if c or w != 1}

    @property
    def is_identity(self) -> bool:
        return not self.images and self.algebra is None

    @cached_property
    def inverse(self) -> Frame:
        lines = zip(self.centres, self.widths, strict=True)
        return Frame(tuple(-c / w for c, w in lines), tuple(1 / w for w in self.widths))

    def without(self, variables: Collection[int]) -> Frame:
        """The same change of the other variables."""
        centres = (Fraction(0) if i in variables else c for i, c in enumerate(self.centres))
        widths = (Fraction(1) if i in variables else w for i, w in enumerate(self.widths))
        return Frame(tuple(centres), tuple(widths))

    def then(self, inner: Frame) -> Frame:
        """The one change that does this and then `inner`, which is stated in this one's local variables."""
        lines = zip(self.centres, self.widths, inner.centres, strict=True)
        widths = zip(self.widths, inner.widths, strict=True)
        keeps_basis = self.algebra is not None and self.algebra.is_monomial_in(list(inner.images))
        algebra = inner.algebra or (self.algebra if keeps_basis else None)
        return Frame(tuple(c + w * shift for c, w, shift in lines), tuple(a * b for a, b in widths), algebra)

    def polynomial(self, polynomial: Polynomial) -> Polynomial:
        """A polynomial in x, in the local variables."""
        if isinstance(self.algebra, Chebyshev) and self.images:
            # One variable at a time, which takes far fewer products than a substitution.
            lines = {i: (self.centres[i], self.widths[i]) for i in self.algebra.indices}
            others = {i: image for i, image in self.images.items() if i not in lines}
            terms = substitute(polynomial.written_in(MONOMIALS), others).terms.items()
            return Polynomial.from_terms(self.algebra.from_monomials(terms, lines), self.algebra)
        local = substitute(polynomial, self.images)
        return local if self.algebra is None else local.written_in(self.algebra)

    def conditions(self, conditions: Sequence[Condition]) -> tuple[Condition, ...]:
        return tuple(c.mapped(self.polynomial) for c in conditions)

    def problem(self, problem: Problem) -> Problem:
        """The same problem in the local variables. An integer needs an integer centre and a width of 1."""
        return problem if self.is_identity else problem.mapped(self.polynomial)

    def box(self, box: Box) -> Box:
        """A box in x, in the local variables, rounded outwards."""
        lower, upper = box.lower.copy(), box.upper.copy()
        for i in self.images:
            for ends, outwards in ((lower, -np.inf), (upper, np.inf)):
                if np.isfinite(ends[i]):
                    end = (Fraction(ends[i]) - self.centres[i]) / self.widths[i]
                    ends[i] = end if float(end) == end else np.nextafter(float(end), outwards)
        return Box(lower, upper)

    def point(self, u: np.ndarray) -> np.ndarray:
        """x, rounded."""
        if self.is_identity:
            return u
        return np.array(self.centres, dtype=float) + np.array(self.widths, dtype=float) * u
