"""The level and the blocks of the certificate that a cone's constraint looks for."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from math import comb

import numpy as np

from ..atoms import monomials
from ..atoms.commuting import MONOMIALS
from ..atoms.condition import Condition
from ..atoms.polynomial import Polynomial
from ..coordinates.chebyshev import is_boxed
from ..coordinates.units import Units
from ..limits import level_from
from ..lowering.ansatz import Ansatz, factors_of
from ..lowering.invariance import with_factors
from ..lowering.newton_polytope import candidates
from ..lowering.putinar import Shape, half_degree
from ..modeling.algebraic.record import Lifting
from ..modeling.bases import BasisChoice
from ..modeling.lifting.cones import ConeLifting
from ..modeling.membership import in_coordinates
from ..modeling.problem import Problem
from ..modeling.series import Series
from ..modeling.unknowns import parameter_values, series_of
from ..reductions.presolve.pipeline import presolve
from ..reductions.structure import Structure, build_ansatz, support_of
from ..tuning.coordinates import CANCELLING_DEGREE, HIGH_DEGREE
from .arguments import argument_lines
from .units import (
    chebyshev_units,
    has_lopsided_series,
    natural_units,
    needs_chebyshev,
    own_box,
    units_at_rest,
)


@dataclass(frozen=True, eq=False)
class Request:
    """What a user asked of `contains`. `shapes` has φ₀'s cone and one for each condition."""

    problem: Problem
    shapes: Sequence[Shape]
    level: int
    structure: Structure
    basis: BasisChoice
    lifting: ConeLifting | None = None

    @classmethod
    def of(
        cls,
        problem: Problem,
        shapes: Sequence[Shape],
        level: int | None,
        structure: Structure,
        basis: BasisChoice,
        lifting: ConeLifting | None,
    ) -> Request:
        if problem.unknowns_of_the_set and structure.symmetry:
            raise ValueError(
                "the set holds a parameter, whose next value could break a symmetry; "
                "drop symmetry, or put a number in the parameter's place"
            )
        level = _level(problem, shapes, level, basis, bool(lifting and lifting.has_quotients))
        request = cls(problem, shapes, level, structure, basis, lifting)
        for series in request.open_series:
            request._plan(series)
        return request if request.open_series else request.in_coordinates()

    @property
    def open_series(self) -> list[Series]:
        """The unknown polynomials in it that have no basis yet."""
        every = dict.fromkeys(filter(None, map(series_of, self.problem.unknowns)))
        return [series for series in every if not series.is_settled]

    def in_coordinates(self) -> Request:
        is_plain = not any(map(series_of, self.problem.unknowns))
        if is_plain:
            return self
        lifting = self.lifting and replace(self.lifting, written=in_coordinates(self.lifting.written))
        return replace(self, problem=in_coordinates(self.problem), lifting=lifting)

    def lifting_at(self, values: Mapping[int, float | Fraction]) -> Lifting | None:
        """That of a scalar p at some values of the unknowns. A matrix's claim is about its lifted form."""
        if self.lifting is None or self.problem.side:
            return None
        return self.lifting.at(values, self.problem.at(values).conditions)

    def _plan(self, series: Series) -> None:
        """An unknown polynomial takes the centre of the first constraint that holds it.

        Chebyshev polynomials are of no use outside their box, so that waits for all the constraints, unless
        a symmetry or a parameter needs the solver's unknowns now. A set that moves has no such box.
        """
        problem, units = self.problem, self.first_units
        lines = argument_lines(series, problem.at(parameter_values(problem.unknowns)), units)
        is_high = (
            2 * series.degree >= HIGH_DEGREE and not series.is_square and len(lines) == len(series.symbols)
        )
        if is_high and units.frame.algebra is not None and not problem.unknowns_of_the_set:
            series.widen(lines)
        has_products = any(len(problem.split(word)[1]) > 1 for word in problem.objective.terms)
        if not series.is_chebyshev or self.structure.symmetry or has_products:
            series.settle(lines)

    @cached_property
    def first_units(self) -> Units:
        """Parameters that already have values help to choose them."""
        return next(self.units(self.problem.at(parameter_values(self.problem.unknowns))))

    @property
    def may_shift(self) -> bool:
        """Whether the constraint says the same after a shift of the variables, as only plain SOS does."""
        shapes = self.shapes[1:] if self.basis.listed else self.shapes  # listed polynomials move along
        plain = (
            all(shape.l == 1 and shape.kind == "psd" for shape in shapes) and not self.problem.has_operators
        )
        return plain and not self.basis.lists_monomials and self.structure.sparsity in (None, "correlative")

    def units(self, valued: Problem) -> Iterator[Units]:
        """The units that its polynomials suggest once its parameters have values, the likeliest first."""
        degree, name = 2 * self.level, self.basis.name
        if name == "chebyshev":
            yield chebyshev_units(valued)
            return
        cosines = self.lifting.shared.cosines if self.lifting and self.may_shift else []
        if cosines and (units := units_at_rest(valued, cosines, degree)):
            yield units
        may_change = (
            name is None and self.may_shift and degree >= CANCELLING_DEGREE and is_boxed(own_box(valued))
        )
        is_needed = may_change and needs_chebyshev(valued, self.basis.listed)
        is_needed = is_needed or (name is None and self.may_shift and has_lopsided_series(valued))
        if is_needed:
            yield chebyshev_units(valued)
        yield natural_units(valued, degree, self.may_shift, modest=True)
        if may_change and not is_needed and degree >= HIGH_DEGREE:
            yield chebyshev_units(valued)

    def ansatz(self, local: Problem, support: np.ndarray, units: Units) -> Ansatz:
        """The presolved ansatz for the problem that is `local` in some units, with p on `support`."""
        size, side, first, level = local.size, local.side, self.shapes[0], self.level
        listed, conditions = self.basis.mapped(units.frame.polynomial).listed, _generic_conditions(local)
        plain = not conditions and not listed and first.l == 1 and local.objective.algebra == MONOMIALS
        dense = self.structure.sparsity in (None, "term", "chordal") and first.order == "ascending"
        if plain and dense and not side and level > 2:
            listed = tuple(Polynomial({word: 1}) for word in monomials.to_words(candidates(support, size)))
        generic = {size + k: u.source.id for k, u in enumerate(local.unknowns) if u.is_generic}
        ansatz = build_ansatz(
            local.objective, size, conditions, self.shapes, level, self.structure, side, listed, generic
        )
        if local.unknowns_of_the_set:
            return with_factors(ansatz, factors_of(local.conditions))
        ansatz = presolve(ansatz, support, units.scale)
        if plain and ansatz.symmetry is None:
            # The certificate then shows the pruned basis, and not a full one with rows of zeros.
            squares = (replace(square, basis=square.support, keep=None) for square in ansatz.squares)
            ansatz = replace(ansatz, squares=tuple(squares))
        return ansatz


