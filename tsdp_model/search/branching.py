"""Where to split a node, judged by how far its moments are from those of a point."""

import numpy as np

from ..atoms import monomials
from ..atoms.moments import Moments
from ..atoms.polynomial import Polynomial
from ..atoms.substitution import substitute
from ..minimizers.extraction import mean_and_deviation
from ..modeling.problem import Problem
from ..tuning import search as tuning
from .nodes import Node, factors, horizon
from .strengthening import Strengthened


def split(problem: Problem, relaxed: Strengthened, moments: Moments | None, anchor: np.ndarray) -> list[Node]:
    """Nodes that together hold this one, or none if it cannot usefully be split.

    A product that must vanish goes first, then a fractional integer, then the variable most to blame.
    """
    node, variables, size = relaxed.node, relaxed.variables, relaxed.problem.size
    mean, deviation = (
        (np.zeros(size), np.ones(size)) if moments is None else mean_and_deviation(moments, size)
    )
    mean = np.clip(mean, variables.box.lower, variables.box.upper)
    point = variables.point(mean)
    if product := _most_violated_product(problem, relaxed, point):
        return node.either(product)

    blame = np.zeros(len(point))
    blame[variables.kept] = _blame(relaxed.problem, moments, mean, deviation)
    blame[~_is_splittable(problem, node, point)] = 0
    fractions = _fractional_parts(problem, node, point)
    if fractions and (max(fractions.values()) > tuning.FRACTIONAL or not blame.any()):
        i = max(fractions, key=fractions.__getitem__)
    elif blame.any():
        i = int(np.argmax(blame))
    else:
        return []
    if i in problem.integers:
        return node.cut(i, np.clip(point[i], node.box.lower[i], node.box.upper[i] - 1), True)
    return node.cut(i, _split_point(node.box.lower[i], node.box.upper[i], point[i], anchor[i]), False)


def _most_violated_product(problem: Problem, relaxed: Strengthened, point: np.ndarray) -> list[Polynomial]:
    """The factors of an equality that is a product, such as a complementarity, if one is still open."""
    options, extra = [], relaxed.node.extra
    for condition in (*problem.conditions, *extra):
        if condition.is_equality and len(condition.polynomial.variables) > 1:
            own = factors(condition.polynomial)
            settled = any(c.polynomial in own for c in extra if c != condition)
            if len(own) > 1 and not settled and substitute(condition.polynomial, relaxed.images).degree > 1:
                options.append((min(abs(factor(point)) for factor in own), own))
    return max(options, key=lambda option: option[0])[1] if options else []


def _fractional_parts(problem: Problem, node: Node, point: np.ndarray) -> dict[int, float]:
    """How far each integer that is still free is from a whole number."""
    free = (i for i in sorted(problem.integers) if node.box.lower[i] < node.box.upper[i])
    return {i: abs(point[i] - np.round(point[i])) for i in free if abs(point[i]) < horizon(problem) / 10}


def _is_splittable(problem: Problem, node: Node, point: np.ndarray) -> np.ndarray:
    """Not a range that is as narrow as rounding, nor a half-line that begins at the horizon."""
    lower, upper = node.box.lower, node.box.upper
    narrow = upper - lower <= tuning.NARROWEST * np.maximum(np.abs(point), tuning.LEAST_POSITION)
    half_line = np.isfinite(lower) != np.isfinite(upper)
    return ~narrow & ~(half_line & (np.minimum(np.abs(lower), np.abs(upper)) > horizon(problem) / 10))


def _split_point(lower: float, upper: float, mean: float, anchor: float) -> float:
    """Near the mean. An open range is cut so that the best point falls in a piece that will be bounded."""
    if np.isfinite(upper - lower):
        margin = tuning.SPLIT_MARGIN * (upper - lower)
        return float(np.clip(mean, lower + margin, upper - margin))
    if np.isinf(lower) and np.isinf(upper):
        return anchor - 1 - abs(anchor)
    side, end = (1, lower) if np.isfinite(lower) else (-1, upper)
    return end + side * max(1.0, 3 * abs(end), 2 * side * (anchor - end))


def _blame(problem: Problem, moments: Moments | None, mean: np.ndarray, deviation: np.ndarray) -> np.ndarray:
    """Each variable's share in the difference between the moments of the nonlinear terms and their values."""
    blame = np.zeros(len(mean) + 1)
    weights = np.append(deviation + 1e-3, 0.0)
    equalities = [True, *(c.is_equality for c in problem.conditions for _ in c.factor.entries)]
    for p, is_equality in zip(problem.polynomials, equalities, strict=True):
        degrees = monomials.degrees(p.monomials)
        curved = degrees > 1
        is_wall = not is_equality and len(p.terms) == 2 and p.terms.get(()) == 1
        if is_wall or not curved.any():
            continue
        words, gaps = p.monomials[curved], np.ones(curved.sum())
        if moments is not None:
            gaps = moments.at(p.keys[curved]) - p.algebra.evaluate(words, mean)
        errors = np.abs(p.coefficients[curved]) * (np.nan_to_num(np.abs(gaps), nan=1.0) + 1e-9)
        errors *= (1.0 if is_equality or p(mean) < 0 else tuning.MET_BLAME) / abs(
            p.coefficients[degrees > 0]
        ).max()
        shares = weights[words]
        np.add.at(blame, words, errors[:, None] * shares / shares.sum(axis=1, keepdims=True))
    return blame[:-1]
