"""The branches at infinity of a plane algebraic curve F(t, y) = 0, as Puiseux series that are cut short.

Newton's polygon gives one term after another. Each step also rescales the parameter, so that the
coefficients stay rational where they can (Duval, 1989).
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from fractions import Fraction
from itertools import combinations
from math import comb
from typing import TYPE_CHECKING, NamedTuple

from ..atoms.numbers import to_flint
from ..clock import checkpoint
from ..tuning.effort import FEW_STEPS, MANY_TERMS
from .germs import Germ

if TYPE_CHECKING:
    from flint import fmpq

# From the powers of t and of y to a nonzero rational. That of t may be negative.
Plane = Mapping[tuple[int, int], "fmpq"]


class Branch(NamedTuple):
    """The old parameter and y, as functions of a new parameter."""

    t: Germ
    y: Germ


def branches(curve: Plane) -> Iterator[Branch]:
    """Each branch with rational coefficients, with ever more terms."""
    return _continued(curve, Branch(Germ([0, 1]), Germ(0)), None, FEW_STEPS)


def _continued(rest: Plane, branch: Branch, last: int | None, terms: int) -> Iterator[Branch]:
    """`rest` is the equation for what y still lacks, which is of a lower order than the power `last`."""
    for order in _orders(rest) if terms and len(rest) <= MANY_TERMS else ():
        p, q = order.numerator, order.denominator
        for root in _edge_roots(rest, order) if last is None or order < last else ():
            checkpoint()
            # With uq - vp = 1, the choice t = rootᵛ·sᵠ and y = rootᵘ·sᵖ has yᵠ = root·tᵖ.
            v = -pow(p, -1, q) % q
            stretch, coefficient = root**v, root ** ((1 + v * p) // q)
            t = Germ.power(stretch, q)
            longer = Branch(branch.t.along(t), branch.y.along(t) + Germ.power(coefficient, p))
            yield longer
            yield from _continued(_moved(rest, stretch, q, coefficient, p), longer, p, terms - 1)


def _orders(curve: Plane) -> list[Fraction]:
    """The powers of t that y can grow like: those at which two terms tie for the lead."""
    highest: dict[int, int] = {}
    for a, b in curve:
        highest[b] = max(a, highest.get(b, a))
    ties = {Fraction(a - c, d - b) for (b, a), (d, c) in combinations(highest.items(), 2)}
    return sorted((order for order in ties if len(_edge(curve, order)) > 1), reverse=True)


def _edge(curve: Plane, order: Fraction) -> dict[int, fmpq]:
    """The leading terms if y grows like that power of t, by their power of y."""
    p, q = order.numerator, order.denominator
    lead = max(a * q + b * p for a, b in curve)
    return {b: value for (a, b), value in curve.items() if a * q + b * p == lead}


def _edge_roots(curve: Plane, order: Fraction) -> list[fmpq]:
    """The rational values of yᵠ/tᵖ at which the leading terms cancel."""
    from flint import fmpq_poly

    edge = _edge(curve, order)
    polynomial = fmpq_poly([edge.get(b, 0) for b in range(min(edge), max(edge) + 1, order.denominator)])
    return [-factor[0] / factor[1] for factor, _ in polynomial.factor()[1] if factor.degree() == 1]


def _moved(curve: Plane, stretch: fmpq, q: int, coefficient: fmpq, p: int) -> Plane:
    """F(stretch·sᵠ, coefficient·sᵖ + y)."""
    moved: dict[tuple[int, int], fmpq] = defaultdict(lambda: to_flint(0))
    for (a, b), value in curve.items():
        for k in range(b + 1):
            moved[a * q + p * k, b - k] += value * stretch**a * coefficient**k * comb(b, k)
    return {powers: value for powers, value in moved.items() if value != 0}
