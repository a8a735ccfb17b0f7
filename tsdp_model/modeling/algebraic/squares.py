"""Quadratics as weighted sums of squares, and the matrix inequalities that those give."""

from fractions import Fraction
from itertools import combinations_with_replacement

from ...atoms.condition import Condition
from ...atoms.matrix import PolynomialMatrix
from ...atoms.polynomial import Polynomial
from ...tuning.effort import FEW_VARIABLES
from .terms import ONE


def completed_squares(quadratic: Polynomial) -> tuple[list[tuple[Fraction, Polynomial]], Polynomial]:
    """The pairs (c, l) and the rest in quadratic = Σ c·l² + rest. The rest has no square of a variable."""
    squares, rest = [], quadratic
    while (i := next((i for i in rest.variables if (i, i) in rest.terms), None)) is not None:
        weight = Fraction(rest.terms[i, i])
        line = {
            tuple(j for j in word if j != i): Fraction(value) / (2 * weight)
            for word, value in rest.terms.items()
            if word.count(i) == 1
        }
        base = Polynomial({(i,): 1, **line})
        squares.append((weight, base))
        rest = rest - base * base * weight
    return squares, rest


def conic_cut(left: Polynomial, right: Polynomial, quadratic: Polynomial) -> Condition | None:
    """left·right ≥ quadratic as a linear matrix inequality, if that is convex. Neither factor is negative.

    With quadratic = Σ cᵢlᵢ², it is the Schur complement of [[left, l], [l, right·diag(1/c)]]. The first level
    knows the product only on average, and so misses that a norm or 1/x is convex.
    """
    is_small = quadratic.degree <= 2 and len(quadratic.variables) <= FEW_VARIABLES
    if not (is_small and quadratic.terms and quadratic.is_exact and left.degree == right.degree == 1):
        return None
    squares, rest = completed_squares(quadratic)
    if rest.terms:
        squares.append((Fraction(rest.terms.get((), 0)), ONE))
    if rest.degree or any(weight <= 0 for weight, _ in squares):
        return None
    entries = [left, *(base for _, base in squares)]
    for k, (weight, _) in enumerate(squares, 1):
        entries += [right * (1 / weight), *[Polynomial({})] * (len(squares) - k)]
    return Condition.of(PolynomialMatrix(tuple(entries)))


def small_minors(matrix: PolynomialMatrix) -> dict[tuple[int, int], Polynomial]:
    """The principal minors of orders 1 and 2, by their rows, but for those that follow from the diagonal."""
    G = matrix.rows
    return {
        (a, b): G[a][a] if a == b else G[a][a] * G[b][b] - G[a][b] * G[a][b]
        for a, b in combinations_with_replacement(range(len(G)), 2)
        if G[a][b].terms
    }
