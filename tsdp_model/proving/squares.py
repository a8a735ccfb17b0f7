"""A rational PSD matrix as a weighted sum of squares."""

from collections.abc import Iterator
from math import gcd
from typing import Any

from .verifiers.identities import Gram


def weighted_rows(gram: Gram) -> Iterator[tuple[Any, list[int]]]:
    """Positive weights w and whole rows r, on the Gram matrix's `support`, with the sum Σ w·rᵀr.

    This is LDLᵀ by Bareiss's elimination, whose divisions are exact.
    """
    from flint import fmpq

    rows, denominator = gram.scaled()
    previous = 1
    for k, pivot_row in enumerate(rows):
        pivot = pivot_row[k]
        if not pivot:
            continue
        common = gcd(*pivot_row)
        yield fmpq(common**2, pivot * previous * denominator), [value // common for value in pivot_row]
        for row in rows[k + 1 :]:
            factor = row[k]
            row[:] = [(pivot * a - factor * b) // previous for a, b in zip(row, pivot_row, strict=True)]
        previous = pivot
