"""A rounding cut, worked out again in rational numbers."""

from collections import defaultdict
from fractions import Fraction
from typing import NamedTuple

from ...intervals.rows import Factor, Product, bound_factor
from ...polyhedral.columns import Linear
from ...polyhedral.linearization import Linearization
from ...polyhedral.rounding import Rounding


class Derivation(NamedTuple):
    """`surplus` is S, `rest` is S + π - β, and `whole` is π. With `padding`, the exact cut is the row."""

    surplus: list[Product]
    rest: list[Product]
    whole: Linear
    padding: list[Product]


def derived(row: Factor, linearization: Linearization) -> Derivation:
    reason: Rounding = row.reason
    one, n = linearization.columns.one, len(linearization.columns)
    surplus, rest = list[Product](), list[Product]()
    slopes, whole, cut = (defaultdict[int, Fraction](Fraction) for _ in range(3))

    def add(products: list[Product], linear: Linear, alpha: Fraction, kappa: float, vanishes: bool) -> None:
        """A slack. One that vanishes is in no cut."""
        excess = alpha - int(kappa)
        if excess > 0 and not vanishes:
            surplus.extend((excess * Fraction(weight), factors) for weight, factors in products)
            _add(cut, linear, excess)
        elif excess:
            rest.extend((-excess * Fraction(weight), factors) for weight, factors in products)
        _add(whole, linear, Fraction(int(kappa)))

    for k, multiplier in enumerate(map(Fraction, reason.multipliers.tolist())):
        products = list(reason.rows.products(k, one))
        _add(slopes, linear := linearization.exact(products), multiplier)
        add(products, linear, -multiplier, reason.row_wholes[k], reason.rows.is_equality[k])
    side = -slopes.pop(one, Fraction(0))
    for j in slopes.keys() | reason.column_wholes.keys():
        wall, alpha = (
            bound_factor(j + n * (reason.signs[j] > 0), reason.ends, one),
            slopes[j] * int(reason.signs[j]),
        )
        side += alpha * Fraction(wall.linear[one])
        add([(1, (wall,))], dict(wall.linear), alpha, reason.column_wholes.get(j, 0), False)
    f = side - int(reason.floor)
    _add(cut, dict(whole), f)
    cut[one] -= f * (int(reason.floor) + 1)

    padding, constant = list[Product](), Fraction(row.linear.get(one, 0)) - cut.pop(one)
    for j in (cut.keys() | row.linear.keys()) - {one}:
        if gap := Fraction(row.linear.get(j, 0)) - cut[j]:
            wall = bound_factor(j + n * (gap > 0), reason.ends, one)
            padding.append((abs(gap), (wall,)))
            constant -= abs(gap) * Fraction(wall.linear[one])
    return Derivation(surplus, rest, dict(whole), [*padding, (constant, ())])


def _add(total: dict[int, Fraction], linear: Linear, weight: Fraction) -> None:
    for j, value in linear.items() if weight else ():
        total[j] += weight * Fraction(value)
