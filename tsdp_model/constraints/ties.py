"""Unknowns that cones tie to one another exactly.

A coefficient that no square reaches must be 0, as the top terms of V̇ often must. If it is 3a - b, floats that
meet it to the last digit still leave p negative far out. So such equations are solved in rational numbers,
and the values are short decimals wherever they can be.
"""

from __future__ import annotations

import sys
from collections import defaultdict
from collections.abc import Mapping, Sequence
from fractions import Fraction
from math import floor, lcm, log10

import numpy as np

from ..atoms import monomials
from ..atoms.numbers import from_flint, shortest_decimal, to_flint
from ..atoms.polynomial import Polynomial
from ..clock import checkpoint
from ..lowering.identity import Term
from ..lowering.residual import Residual
from ..modeling.problem import Problem
from ..modeling.unknowns import Unknown
from ..tuning import tolerances

# What each unknown is multiplied by in a sum that is to be 0. None stands for 1.
Row = dict[Unknown | None, Fraction]


def unreached_rows(problem: Problem, terms: Sequence[Term]) -> list[Row]:
    """p's coefficient on each monomial but 1 that none of the terms has. Its parameters have their values."""
    algebra = problem.objective.algebra
    reach = Residual.of(Polynomial({}, algebra), 0.0, terms)
    reached = {(), *monomials.to_words(reach.monomials[reach.magnitudes > 0])}
    rows: dict[monomials.Word, Row] = defaultdict(dict)
    for unknowns, piece in problem.pieces().items():
        for word, value in piece.real_part.terms.items():
            if word not in reached:
                rows[word][problem.unknowns[unknowns[0]] if unknowns else None] = Fraction(value)
    return list(rows.values())


def tied_values(rows: Sequence[Row], values: Mapping[Unknown, float]) -> dict[Unknown, Fraction]:
    """Exact values that meet the rows and differ from these in their last digits only, or else none.

    An unknown that is 0 stays so. In the others' echelon form the largest terms are solved for.
    """
    from flint import fmpq_mat

    weights: dict[Unknown, float] = defaultdict(float)
    for row in rows:
        for unknown, value in row.items():
            if unknown is not None and values[unknown]:
                weights[unknown] = max(weights[unknown], abs(float(value) * values[unknown]))
    order = sorted(weights, key=lambda unknown: -weights[unknown])
    rows = [row for row in rows if any(unknown in weights for unknown in row)]
    if not rows:
        return {}
    checkpoint()
    entries = [to_flint(row.get(unknown, 0)) for row in rows for unknown in (*order, None)]
    echelon, rank = fmpq_mat(len(rows), len(order) + 1, entries).rref()
    lines = [[Fraction(from_flint(value)) for value in line] for line in echelon.tolist()[:rank]]
    pivots = [next(j for j, value in enumerate(line) if value) for line in lines]
    if len(order) in pivots:
        return {}
    free = [j for j in range(len(order)) if j not in pivots]
    exact = {j: _decimal(values[order[j]], lcm(*(line[j].denominator for line in lines))) for j in free}
    for pivot, line in zip(pivots, lines, strict=True):
        exact[pivot] = -line[-1] - sum(line[j] * exact[j] for j in free if line[j])
    old, new = np.array([(values[order[j]], value) for j, value in exact.items()], dtype=float).T
    effects = np.array([weights[order[j]] for j in exact])
    if (np.abs(new / old - 1) * effects > tolerances.LAST_DIGITS * effects.max()).any():
        return {}
    return {order[j]: value for j, value in exact.items()}


def _decimal(value: float, denominator: int) -> Fraction:
    """A decimal near the value, which stays a short one when it is divided by the denominator."""
    digits = sys.float_info.dig - 1
    if denominator > tolerances.LAST_DIGITS * 10 ** (digits - 1):  # the value would move too far
        return Fraction(shortest_decimal(value))
    step = denominator * Fraction(10) ** (floor(log10(abs(value))) + 1 - digits)
    return round(Fraction(value) / step) * step
