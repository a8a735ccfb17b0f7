"""The multipliers at a point, from the conditions of Karush, Kuhn and Tucker on the model as written."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..atoms.exact_values import ExactPolynomial
from ..atoms.numbers import Coefficient, to_flint
from ..atoms.polynomial import Polynomial
from ..modeling.algebraic.evaluation import FLOATS, PRECISE, magnitude
from ..modeling.algebraic.precise import MP
from ..modeling.algebraic.terms import Term

# A row binds within this share of its terms, and the slopes must cancel to within this share of theirs.
BINDING = 1e-6
STATIONARY = 1e-4
# The step of a difference quotient in 80 digits, as a share of the argument.
STEP = 1e-25


class Row(NamedTuple):
    body: Polynomial
    lower: Coefficient
    upper: Coefficient


def multipliers(
    objective: Polynomial, rows: Sequence[Row], terms: Sequence[Term], point: Sequence[float]
) -> np.ndarray | None:
    """How fast the minimum rises with each row's binding side, or None if no multipliers fit."""
    from scipy.optimize import linprog

    with np.errstate(all="ignore"):
        slopes = _Slopes(terms, point)
        cost, matrix = slopes.of([objective]).toarray()[0], slopes.of([row.body for row in rows]).T
    if not (np.isfinite(cost).all() and np.isfinite(matrix.data).all()):
        return None
    sizes = np.maximum(np.abs(slopes.values), 1)
    # A column for each side that may bind, with the sign of its multiplier and its slack.
    sides = []
    for k, (body, lower, upper) in enumerate(rows):
        value, room = FLOATS.polynomial(body, slopes.values), BINDING * magnitude(body, sizes)
        gaps = ((1, value - float(lower)), (-1, float(upper) - value))
        sides += [(k, sign, max(slack, 0.0)) for sign, slack in gaps if slack <= room]
    owners, signs, slacks = np.array(sides).reshape(-1, 3).T
    scale, identity = sparse.diags_array(sizes[: len(point)]), sparse.eye_array(len(point))
    columns = (scale @ matrix).tocsc()[:, owners.astype(int)]
    norms = abs(columns).max(axis=0).toarray().ravel()
    norms[norms == 0] = 1
    # The least sum of misses and of the duality gap. In small units, sides that are far off seem to bind.
    steepest = np.abs(scale @ cost).max() or 1.0
    found = linprog(
        np.append(slacks / norms, np.ones(2 * len(point))),
        A_eq=sparse.hstack([columns @ sparse.diags_array(signs / norms), identity, -identity]),
        b_eq=scale @ cost / steepest,
    )
    unit = magnitude(objective.part(lambda word, _: word), sizes) or 1.0
    if not found.success or found.fun * steepest > STATIONARY * unit:
        return None
    rates = found.x[: len(sides)] * signs * steepest / norms
    return np.bincount(owners.astype(int), rates, minlength=len(rows))


class _Slopes:
    """Gradients in the variables, by the chain rule through the terms."""

    def __init__(self, terms: Sequence[Term], point: Sequence[float]) -> None:
        self._size, self.values = len(point), [float(value) for value in FLOATS.extended(point, terms)]
        self._exact = [to_flint(value if np.isfinite(value) else 0) for value in self.values]
        self._gradients: list[dict[int, float]] = [{i: 1.0} for i in range(len(point))]
        for term in terms:
            gradient: dict[int, float] = defaultdict(float)
            for k, argument in enumerate(term.arguments):
                outer = self._partial(term, k)
                for i, slope in self._gradient(argument).items():
                    gradient[i] += outer * slope
            self._gradients.append(gradient)

    def _partial(self, term: Term, k: int) -> float:
        at = [MP.mpf(float(FLOATS.polynomial(argument, self.values))) for argument in term.arguments]
        bare = Term(term.function, tuple(map(Polynomial.variable, range(len(at)))), term.exponent)
        step = STEP * (abs(at[k]) or 1)
        try:
            above, below = (PRECISE.term(bare, [*at[:k], at[k] + h, *at[k + 1 :]]) for h in (step, -step))
        except ZeroDivisionError:
            return np.nan
        return float((above - below) / (2 * step))

    def _gradient(self, polynomial: Polynomial) -> dict[int, float]:
        gradient: dict[int, float] = defaultdict(float)
        for j, outer in ExactPolynomial(polynomial).gradient(self._exact).items():
            for i, slope in self._gradients[j].items():
                gradient[i] += float(outer) * slope
        return gradient

    def of(self, polynomials: Sequence[Polynomial]) -> sparse.csr_array:
        matrix = sparse.dok_array((len(polynomials), self._size))
        for k, polynomial in enumerate(polynomials):
            for i, slope in self._gradient(polynomial).items():
                matrix[k, i] = slope
        return matrix.tocsr()
