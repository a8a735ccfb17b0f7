"""Equality of polynomials, coefficient by coefficient, as a CVXPY constraint."""

from fractions import Fraction
from typing import Any

import cvxpy as cp
import numpy as np
import sympy as sp

from ..atoms.chebyshev import Chebyshev
from ..coordinates.change import Frame
from ..modeling.expansion import Expander
from ..modeling.unknowns import Entry, ExactSum, Unknown, bases_of, entries_of, resolved


def identical(p: Any, q: Any) -> cp.Constraint:
    """The constraint that two polynomials, or matrices of them, are equal coefficient by coefficient."""
    return ExactSum(*coefficient_entries(p, q)) == 0


def coefficient_entries(p: Any, q: Any) -> tuple[list[Entry], int]:
    """The coefficients of p − q in the solver's unknowns, and their number."""
    (shape, left), (other, right) = entries_of(p), entries_of(q)
    if _squeezed(shape) != _squeezed(other) and 1 not in (len(left), len(right)):
        raise ValueError(f"identical needs equal shapes or a scalar, but got {shape} and {other}")
    expand = Expander()
    pairs = np.broadcast(*(np.array([expand(part) for part in side], dtype=object) for side in (left, right)))
    symbols = list(expand.index)
    frame = _frame_of_unknowns(symbols)
    rows: dict[tuple, int] = {}
    entries = []
    for place, (a, b) in enumerate(pairs):
        for word, coefficient in frame.polynomial(a - b).terms.items():  # type: ignore[operator]
            monomial = tuple(i for i in word if not isinstance(symbols[i], Unknown))
            unknowns = [symbols[i] for i in word if i not in monomial]
            entries.append((rows.setdefault((place, monomial), len(rows)), unknowns, coefficient))
    return resolved(entries), max(len(rows), 1)


def _frame_of_unknowns(symbols: list[sp.Expr]) -> Frame:
    """Where unknowns have another basis, coefficients are compared in it. The monomials' lose digits."""
    bases = bases_of(symbol for symbol in symbols if isinstance(symbol, Unknown))
    if not bases:
        return Frame.identity(len(symbols))
    lines, kinds = zip(*(bases.get(s, ((Fraction(0), Fraction(1)), False)) for s in symbols), strict=True)
    centres, widths = zip(*lines, strict=True)
    return Frame(centres, widths, Chebyshev(frozenset(np.flatnonzero(kinds).tolist())))


def _squeezed(shape: tuple[int, ...]) -> list[int]:
    return [length for length in shape if length != 1]
