"""The variables in which a measure's moments are taken.

A bounded set gives them at once. An unbounded one says nothing of where the mass lies, so the sizes of its
variables stay open until the first solve, and come from what has been integrated by then.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from ..atoms.chebyshev import Chebyshev
from ..atoms.commuting import MONOMIALS
from ..atoms.polynomial import Polynomial
from ..coordinates.change import Frame
from ..coordinates.chebyshev import chebyshev_frame, is_boxed
from ..coordinates.choice import natural_frame
from ..coordinates.sizes import sizes_in
from ..cvxpy_bridge.internals import AddExpression, AnnotatedSum
from ..intervals.box import enclose
from ..modeling.problem import Problem
from ..tuning import constraints as tuning
from ..tuning.coordinates import CANCELLING_DEGREE
from .units import for_high_degree, known_box


class MomentFrame:
    """Integrands are written in the `first` frame. The solver's moments are those of the `settled` one."""

    def __init__(self, problem: Problem, degree: int) -> None:
        self._problem, self._degree = problem, degree
        self.first = _frame_for(problem, degree)
        self.local = self.first.problem(problem)
        self.monomials = self.local.objective.algebra.up_to_degree(range(problem.size), degree)
        self.is_bounded = is_boxed(enclose(problem.conditions, problem.size))
        self.integrands: list[Polynomial] = []
        self.known_integrals: list[tuple[Polynomial, float]] = []

    @property
    def _averages(self) -> list[Polynomial]:
        """Each integrand less its mean, where that is known. They change sign where the mass lies."""
        known = self.known_integrals
        mass = next((value / p.terms[()] for p, value in known if p.terms and not p.degree), 0.0)
        return [p - value / mass for p, value in known if p.degree] if mass > 0 else []

    @cached_property
    def _scale(self) -> np.ndarray:
        """Powers of two, so that an exact proof reads the same problem."""
        # The rates of test functions repeat one another, and those of low degree say the most.
        hints = sorted((p for p in (*self._averages, *self.integrands) if len(p.terms) > 1), key=_degree)
        polynomials = [*hints[: tuning.TELLING_INTEGRANDS * self.local.size], *self.local.polynomials[1:]]
        if self.is_bounded or not polynomials:
            return np.ones(self.local.size)
        box = known_box(self.local)
        with np.errstate(all="ignore"):
            scale = np.where(np.isinf(box.reach), sizes_in(box, polynomials, self._degree), 1.0)
            scale = for_high_degree(scale, box, polynomials, self._degree)
        return 2.0 ** np.round(np.log2(scale))

    @property
    def is_scaled(self) -> bool:
        return self.is_bounded or bool((self._scale != 1).any())

    @cached_property
    def settled(self) -> Frame:
        widths = (width * Fraction(size) for width, size in zip(self.first.widths, self._scale, strict=True))
        return replace(self.first, widths=tuple(widths))

    @cached_property
    def settled_problem(self) -> Problem:
        return self.local if self.settled == self.first else self.settled.problem(self._problem)

    def to_first(self) -> sparse.csc_array:
        """The map from the moments in the settled frame to those in the first."""
        return sparse.diags_array(np.append(self._scale, 1.0)[self.monomials].prod(axis=1), format="csc")


class Integral(AnnotatedSum):
    """The sum of some measures' integrals of the same `integrands`, which tells them what it is set equal to.

    `parts` has each measure's frame, and the integrands there, with None for one that holds a parameter.
    """

    def __init__(
        self,
        expression: cp.Expression,
        integrands: Sequence[Any],
        parts: Sequence[tuple[MomentFrame, Sequence[Polynomial | None]]],
    ) -> None:
        super().__init__([expression])
        self._integrands, self._parts = integrands, parts

    def __add__(self, other: Any) -> cp.Expression:
        if isinstance(other, Integral) and (other.shape, other._integrands) == (self.shape, self._integrands):
            return Integral(AddExpression([self, other]), self._integrands, [*self._parts, *other._parts])
        return super().__add__(other)

    def __eq__(self, other: Any) -> Any:
        constraint = super().__eq__(other)
        side = constraint.args[1]
        if (
            side.is_constant()
            and side.is_real()
            and side.value is not None
            and constraint.shape == self.shape
        ):
            values = np.broadcast_to(side.value, self.shape).ravel().tolist()
            for frame, polynomials in self._parts:
                pairs = zip(polynomials, values, strict=True)
                frame.known_integrals += [
                    (p, value) for p, value in pairs if p is not None and np.isfinite(value)
                ]
        return constraint

    __hash__ = AnnotatedSum.__hash__


def _degree(p: Polynomial) -> int:
    return p.degree


def _frame_for(problem: Problem, degree: int) -> Frame:
    """Each bounded variable goes to [-1, 1], and from some degree on gets Chebyshev polynomials."""
    box = enclose(problem.conditions, problem.size)
    natural, centred = natural_frame([], problem.conditions, box)
    # Far from the origin, the box is tight only once the set is centred.
    box = box.within(natural.inverse.box(centred))
    unbounded = range(problem.size) if box.is_empty else np.flatnonzero(np.isinf(box.reach)).tolist()
    frame = chebyshev_frame(box, unbounded)
    sources = [natural if i in unbounded else frame for i in range(problem.size)]
    is_high = degree >= CANCELLING_DEGREE and frame.algebra != Chebyshev(frozenset())
    return replace(
        frame,
        centres=tuple(source.centres[i] for i, source in enumerate(sources)),
        widths=tuple(source.widths[i] for i, source in enumerate(sources)),
        algebra=frame.algebra if is_high else MONOMIALS,
    )