def _generic_conditions(problem: Problem) -> Sequence[Condition]:
    """The set at values of its parameters that leave every monomial in place."""
    if not problem.unknowns_of_the_set:
        return problem.conditions
    values = np.random.default_rng(0).uniform(1, 2, len(problem.unknowns))
    return problem.at(dict(enumerate(values))).conditions


def _level(
    problem: Problem, shapes: Sequence[Shape], level: int | None, basis: BasisChoice, has_quotients: bool
) -> int:
    """By default, high enough that each gᵢφᵢ reaches the degree of p, if the cones' l allow that level.

    A quotient's variable hides some degree: x + 1/x − 2 is linear once lifted, but is (x − 1)²·(1/x).
    """
    conditions, n = _generic_conditions(problem), problem.size - problem.side
    support, algebra = support_of(problem.objective, problem.size), problem.objective.algebra
    degree = algebra.degree(monomials.to_words(support)) if problem.has_operators else support.shape[1]
    degree = max(0, degree - (2 if problem.side else 0))
    least = max([(degree + 1) // 2, *map(half_degree, conditions)])
    if level is not None:
        return level_from(level, least)
    odd = any(c.factor.degree % 2 and not c.is_equality for c in conditions)
    wanted = least + 1 if has_quotients or (odd and degree == 2 * least) else least
    if problem.has_operators:
        return max(wanted, basis.degree)
    squares = [
        (shape, half_degree(c), c.factor.side)
        for shape, c in zip(shapes[1:], conditions, strict=True)
        if not c.is_equality
    ]
    if basis.listed:
        wanted = max(wanted, basis.degree)
    else:
        squares.append((shapes[0], 0, 1))

    def fits(level: int) -> bool:
        return all(
            max(problem.side, 1) * columns * comb(n + level - lost, n) % shape.l == 0
            for shape, lost, columns in squares
        )

    return least if fits(least) and not fits(wanted) else wanted
