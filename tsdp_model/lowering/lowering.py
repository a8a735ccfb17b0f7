"""An ansatz as conic data, and a conic solution as a certificate and as moments."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..atoms.moments import Moments
from ..atoms.polynomial import Polynomial
from ..conic.program import views
from .ansatz import Ansatz
from .columns import FreeColumns, families, monomial_sizes
from .equations import Equations
from .identity import Term, average


class Lowering:
    """The identity p = Σ gᵢφᵢ + Σ hⱼqⱼ as linear equations A·x + B·u = `coefficients(p)`, x in some cones.

    x holds the Gram matrices of the φᵢ and u the coefficients of the qⱼ. `blocks` make up A and `free`
    makes up B. p may be any polynomial on the monomials `support`. Equation k compares the coefficients of
    `monomials[k]`, times `sizes[k]`, which is that monomial's size when the variables are at `scale`. Under
    a permutation it compares their sums over that monomial's orbit.
    """

    def __init__(self, ansatz: Ansatz, support: np.ndarray, scale: np.ndarray | None = None) -> None:
        if scale is not None and ansatz.permutation is not None:
            # Equations that merge must be scaled alike.
            scale = ansatz.permutation.orbit_maxima(scale)
        self.ansatz = ansatz
        self._families = families(ansatz, scale)
        self._multiples = [FreeColumns(multiple, ansatz, scale) for multiple in ansatz.multiples]
        shifts = [family.shift for family in self._families] + [free.shift for free in self._multiples]
        self._equations = Equations(ansatz, support, shifts)
        self.monomials = self._equations.monomials
        self.sizes = monomial_sizes(ansatz.algebra, self.monomials, scale)
        matrices = iter(self._equations.matrices)
        self.blocks = tuple(family.block(next(matrices)) for family in self._families)
        self.free = [free.columns(next(matrices)) for free in self._multiples]

    def rows(self, words: np.ndarray) -> np.ndarray:
        """The equation of each of these monomials of the support."""
        return self._equations.rows(words)

    def coefficients(self, polynomial: Polynomial) -> np.ndarray:
        """The right-hand side that asks for this polynomial."""
        polynomial = polynomial.written_in(self.ansatz.algebra)
        rows = self.rows(polynomial.monomials)
        return np.bincount(rows, polynomial.coefficients, len(self.sizes)) * self.sizes

    def terms(
        self, x: np.ndarray, u: np.ndarray, factors: Sequence[Polynomial], size: float = 1.0
    ) -> list[Term]:
        """The certificate for `size` times the polynomial that (x, u) gives, with x moved into its cones."""
        terms: list[Term] = []
        for family, stacks in zip(self._families, views(self.blocks, x), strict=True):
            terms += family.terms(stacks, size)
        start = 0
        for free in self._multiples:
            terms.append(free.term(u[start : start + free.width], size))
            start += free.width
        permutation = self.ansatz.permutation
        return terms if permutation is None else average(terms, permutation, factors)

    def moments(self, values: np.ndarray) -> Moments:
        """The moments in the problem's variables, from one value for each equation."""
        words, values, algebra = self.monomials, values * self.sizes, self.ansatz.algebra
        if self.ansatz.permutation is None:
            return Moments(words, values, algebra)
        words = np.concatenate(self.ansatz.permutation.orbit(words))
        _, first = np.unique(algebra.keys(words), return_index=True)
        return Moments(words[first], values[first % len(values)], algebra)
