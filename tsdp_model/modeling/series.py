"""Unknown polynomials whose monomials a solver cannot work with.

A quartic that stays below 1 on [299, 301] can have coefficients of 10¹⁰, and so can a polynomial of degree 30
on [-1, 1]. They cancel, and floats lose the polynomial. So the solver's variable holds its coefficients in a
basis that suits the set, and each monomial's coefficient is an exact combination of those.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any

import cvxpy as cp
import sympy as sp
from scipy import sparse

from ..atoms.chebyshev import Chebyshev, Line, digits_to_expand
from ..atoms.commuting import MONOMIALS
from ..atoms.monomials import Word
from ..atoms.numbers import Coefficient
from ..atoms.polynomial import Polynomial
from ..atoms.substitution import substitute

# A sparse matrix, by row and column.
Weights = dict[tuple[Any, int], Coefficient]


class Series:
    """A polynomial in `symbols` with all the monomials `words`, whose basis is open until it is settled.

    `variable` then holds its coefficients in the monomials or the Chebyshev polynomials of the
    (x - centre)/width of its `lines`. With no lines they are those of its own monomials.
    """

    def __init__(self, variable: cp.Variable, symbols: Sequence[sp.Expr], words: Sequence[Word]) -> None:
        self.variable, self.symbols, self.words = variable, tuple(symbols), list(words)
        self.lines: dict[sp.Expr, Line] = {}
        self.is_chebyshev = self.is_settled = False

    @property
    def degree(self) -> int:
        return len(self.words[-1])

    @property
    def is_plain(self) -> bool:
        return self.is_settled and not self.lines

    def settle(self, lines: Mapping[sp.Expr, Line], is_chebyshev: bool = False) -> None:
        """Take a basis, unless one is in use or it would change nothing. Other symbols stay as they are."""
        own = {symbol: lines.get(symbol, (Fraction(0), Fraction(1))) for symbol in self.symbols}
        if not self.is_settled and (is_chebyshev or any(centre for centre, _ in own.values())):
            self.lines, self.is_chebyshev = own, is_chebyshev
        self.is_settled = True

    @property
    def digits(self) -> int:
        """Those with which its monomials' coefficients keep its values."""
        return digits_to_expand(self.degree, self.lines.values())

    @cached_property
    def combinations(self) -> list[dict[int, Coefficient]]:
        """Each monomial's coefficient, in the entries of `variable`. Asking for it settles the basis."""
        self.settle({})
        if not self.lines:
            return [{k: 1} for k in range(len(self.words))]
        algebra = Chebyshev(frozenset(range(len(self.symbols)))) if self.is_chebyshev else MONOMIALS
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

    def matrix(self, weights: Weights, rows: int) -> sparse.csc_array:
        """`composed`, in floats."""
        composed = self.composed(weights)
        cells = [row for row, _ in composed], [column for _, column in composed]
        return sparse.csc_array((list(map(float, composed.values())), cells), (rows, len(self.words)), float)

    def values(self) -> list[Fraction] | None:
        """The monomials' coefficients after a solve."""
        if self.variable.value is None:
            return None
        own = [Fraction(repr(value)) for value in self.variable.value.tolist()]
        return [Fraction(sum(value * own[j] for j, value in row.items())) for row in self.combinations]
