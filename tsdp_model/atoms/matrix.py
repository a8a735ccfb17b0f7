"""Symmetric matrices of polynomials."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from math import isqrt

import sympy as sp
from sympy.logic.boolalg import Boolean

from .algebra import Algebra, pair_numbers
from .polynomial import Polynomial, algebra_of


class PositiveSemidefinite(Boolean):
    """The statement that a symmetric SymPy matrix is PSD."""

    @property
    def matrix(self) -> sp.ImmutableMatrix:
        return self.args[0]

    def _sympystr(self, printer: sp.StrPrinter) -> str:
        return f"psd({printer._print(self.matrix.tolist())})"

    def _latex(self, printer: sp.StrPrinter) -> str:
        return rf"{printer._print(self.matrix)} \succeq 0"


@dataclass(frozen=True)
class PolynomialMatrix:
    """`entries` are the upper triangle, row by row."""

    entries: tuple[Polynomial, ...]

    @cached_property
    def side(self) -> int:
        return isqrt(2 * len(self.entries))

    @cached_property
    def rows(self) -> list[list[Polynomial]]:
        return [[self.entries[k] for k in row] for row in pair_numbers(self.side).tolist()]

    @property
    def algebra(self) -> Algebra:
        return algebra_of(self.entries)

    @cached_property
    def degree(self) -> int:
        return max(entry.degree for entry in self.entries)

    @cached_property
    def variables(self) -> tuple[int, ...]:
        return tuple(sorted({i for entry in self.entries for i in entry.variables}))

    @property
    def is_exact(self) -> bool:
        return all(entry.is_exact for entry in self.entries)

    @property
    def diagonal(self) -> list[Polynomial]:
        return [row[a] for a, row in enumerate(self.rows)]

    @cached_property
    def minors(self) -> list[Polynomial]:
        """The principal ones of order 2 that say more than the diagonal."""
        G = self.rows
        pairs = combinations(range(self.side), 2)
        return [G[a][a] * G[b][b] - G[a][b] * G[a][b] for a, b in pairs if G[a][b].terms]

    def mapped(self, change: Callable[[Polynomial], Polynomial]) -> PolynomialMatrix:
        return PolynomialMatrix(tuple(map(change, self.entries)))

    def to_sympy(self, variables: Sequence[sp.Expr]) -> sp.ImmutableMatrix:
        return sp.ImmutableMatrix([[entry.to_sympy(variables) for entry in row] for row in self.rows])


# What a sum of squares is multiplied by. A polynomial is a matrix of side 1.
Factor = Polynomial | PolynomialMatrix
