"""Matrix inequalities as equations, for the methods that look for points: G(x) ⪰ 0 when G(x) = S·S."""

from dataclasses import replace
from fractions import Fraction
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
import sympy as sp

from ..atoms.algebra import pair_numbers
from ..atoms.condition import Condition
from ..atoms.exact_values import ExactPolynomial
from ..atoms.matrix import PolynomialMatrix
from ..atoms.polynomial import Polynomial
from ..atoms.system import System
from ..intervals.box import Box
from ..modeling.problem import Problem


class SquareRoots:
    """`problem` has no matrix inequality. Its further variables are the upper triangles of each S."""

    def __init__(self, stated: Problem) -> None:
        matrices = [_balanced(c.matrix) for c in stated.conditions if c.matrix]
        self._systems = [(G.side, System(G.entries, stated.size)) for G in matrices]
        conditions, size = [c for c in stated.conditions if not c.matrix], stated.size
        for G in matrices:
            S = (size + pair_numbers(G.side)).tolist()
            for (a, b), entry in zip(combinations_with_replacement(S, 2), G.entries, strict=True):
                square = [(tuple(sorted(pair)), -1) for pair in zip(a, b, strict=True)]
                conditions.append(Condition(entry + Polynomial.from_terms(square, entry.algebra), True))
            size += len(G.entries)
        variables = (*stated.variables, *(sp.Dummy() for _ in range(size - stated.size)))
        self.problem = replace(stated, variables=variables, conditions=tuple(conditions))

    def point(self, x: np.ndarray) -> np.ndarray:
        """x, and the square root of the nearest PSD matrix to each G(x)."""
        parts = [x]
        for side, system in self._systems:
            values, vectors = np.linalg.eigh(np.nan_to_num(system.values(x))[pair_numbers(side)])
            parts.append(((vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T)[np.triu_indices(side)])
        return np.concatenate(parts)

    def box(self, box: Box) -> Box:
        free = np.full(self.problem.size - len(box.lower), np.inf)
        return Box(np.append(box.lower, -free), np.append(box.upper, free))


def _balanced(G: PolynomialMatrix) -> PolynomialMatrix:
    """A congruent matrix, with coefficients near 1 on its diagonal."""
    sizes = [np.abs(entry.coefficients).max(initial=0.0) or 1.0 for entry in G.diagonal]
    weights = [Fraction(2) ** -round(np.log2(size) / 2) for size in sizes]
    pairs = combinations_with_replacement(weights, 2)
    return PolynomialMatrix(tuple(entry * (a * b) for entry, (a, b) in zip(G.entries, pairs, strict=True)))


def is_semidefinite_at(
    G: PolynomialMatrix, point: Any, sign: Any = lambda value: (value > 0) - (value < 0)
) -> bool:
    """By exact elimination, at a point whose coordinates are in an ordered field with this `sign`."""
    rows = [[ExactPolynomial(entry)(point) for entry in row] for row in G.rows]
    while rows:
        (pivot, *border), *rest = rows
        if sign(pivot) < 0 or (sign(pivot) == 0 and any(map(sign, border))):
            return False
        rows = [row[1:] for row in rest]
        if sign(pivot):
            rows = [
                [entry + a * b * -1 / pivot for entry, b in zip(row, border, strict=True)]
                for row, a in zip(rows, border, strict=True)
            ]
    return True
