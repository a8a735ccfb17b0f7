"""Matrices and a state that together meet conditions on means.

The state is one more letter, its projector P. A mean ⟨g⟩ = 0 is then the relation PgP = 0, so Newton's method
moves the matrices and the state at once. A state may be spread over several values of a central letter, so
here that letter is a matrix too, which commutes with the others.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from ..atoms.condition import Condition, Scope
from ..atoms.monomials import Word
from ..atoms.numbers import Coefficient
from ..atoms.polynomial import Polynomial
from ..atoms.rewriting import Rules
from ..atoms.words import Words
from ..coordinates.sizes import magnitude
from ..modeling.problem import Problem
from ..tuning import operators as tuning
from ..tuning.tolerances import SAME_FLOAT
from .matrix_relations import MatrixRelations


class StateRelations:
    """Matrices here are in the scaled letters, and P is the last."""

    def __init__(self, problem: Problem, scale: np.ndarray) -> None:
        algebra = problem.objective.algebra
        assert isinstance(algebra, Words)
        self._problem, self._algebra, self._scale = problem, algebra, np.append(scale, 1.0)
        free = Words(Rules(problem.size + 1, algebra.imaginary), (*algebra.partners, problem.size))
        conditions = [Condition(Polynomial(terms, free), equal) for terms, equal in self._polynomials(scale)]
        self._relations = MatrixRelations(free, conditions, self._scale)

    def _polynomials(self, scale: np.ndarray) -> Iterator[tuple[Mapping[Word, Coefficient], bool]]:
        problem, state = self._problem, self._problem.size
        yield from MatrixRelations(self._algebra, problem.conditions, scale).polynomials()
        for i in self._algebra.rules.central:
            for j in set(range(state)) - {i}:
                yield {(i, j): 1, (j, i): -1}, True
        yield {(state, state): 1, (state,): -1}, True
        for condition in problem.conditions:
            g = condition.polynomial.terms
            if condition.is_void:
                continue
            if condition.scope == Scope.MEAN:
                between = Polynomial({(state, *word, state): value for word, value in g.items()})
                # Away from the state an inequality gets room, or it would bind there.
                room = 0 if condition.is_equality else magnitude(condition.polynomial, scale)
                yield (between + Polynomial({(): room, (state,): -room})).terms, condition.is_equality
            elif condition.scope == Scope.COMMUTATOR:
                after = {(*word, state): value for word, value in g.items()}
                before = {(state, *word): -value for word, value in g.items()}
                yield after | before, True

    def settled(self, matrices: np.ndarray, vector: np.ndarray) -> tuple[np.ndarray, float] | None:
        """Unscaled matrices near these that meet every condition, and the mean of the objective there."""
        projector = np.outer(vector, vector.conj()) / np.vdot(vector, vector)
        corrected = self._relations.corrected(np.array([*matrices, projector]))
        # The rules and a commutator are of low degree, so there a small error is a small distance.
        is_stated = any(not c.is_void and c.scope != Scope.COMMUTATOR for c in self._problem.conditions)
        if corrected is not None and is_stated:
            corrected = self._relations.refined(corrected)
        if corrected is None:
            return None
        point = corrected * self._scale[:, None, None]
        if round(point[-1].trace().real) != 1:
            return None
        grounded = (c for c in self._problem.conditions if c.scope == Scope.COMMUTATOR and not c.is_equality)
        if not all(self._is_as_ground_state(c.polynomial, point) for c in grounded):
            return None
        return point, self._mean(self._problem.objective, point)

    def _is_as_ground_state(self, H: Polynomial, point: np.ndarray) -> bool:
        """Floats cannot tell which of the lowest states is the ground state, so all must have its means."""
        energies, vectors = np.linalg.eigh(self._value(H, point))
        size = np.abs(energies).max()
        if self._mean(H, point) > energies[0] + SAME_FLOAT * size:
            return False
        if self._algebra.is_central(H.variables):
            return True
        scale = self._scale[:-1]
        lowest = vectors[:, energies <= energies[0] + tuning.SAME_ENERGY * max(size, magnitude(H, scale))]
        stated = (c.polynomial for c in self._problem.conditions if c.scope == Scope.MEAN)
        for g in self._problem.objective, *stated:
            if (varying := g.part(lambda word, _: word)).terms:
                means = np.linalg.eigvalsh(lowest.conj().T @ self._value(varying, point) @ lowest)
                spread = np.abs(means - self._mean(varying, point)).max()
                if spread > tuning.SAME_MEAN * magnitude(varying, scale):
                    return False
        return True

    def _value(self, p: Polynomial, point: np.ndarray) -> np.ndarray:
        return np.tensordot(p.coefficients, self._algebra.evaluate(p.monomials, point), 1)

    def _mean(self, p: Polynomial, point: np.ndarray) -> float:
        return float(np.vdot(point[-1], self._value(p, point)).real)
