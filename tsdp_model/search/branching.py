"""Where to split a part, judged by how far its moments are from those of a point."""

import numpy as np

from ..atoms import monomials
from ..atoms.moments import Moments
from ..minimizers.extraction import mean_and_deviation
from ..modeling.problem import Problem
from .coordinates import substitute
from .nodes import Part, factors, horizon
from .strengthening import Strengthened

_NARROWEST = 1e-6


def split(problem: Problem, node: Strengthened, moments: Moments | None, anchor: np.ndarray) -> list[Part]:
    """Parts that together hold this one, or none if it cannot usefully be split."""
    part, coordinates, size = node.part, node.coordinates, len(node.problem.variables)
    box = coordinates.box
    mean, deviation = (
        (np.zeros(size), np.ones(size)) if moments is None else mean_and_deviation(moments, size)
    )
    mean = np.clip(mean, box.lower, box.upper)
    point = coordinates.point(mean)
    products = _open_products(problem, node, point)
    if products:
        return part.either(products)

    lower, upper = part.box.lower, part.box.upper
    fractions = {
        i: abs(point[i] - np.round(point[i]))
        for i in problem.integers
        if lower[i] < upper[i] and abs(point[i]) < horizon(problem) / 10
    }
    scores = np.zeros(len(point))
    scores[coordinates.kept] = _errors(node.problem, moments, mean, deviation)
    scores[upper - lower <= _NARROWEST * np.maximum(np.abs(point), 1e-2)] = 0
    open_ended = np.isinf(upper - lower)
    scores[
        open_ended
        & (np.minimum(np.abs(lower), np.abs(upper)) > horizon(problem) / 10)
        & (np.isfinite(lower) | np.isfinite(upper))
    ] = 0
    if fractions and (max(fractions.values()) > 1e-3 or not scores.any()):
        i = max(fractions, key=fractions.__getitem__)
    elif scores.any():
        i = int(np.argmax(scores))
    else:
        return []
    if i in problem.integers:
        return part.cut(i, np.clip(point[i], lower[i], upper[i] - 1), True)
    if not open_ended[i]:
        margin = 0.2 * (upper[i] - lower[i])
        return part.cut(i, np.clip(point[i], lower[i] + margin, upper[i] - margin), False)
    if np.isinf(lower[i]) and np.isinf(upper[i]):
        return part.cut(i, anchor[i] - 1 - abs(anchor[i]), False)
    side, end = (1, lower[i]) if np.isfinite(lower[i]) else (-1, upper[i])
    return part.cut(i, end + side * max(1.0, 3 * abs(end), 2 * side * (anchor[i] - end)), False)


def _open_products(problem: Problem, node: Strengthened, point: np.ndarray) -> list:
    """The factors of the most violated equality that is a product, such as a complementarity."""
    options = []
    for condition in (*problem.conditions, *node.part.extra):
        if condition.is_equality and len(condition.polynomial.variables) > 1:
            own = factors(condition.polynomial)
            settled = any(c.polynomial in own for c in node.part.extra if c is not condition)
            if len(own) > 1 and not settled and substitute(condition.polynomial, node.images).degree > 1:
                options.append((min(abs(factor(point)) for factor in own), own))
    return max(options, key=lambda option: option[0])[1] if options else []


def _errors(problem: Problem, moments: Moments | None, mean: np.ndarray, deviation: np.ndarray) -> np.ndarray:
    """Each variable's share in the difference between the moments of the nonlinear terms and their values."""
    scores = np.zeros(len(mean) + 1)
    weights = np.append(deviation + 1e-3, 0.0)
    for p, is_equality in [
        (problem.objective, True),
        *((c.polynomial, c.is_equality) for c in problem.conditions),
    ]:
        curved = monomials.degrees(p.monomials) > 1
        if not curved.any() or (not is_equality and len(p.terms) == 2 and p.terms.get(()) == 1):
            continue
        words = p.monomials[curved]
        gaps = (
            np.ones(len(words))
            if moments is None
            else moments.at(p.keys[curved]) - monomials.evaluate(words, mean)
        )
        errors = np.abs(p.coefficients[curved]) * (np.nan_to_num(np.abs(gaps), nan=1.0) + 1e-9)
        # An inequality that the mean meets is less to blame.
        errors *= (1.0 if is_equality or p(mean) < 0 else 0.05) / np.abs(
            p.coefficients[monomials.degrees(p.monomials) > 0]
        ).max()
        shares = weights[words]
        np.add.at(scores, words, errors[:, None] * shares / shares.sum(axis=1, keepdims=True))
    return scores[:-1]
