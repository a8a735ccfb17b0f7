"""What an identity on faces proves. Nothing but this decides whether a bound is accepted.

Some monomials are the product of two rows of φ₀ that are themselves monomials. Their part of the residual
goes into those entries, rounding errors and all, and the matrices must stay PSD. A monomial in bounded
variables is charged at its largest value. The equations of all others are solved exactly.
"""

from dataclasses import dataclass
from math import fsum

import numpy as np

from ...atoms.commuting import MONOMIALS
from ...atoms.sums import accurate_sums
from ...lowering.residual import products_above
from ...tuning.tolerances import SUM_ROUNDING
from ..definite import cholesky_margin, last_pivots, lowered
from .exact_rows import Unmet, corrected
from .restriction import Restriction


@dataclass(frozen=True, eq=False)
class Proved:
    """`bound` is -∞ for none. `values` are the terms' on no faces, and `blame` is what each has cost."""

    bound: float
    values: np.ndarray
    blame: np.ndarray


def proved(restriction: Restriction, values: np.ndarray, reach: np.ndarray) -> Proved:
    """The bound on the layout's target, on a set where each variable is within its `reach`."""
    layout = restriction.layout
    if not np.isfinite(values).all():
        return Proved(-np.inf, values, np.full(len(layout.terms), np.inf))
    takers, their_rows = _takers(restriction)
    shares = np.bincount(their_rows, minlength=layout.height)
    sizes = MONOMIALS.largest(layout.monomials, np.maximum(reach, 1e-30))
    is_exact_row = (shares == 0) & ~np.isfinite(sizes)
    try:
        values = corrected(restriction, _definite(restriction, values), is_exact_row)
    except Unmet as unmet:
        is_to_blame = layout.terms_with(np.isin(np.arange(layout.height), unmet.rows))
        return Proved(-np.inf, values, np.where(is_to_blame, np.inf, 0.0))
    residual, noise = _residual(restriction, values)
    is_charged = (shares == 0) & ~is_exact_row
    is_charged[layout.constant] = False
    charge = fsum((np.abs(residual) + noise)[is_charged] * sizes[is_charged])

    errors = np.zeros(len(values))
    values[takers] += (residual / np.maximum(shares, 1))[their_rows]
    errors[takers] = ((noise + SUM_ROUNDING * np.abs(residual)) / np.maximum(shares, 1))[their_rows]
    spare = _spare(restriction, values, errors)
    parts = np.array([residual[layout.constant], -noise[layout.constant], -charge, *spare])
    if not np.isfinite(parts).all():
        return Proved(-np.inf, values, np.maximum(-spare, 0))
    bound = fsum(parts) - SUM_ROUNDING * (abs(fsum(parts)) + charge)
    ones = np.flatnonzero(_is_one(restriction))
    values[layout.entry(ones, ones)] -= spare[layout.square_of[ones]]
    return Proved(bound, restriction.embedding @ values, np.maximum(-spare, 0))


def _is_one(restriction: Restriction) -> np.ndarray:
    """Which elements are the row 1 of a part of φ₀."""
    layout = restriction.layout
    is_constant = MONOMIALS.is_constant(MONOMIALS.keys(layout.words))
    return is_constant & layout.is_unconstrained & restriction.is_monomial


def _takers(restriction: Restriction) -> tuple[np.ndarray, np.ndarray]:
    """The entries that add one monomial to the identity, other than 1, and the row of each."""
    layout = restriction.layout
    is_plain = restriction.is_monomial & layout.is_unconstrained
    takes = np.zeros(len(layout.values), dtype=bool)
    takes[: layout.entry_count] = is_plain[layout.left] & is_plain[layout.right]
    own = takes[layout.columns] & (layout.rows != layout.constant)
    return layout.columns[own], layout.rows[own]


def _definite(restriction: Restriction, values: np.ndarray) -> np.ndarray:
    """Symmetric matrices. The constraints' take no residual, so they are moved just inside their cones."""
    layout, values = restriction.layout, values * restriction.active
    entries = slice(layout.entry_count)
    values[entries] = (values[entries] + values[layout.entry(layout.right, layout.left)]) / 2
    elements = np.flatnonzero(restriction.kept & ~layout.is_unconstrained)
    margins = np.array([cholesky_margin(order) for order in layout.orders.tolist()])
    diagonal = layout.entry(elements, elements)
    values[diagonal] *= 1 + 4 * margins[layout.square_of[elements]]
    return values


def _residual(restriction: Restriction, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The target less the terms, and a bound on the error of each coefficient."""
    layout, embedding = restriction.layout, restriction.embedding
    whole = embedding @ values
    # Each step of a sum in that product may round.
    largest = (abs(embedding) @ np.abs(values)) * (1 + np.diff(embedding.indptr) / 4)
    terms = products_above(largest[layout.columns], layout.coefficients)
    magnitudes = layout.target_magnitudes + np.bincount(layout.rows, terms, layout.height)
    sums = accurate_sums(layout.rows, layout.coefficients * whole[layout.columns], magnitudes)
    return layout.target - sums, SUM_ROUNDING * magnitudes


def _spare(restriction: Restriction, values: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """For each term, the constant that it can give up and stay a sum of squares, or -∞ if it is none."""
    layout, is_one = restriction.layout, _is_one(restriction)
    spare = np.zeros(len(layout.terms))
    for squares, elements in restriction.stacks(np.ones(len(layout.terms), dtype=bool)):
        elements = np.take_along_axis(elements, np.argsort(is_one[elements], axis=1, kind="stable"), axis=1)
        entries = restriction.entries(elements)
        grams = lowered(values[entries], errors[entries])
        # A row that is exactly 0 asks nothing of the others.
        stack, row = np.nonzero(~(values[entries].any(axis=2) | errors[entries].any(axis=2)))
        grams[stack, row, row] = ~is_one[elements[stack, row]]
        pivots = last_pivots(grams)
        spare[squares] = np.where(is_one[elements[:, -1]], pivots, np.where(pivots > 0, 0.0, -np.inf))
    return spare
