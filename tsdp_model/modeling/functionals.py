"""Linear maps on a polynomial's coefficients, such as its value at a point, and what their weights tell."""

from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from math import prod
from typing import Any

import numpy as np

from ..atoms.monomials import Word
from ..atoms.numbers import Coefficient, is_rounded_float, shortest_decimal
from ..tuning.tolerances import SUM_ROUNDING

# A sparse matrix, by row and by the position of a monomial.
Weights = dict[tuple[Any, int], Coefficient]


def _by_row(weights: Weights, words: Sequence[Word]) -> dict[Any, dict[Word, Coefficient]]:
    rows: dict[Any, dict[Word, Coefficient]] = defaultdict(dict)
    for (row, k), value in weights.items():
        if value:
            rows[row][words[k]] = value
    return rows


def fitted_widths(weights: Weights, words: Sequence[Word], size: int) -> list[Fraction]:
    """Powers of two at which the weights of each row are of like size, as those of p(x) are at x."""
    parts = [np.zeros((1, size + 1))]
    for own in _by_row(weights, words).values():
        part = np.array([[*map(word.count, range(size)), np.log2(abs(float(v)))] for word, v in own.items()])
        parts.append(part - part.mean(axis=0))
    design = np.concatenate(parts)
    logs = np.linalg.lstsq(design[:, :-1], design[:, -1], rcond=None)[0]
    return [Fraction(2) ** round(log) for log in logs]


def with_exact_points(weights: Weights, words: Sequence[Word]) -> tuple[Weights, Weights]:
    """The weights with exact powers where a row is p at a point of floats, and the rounded ones left.

    SymPy rounds each power of a float by itself, which is ruinous where the monomials cancel.
    """
    rounded: Weights = {}
    exact, positions = dict(weights), {word: k for k, word in enumerate(words)}
    for row, own in _by_row(weights, words).items():
        floats = {(row, positions[word]): value for word, value in own.items() if is_rounded_float(value)}
        powers = _at_a_point(own, words) if floats else None
        if powers is None:
            rounded |= floats
        else:
            exact |= {(row, k): value for k, value in enumerate(powers)}
    return exact, rounded


def _at_a_point(weights: dict[Word, Coefficient], words: Sequence[Word]) -> list[Fraction] | None:
    """A multiple of the monomials' values at some point, if the weights are that but for rounding."""
    if () not in weights:
        return None
    first = Fraction(weights[()])
    point = {w[0]: Fraction(shortest_decimal(float(weights.get(w, 0) / first))) for w in words if len(w) == 1}
    powers = [first * prod(point[i] for i in word) for word in words]
    pairs = (
        (Fraction(weights.get(word, 0)), value, len(word) + 1)
        for word, value in zip(words, powers, strict=True)
    )
    return powers if all(abs(a - b) <= abs(b) * Fraction(SUM_ROUNDING * n) for a, b, n in pairs) else None
