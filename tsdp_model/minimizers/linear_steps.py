"""A local descent by successive linear programs, each within a trust region (Fletcher and Sainz de la Maza).

A program may miss its rows, at a price. So constraints that depend on each other do not stop it, as they do
SLSQP. It is quick where the minimum is a vertex, and slow where it is not.
"""

from collections.abc import Callable

import numpy as np

from ..intervals.rows import Rows
from ..intervals.simplex import Simplex
from ..tuning.precision import HALF_DIGITS

STEPS = 40
FIRST_RADIUS, LARGEST_RADIUS = 0.5, 2.0
# What a miss costs at first, in the objective's units. That grows while misses stay. A high price allows only
# short steps along a curve, so it falls to a margin times the largest multiplier.
PRICE, GROWTH, HIGHEST_PRICE = 100.0, 10.0, 1e6
MARGIN = 3.0

Function = Callable[[np.ndarray], np.ndarray]


def descend(
    values: Function, slopes: Function, is_equality: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> np.ndarray:
    """From 0. The `values` are the objective's and then the constraints', all with `slopes` of about 1."""
    simplex, basis, price = Simplex(), None, PRICE
    point, last, radii = np.zeros(len(lower)), np.zeros(len(lower)), np.full(len(lower), FIRST_RADIUS)
    here, jacobian = values(point), slopes(point)

    def miss(own: np.ndarray) -> float:
        return float(np.where(is_equality, np.abs(own[1:]), np.maximum(-own[1:], 0)).sum())

    for _ in range(STEPS):
        if not (np.isfinite(here).all() and np.isfinite(jacobian).all()):
            break
        box = np.maximum(lower - point, -radii), np.minimum(upper - point, radii)
        simplex.load(*_program(here, jacobian, is_equality, price, *box), basis)
        solution, basis = simplex.solve(), simplex.basis()
        if solution.point is None or solution.duals is None:
            break
        step = np.clip(solution.point[: len(point)], *box)
        modelled, there = here + jacobian @ step, values(point + step)
        hoped, gained = ((here[0] - own[0]) / price + miss(here) - miss(own) for own in (modelled, there))
        if miss(modelled) > HALF_DIGITS and hoped < miss(here) / 100 and price < HIGHEST_PRICE:
            price *= GROWTH
            continue
        if hoped < HALF_DIGITS * miss(here) + HALF_DIGITS / price:
            break
        if gained > 0:
            # A variable that turns back is near its best value.
            growth = np.where(step * last < 0, 0.5, 2.0 if gained > hoped / 2 else 1.0)
            point, last, radii = point + step, step, np.minimum(radii * growth, LARGEST_RADIUS)
            here, jacobian = there, slopes(point)
        if not gained > hoped / 10:
            radii = np.minimum(radii, np.abs(step).max()) / 3
        if miss(there) > HALF_DIGITS:
            price *= np.clip(MARGIN * np.abs(solution.duals[1:]).max(), 1 / GROWTH, 1)
    return point


def _program(
    values: np.ndarray,
    jacobian: np.ndarray,
    is_equality: np.ndarray,
    price: float,
    lower: np.ndarray,
    upper: np.ndarray,
) -> tuple[Rows, np.ndarray, int]:
    """Its columns are the step, what each row falls short by or exceeds, the number 1, and the objective."""
    short = np.eye(len(is_equality))
    misses = np.hstack([short, -short[:, is_equality]])
    count = misses.shape[1]
    matrix = np.block(
        [
            [-jacobian[:1] / price, -np.ones((1, count)), np.array([[0.0, 1.0]])],
            [jacobian[1:], misses, np.outer(values[1:], [1.0, 0.0])],
        ]
    )
    owners, columns = np.nonzero(matrix)
    entries, lengths = matrix[owners, columns], np.bincount(owners)
    rows = Rows(lengths, columns, entries, np.abs(entries), np.append(False, is_equality), [()] * len(matrix))
    ends = np.concatenate([upper, np.full(count, np.inf), [1, np.inf], -lower, np.zeros(count), [-1, np.inf]])
    return rows, ends, matrix.shape[1] - 1
