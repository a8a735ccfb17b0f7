"""Unknown polynomials whose monomials a solver cannot work with.

A quartic that stays below 1 on [299, 301] can have coefficients of 10¹⁰, and so can a polynomial of degree 30
on [-1, 1]. They cancel, and floats lose the polynomial. So the solver's variable holds its coefficients in a
basis that suits the set, and each monomial's coefficient is an exact combination of those.
"""

from __future__ import annotations

import sys
from collections import defaultdict
from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import cached_property

import cvxpy as cp
import numpy as np
import sympy as sp
from scipy import sparse

from ..atoms.chebyshev import Chebyshev, Line, digits_to_expand
from ..atoms.commuting import MONOMIALS
from ..atoms.monomials import Word
from ..atoms.numbers import Coefficient, shortest_decimal
from ..atoms.polynomial import Polynomial
from ..atoms.substitution import substitute
from ..cvxpy_bridge.copies import InnerVariable
from ..cvxpy_bridge.internals import AnnotatedSum
from ..tuning import tolerances
from ..tuning.coordinates import FAR
from .functionals import Weights, fitted_widths, with_exact_points


class Series:
    """A polynomial in `symbols` with all the monomials `words`, whose basis is open until it is settled.

    `variable` then holds its coefficients in the monomials or the Chebyshev polynomials of the
    (x - centre)/width of its `lines`. With no lines they are those of its own monomials. If the words lack
    the constant, each element of that basis is less its value at 0.

    For a sum of squares, `variable` is an image of its Gram matrix, which means the same in any monomials. A
    solver can scale free coefficients by itself, but not these.
    """

    def __init__(
        self,
        variable: cp.Expression,
        symbols: Sequence[sp.Expr],
        words: Sequence[Word],
        is_square: bool = False,
    ) -> None:
        self.variable, self.symbols, self.words = variable, tuple(symbols), list(words)
        self.is_square, self.degree = is_square, max(map(len, words))
        self.name = variable.name()
        self.lines: dict[sp.Expr, Line] = {}
        self.is_chebyshev = self.is_settled = False

    @property
    def is_plain(self) -> bool:
        return self.is_settled and not self.lines

    def widen(self, lines: Mapping[sp.Expr, Line]) -> None:
        """Plan on Chebyshev polynomials, on a box that holds this one too."""
        for symbol in self.symbols:
            ends = [
                c + s * w for c, w in (lines[symbol], self.lines.get(symbol, lines[symbol])) for s in (1, -1)
            ]
            self.lines[symbol] = (max(ends) + min(ends)) / 2, (max(ends) - min(ends)) / 2
        self.is_chebyshev = True

    def settle(self, lines: Mapping[sp.Expr, Line]) -> None:
        """Take the basis that is planned, or else monomials on these lines, if that changes anything."""
        own = {symbol: lines.get(symbol, (Fraction(0), Fraction(1))) for symbol in self.symbols}
        is_odd = self.is_square and not all(1 / FAR <= width <= FAR for _, width in own.values())
        if not (self.is_settled or self.is_chebyshev) and (is_odd or any(c for c, _ in own.values())):
            self.lines = own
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
                if monomial in rows:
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
        if self.is_square and not self.is_settled:
            widths = fitted_widths(weights, self.words, len(self.symbols))
            self.settle({x: (Fraction(0), width) for x, width in zip(self.symbols, widths, strict=True)})
        self.settle({})
        weights, rounded = with_exact_points(weights, self.words) if self.lines else (weights, {})
        composed = self.composed(weights)
        cells = [row for row, _ in composed], [column for _, column in composed]
        matrix = sparse.csc_array(
            (list(map(float, composed.values())), cells), (rows, len(self.words)), float
        )
        errors = np.zeros(rows)
        for (row, k), weight in rounded.items():
            errors[row] += max(abs(float(weight * c)) for c in self.combinations[k].values())
        sizes = abs(matrix).max(axis=1).toarray().ravel() if rounded else errors
        if (sys.float_info.epsilon * errors > tolerances.INACCURATE * sizes).any():
            raise ValueError(
                "an expression in an unknown polynomial holds floats, as p.diff(x).subs(x, 11.3) does, and "
                "their rounding outweighs its value, since the monomials cancel. Put in sp.Rational numbers"
            )
        return matrix

    def values(self) -> list[Fraction] | None:
        """The monomials' coefficients after a solve."""
        if self.variable.value is None:
            return None
        own = [Fraction(shortest_decimal(value)) for value in self.variable.value.tolist()]
        return [Fraction(sum(value * own[j] for j, value in row.items())) for row in self.combinations]


class Coefficients(InnerVariable):
    """Those of an `unknown_polynomial`: of a `series`, of Chebyshev polynomials, or of a listed basis."""

    series: Series | None = None
    chebyshev_in: tuple[sp.Expr, ...] = ()


class SeriesSum(AnnotatedSum):
    """An expression that may be the variable of a `series`."""

    series: Series | None = None
