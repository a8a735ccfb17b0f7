"""An ansatz as conic data, and a conic solution as a certificate and as moments."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..atoms.moments import Moments
from ..atoms.polynomial import Polynomial
from ..conic.program import views
from .ansatz import Ansatz
from .averaging import FreeOrbits, average, over_orbit
from .columns import Family, FreeColumns, families, in_cone, monomial_sizes
from .equations import Equations, Placement
from .identity import FreeTerm, GramTerm, Term
from .stacked import MultipleStack, SquareStack, stacked


class Lowering:
    """The identity p = Σ gᵢφᵢ + Σ hⱼqⱼ as linear equations A·x + B·u = `coefficients(p)`, x in some cones.

    x holds the Gram matrices of the φᵢ and u the coefficients of the qⱼ. `blocks` make up A and `free`
    makes up B. p may be any polynomial on the monomials `support`. Equation k compares the coefficients of
    `monomials[k]`, times `sizes[k]`, which is that monomial's size when the variables are at `scale`. Under
    a symmetry it compares their sums over that monomial's orbit. `stacks` lets many small squares share a
    block.
    """

    def __init__(
        self, ansatz: Ansatz, support: np.ndarray, scale: np.ndarray | None = None, stacks: bool = False
    ) -> None:
        if scale is not None and ansatz.symmetry is not None:
            # Equations that merge must be scaled alike.
            scale = ansatz.symmetry.orbit_maxima(scale)
        self.ansatz = ansatz
        rest, squares, multiples = stacked(ansatz, scale) if stacks else (ansatz, [], [])
        self._families: list[Family | SquareStack] = [*families(rest, scale), *squares]
        self._multiples: list[FreeColumns | MultipleStack] = [
            *(FreeColumns(q, ansatz, scale) for q in rest.multiples),
            *multiples,
        ]
        shifts = [family.shift for family in self._families] + [free.shift for free in self._multiples]
        shifts += [marginal.shift for marginal in ansatz.marginals]
        self._equations = Equations(ansatz, support, shifts)
        self.monomials = self._equations.monomials
        self.sizes = monomial_sizes(ansatz.algebra, self.monomials, scale)
        matrices = iter(self._equations.matrices)
        self.blocks = tuple(family.block(next(matrices)) for family in self._families)
        self.free = [free.columns(next(matrices)) for free in self._multiples]
        self.blocks += tuple(block for own in ansatz.marginals for block in own.blocks(next(matrices)))

    def rows(self, words: np.ndarray) -> np.ndarray:
        """The equation of each of these monomials of the support, where there is no symmetry."""
        return self.place(words).rows

    def place(self, words: np.ndarray) -> Placement:
        """How the coefficients of these monomials of the support enter the right-hand side."""
        return self._equations.place(words)

    def coefficients(self, polynomial: Polynomial) -> np.ndarray:
        """The right-hand side that asks for this polynomial."""
        polynomial = polynomial.written_in(self.ansatz.algebra)
        rows, terms, signs = self.place(polynomial.monomials)
        return np.bincount(rows, signs * polynomial.coefficients[terms], len(self.sizes)) * self.sizes

    def terms(
        self, x: np.ndarray, u: np.ndarray, factors: Sequence[Polynomial], size: float = 1.0
    ) -> list[Term]:
        """The certificate for `size` times the polynomial that (x, u) gives, with x moved into its cones."""
        squares: list[GramTerm] = []
        parts = iter(views(self.blocks, x))
        for family, stacks in zip(self._families, parts, strict=False):
            for square, term in zip(family.squares, family.terms(stacks, size), strict=True):
                squares += over_orbit(term, square.orbit, factors) if square.orbit else [term]
        multiples: list[FreeTerm] = []
        start = 0
        for free in self._multiples:
            multiples += free.terms(u[start : start + free.width], size)
            start += free.width
        densities: list[GramTerm] = []
        for marginal in self.ansatz.marginals:
            blocks = [in_cone(next(parts)[0]) for _ in marginal.gathers]
            for image, basis, gram in marginal.grams(blocks, size):
                factor = image.window.projector
                densities.append(GramTerm(image.constraint, factor, basis, np.arange(len(basis)), gram[None]))
        symmetry = self.ansatz.symmetry
        if symmetry is None:
            return [*squares, *densities, *multiples]
        if self._free_orbits is None:
            return [*average([*squares, *multiples], symmetry.turn, factors), *densities]
        return [*average(squares, symmetry.turn, factors), *densities, *self._free_orbits.average(multiples)]

    @cached_property
    def _free_orbits(self) -> FreeOrbits | None:
        symmetry, multiples = self.ansatz.symmetry, self.ansatz.multiples
        return FreeOrbits(multiples, symmetry) if symmetry and symmetry.generators and multiples else None

    def moments(self, values: np.ndarray) -> Moments:
        """The moments in the problem's variables, from one value for each equation."""
        ansatz = self.ansatz
        return Moments(*self._equations.written_out(values * self.sizes), ansatz.algebra, ansatz.charges)
