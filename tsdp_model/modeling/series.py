"""Unknown polynomials of a high degree, whose coefficients a solver never sees.

A polynomial of degree 40 that is bounded by 1 on [-1, 1] can have coefficients of 10¹⁴, which floats cannot
hold to any use. So the solver's variable holds its Chebyshev coefficients, and each monomial's coefficient
is an exact combination of those. Their box is that of the first constraint that holds the polynomial.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np
import sympy as sp

from ..atoms.chebyshev import Chebyshev, Line, digits_to_expand
from ..atoms.commuting import MONOMIALS
from ..atoms.monomials import Word
from ..atoms.numbers import Coefficient
from ..atoms.polynomial import Polynomial
from ..atoms.substitution import substitute
from ..cvxpy_bridge.internals import CopyGuard

# A sparse matrix, by row and column.
Weights = dict[tuple[Any, int], Coefficient]


class Series:
    """A polynomial in `symbols` with all the monomials `words`, whose basis is open until it is settled.

    `variable` then holds its coefficients in Tₖ((x - centre)/width), or in the monomials if it has no
    `lines`.
    """

    def __init__(self, symbols: Sequence[sp.Expr], words: Sequence[Word]) -> None:
        self.symbols, self.words = tuple(symbols), list(words)
        self.variable = cp.Variable(len(words))
        self.lines: dict[sp.Expr, Line] = {}
        self.is_settled = False
        self._guard = CopyGuard([self.variable])

    def settle(self, lines: Mapping[sp.Expr, Line]) -> None:
        """Take the centre and the width of each symbol, if these are known and no basis is in use yet."""
        if not self.is_settled and all(symbol in lines for symbol in self.symbols):
            self.lines = self.variable.chebyshev_lines = {symbol: lines[symbol] for symbol in self.symbols}
        self.is_settled = True

    @property
    def digits(self) -> int:
        """Those with which its monomials' coefficients keep its values."""
        return digits_to_expand(len(self.words[-1]), self.lines.values())

    @cached_property
    def combinations(self) -> list[dict[int, Coefficient]]:
        """Each monomial's coefficient, in the entries of `variable`. Asking for it settles the basis."""
        self.settle({})
        if not self.lines:
            return [{k: 1} for k in range(len(self.words))]
        algebra = Chebyshev(frozenset(range(len(self.symbols))))
        rows: dict[Word, dict[int, Coefficient]] = {word: {} for word in self.words}
        images = {i: Polynomial({(): -c / w, (i,): 1 / w}) for i, (c, w) in enumerate(self.lines.values())}
        for column, word in enumerate(self.words):
            element = substitute(Polynomial({word: 1}, algebra).written_in(MONOMIALS), images)
            for monomial, value in element.terms.items():
                rows[monomial][column] = value
        return list(rows.values())

    def composed(self, weights: Weights) -> Weights:
        """A linear map on the monomials' coefficients, as one on `variable`."""
        sums: Weights = defaultdict(int)
        for (row, k), weight in weights.items():
            for column, value in self.combinations[k].items():
                sums[row, column] += weight * value
        return {place: value for place, value in sums.items() if value}

    def values(self) -> list[Fraction] | None:
        """The monomials' coefficients after a solve."""
        if self.variable.value is None:
            return None
        own = [Fraction(repr(value)) for value in self.variable.value.tolist()]
        return [Fraction(sum(value * own[j] for j, value in row.items())) for row in self.combinations]


class LateMatrix:
    """A map that is composed when CVXPY first reads it, so that a later constraint can choose the basis."""

    def __init__(self, series: Series, weights: Weights, rows: int) -> None:
        self._series, self._weights, self._shape = series, weights, (rows, len(series.words))

    @cached_property
    def _matrix(self) -> np.ndarray:
        matrix = np.zeros(self._shape)
        for place, value in self._series.composed(self._weights).items():
            matrix[place] = value
        return matrix

    def __call__(self) -> np.ndarray:
        return self._matrix

    def image(self) -> cp.Expression:
        return cp.CallbackParam(self, self._shape, name="basis") @ self._series.variable
