"""Whether a line keeps to one side of the graph of a function, in Arb's ball arithmetic.

It is part of what a proof asks its reader to trust if its problem has such functions, and uses nothing else
of this package. Numbers are FLINT's rationals, and the only floats are the infinities. A comparison of two
balls is true only if it holds for all their points.
"""

from collections.abc import Sequence
from fractions import Fraction
from math import inf
from typing import Any, NamedTuple

KINDS = ("exp", "log", "xlogx", "real_power", "sin", "cos")
MAX_EXPONENT = 1000
_BITS = 192


class Graph(NamedTuple):
    """The variable `value` is a function of the variable `argument`, which lies in its domain.

    That of "log" and of "xlogx", which is u·log u, has the positive numbers. So has that of a "real_power",
    with 0 too if its exponent is positive.
    """

    kind: str
    value: int
    argument: int
    exponent: int | Fraction = 1


def has_exponent(kind: str, exponent: int | Fraction) -> bool:
    if kind == "real_power":
        return type(exponent) is Fraction and exponent.denominator > 1 and abs(exponent) <= MAX_EXPONENT
    return kind in KINDS and type(exponent) in (int, Fraction) and exponent == 1


def is_never_negative(graph: Graph, line: Sequence[Any], low: Any, high: Any, strictly: bool = False) -> bool:
    """Whether a·f(u) + b·u + c ≥ 0 for the `line` (a, b, c), wherever f is defined from `low` to `high`.

    Its least value is at an end, or is a limit there, or is where its slope is 0.
    """
    from flint import arb, ctx, fmpq

    kind, (a, b, c) = graph.kind, line
    exponent = fmpq(graph.exponent.numerator, graph.exponent.denominator)
    has_start = kind in ("log", "xlogx", "real_power")
    if has_start and (isinstance(low, float) or low < 0):
        low = fmpq(0)
    if not isinstance(low, float) and not isinstance(high, float):
        is_open = has_start and not (kind == "real_power" and exponent > 0)
        if high < low or (is_open and high == 0):
            return True
    if b == 0 and kind in ("sin", "cos") and c >= abs(a) and not strictly:
        return True
    with ctx.workprec(_BITS):
        first, last = arb(low), arb(high)
        turns = _with_slope(kind, exponent, -b / a, first, last) if a != 0 else []
        points, values = [u for u in turns if not (u < first or u > last)], []
        for end in (low, high):
            if isinstance(end, float) or (has_start and end == 0):
                values.append(arb(_limit(kind, exponent, a, b, end)) + c)
            else:
                points.append(arb(end))
        values += [a * _value(kind, exponent, u) + b * u + c for u in points]
        return all(value > 0 if strictly else value >= 0 for value in values)


def _value(kind: str, exponent: Any, u: Any) -> Any:
    if kind == "real_power":
        return u ** type(u)(exponent)
    return u * u.log() if kind == "xlogx" else getattr(u, kind)()


def _limit(kind: str, exponent: Any, a: Any, b: Any, end: Any) -> Any:
    """The lower limit of a·f(u) + b·u, as u goes to 0 from above or to an infinite `end`."""
    is_infinite = isinstance(end, float)
    is_right = is_infinite and end > 0
    is_steep = is_right and (kind in ("exp", "xlogx") or (kind == "real_power" and exponent > 1))
    if is_infinite and b != 0 and not (is_steep and a != 0):
        return inf if (b > 0) == is_right else -inf
    if kind in ("sin", "cos") or a == 0:
        return -abs(a)
    if kind == "log":
        return inf if (a > 0) == is_right else -inf
    is_unbounded = is_right != (kind == "real_power" and exponent < 0)
    return (inf if a > 0 else -inf) if is_unbounded else 0


def _with_slope(kind: str, exponent: Any, slope: Any, first: Any, last: Any) -> list[Any]:
    """Where f has this slope. From turn to turn of a wave, a·f(u) + b·u moves one way, so few count."""
    arb = type(first)
    s = arb(slope)
    if kind == "xlogx":
        return [(s - 1).exp()]
    if kind == "real_power":
        return [arb(slope / exponent) ** arb(1 / (exponent - 1))] if slope * exponent > 0 else []
    if kind in ("exp", "log"):
        return [s.log() if kind == "exp" else 1 / s] if slope > 0 else []
    if abs(slope) > 1:
        return []
    turn, points = 2 * arb.pi(), []
    for phase in (s.acos(), -s.acos()):
        phase -= arb.pi() / 2 if kind == "cos" else 0
        for end in (end for end in (first, last) if end.is_finite()):
            turns = (end - phase) / turn
            # The floor of a ball around a whole number holds two, and would blur the point by a turn.
            nearest = ((turns.mid() if turns.rad() < 0.25 else turns) + 0.5).floor()
            points += [phase + (nearest + k) * turn for k in (-1, 0, 1)]
    return points


def is_below_the_mean(terms: Sequence[tuple[Any, Any]], value: Any) -> bool:
    """Whether value ≤ Π (c/λ)^λ, over pairs of positive numbers (c, λ)."""
    from flint import arb, ctx

    with ctx.workprec(_BITS):
        mean = arb(1)
        for c, weight in terms:
            mean *= arb(c / weight) ** arb(weight)
        return bool(mean >= arb(value))
