"""The level and the blocks of the certificate that a cone's constraint looks for."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import comb

import numpy as np

from ..atoms.condition import Condition
from ..limits import whole_number
from ..lowering.ansatz import Ansatz, factors_of
from ..lowering.invariance import with_factors
from ..lowering.newton_polytope import candidates
from ..lowering.putinar import Shape, half_degree, with_vector
from ..modeling.problem import Problem
from ..reductions.presolve.pipeline import presolve
from ..reductions.structure import Structure, build_ansatz, support_of
from ..tuning import constraints as tuning


@dataclass(frozen=True, eq=False)
class Request:
    """What a user asked of `contains`. `shapes` has φ₀'s cone and one for each condition."""

    problem: Problem
    shapes: Sequence[Shape]
    level: int
    structure: Structure
    basis: np.ndarray | None

    @classmethod
    def of(
        cls,
        problem: Problem,
        shapes: Sequence[Shape],
        level: int | None,
        structure: Structure,
        basis: np.ndarray | None,
    ) -> Request:
        if problem.unknowns_of_the_set and structure.symmetry:
            raise ValueError(
                "symmetry cannot be checked on a set that holds a parameter; drop one of the two"
            )
        return cls(problem, shapes, _level(problem, shapes, level, basis), structure, basis)

    @property
    def may_shift(self) -> bool:
        """Whether the constraint says the same after a shift of the variables, as only plain SOS does."""
        plain = all(shape.l == 1 and shape.kind == "psd" for shape in self.shapes)
        return plain and self.basis is None and self.structure.sparsity in (None, "correlative")

    def ansatz(self, local: Problem, support: np.ndarray, scale: np.ndarray) -> Ansatz:
        """The presolved ansatz for the problem in some variables of these sizes, with p on `support`."""
        size, side, first, level = local.size, local.side, self.shapes[0], self.level
        words, conditions = self.basis, _generic_conditions(local)
        plain = not conditions and words is None and first.l == 1
        dense = self.structure.sparsity in (None, "term") and first.order == "ascending"
        if plain and dense and not side and level > 2 and comb(size + level, level) > tuning.SMALL_BASIS:
            words = candidates(support, size)
        basis = None if words is None else with_vector(words, range(size - side, size), first.l)
        ansatz = build_ansatz(
            local.objective, size, conditions, self.shapes, level, self.structure, side, basis
        )
        if local.unknowns_of_the_set:
            return with_factors(ansatz, factors_of(local.conditions))
        ansatz = presolve(ansatz, support, scale)
        if plain and ansatz.permutation is None:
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


def _level(problem: Problem, shapes: Sequence[Shape], level: int | None, basis: np.ndarray | None) -> int:
    """By default, high enough that each gᵢφᵢ reaches the degree of p, if the cones' l allow that level."""
    conditions, n = _generic_conditions(problem), problem.size - problem.side
    degree = max(0, support_of(problem.objective, problem.size).shape[1] - (2 if problem.side else 0))
    least = max([(degree + 1) // 2, *map(half_degree, conditions)])
    if level is not None:
        return whole_number(level, "level", least)
    odd = any(c.polynomial.degree % 2 and not c.is_equality for c in conditions)
    wanted = least + 1 if odd and degree == 2 * least else least
    squares = [
        (shape, half_degree(c)) for shape, c in zip(shapes[1:], conditions, strict=True) if not c.is_equality
    ]
    if basis is None:
        squares.append((shapes[0], 0))
    else:
        wanted = max(wanted, basis.shape[1])

    def fits(level: int) -> bool:
        return all(max(problem.side, 1) * comb(n + level - lost, n) % shape.l == 0 for shape, lost in squares)

    return least if fits(least) and not fits(wanted) else wanted
