"""Special ordered sets as products that must vanish."""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

from ..atoms.numbers import Coefficient
from ..atoms.polynomial import Polynomial
from ..limits import SizeError, count
from ..modeling.algebraic.terms import Term, TermTable
from ..modeling.functions.absolute import Absolute
from ..modeling.functions.power import Power
from ..modeling.relations import Comparison
from ..tuning.formats import MAX_MEMBERS

# A set with no more members is stated pair by pair.
FEW_MEMBERS = 4


class Member(NamedTuple):
    value: Polynomial
    weight: Coefficient
    is_nonnegative: bool


def vanishing_products(members: Sequence[Member], level: int, table: TermTable) -> list[Comparison]:
    """That at most `level` members are not 0, and that they are neighbours in the order of their weights.

    At each place, either all members up to it are 0 or all from `level` further on. The sizes of each side
    add up to one term, so that a search splits the set there, as Beale and Tomlin do.
    """
    if len(members) > MAX_MEMBERS:
        raise SizeError(
            f"the set has {count(len(members))} members, and the limit is {count(MAX_MEMBERS)}; "
            "state it with binary variables"
        )
    ordered = sorted(members, key=lambda member: member.weight)
    if level > 1 and any(first.weight == second.weight for first, second in pairwise(ordered)):
        raise ValueError("two members have the same weight, so their order is open; give each its own")
    if len(ordered) <= FEW_MEMBERS:
        values = [member.value for member in ordered]
        products = [first * second for k, first in enumerate(values) for second in values[k + level :]]
    else:
        sizes = [m.value if m.is_nonnegative else Absolute()(table, m.value) for m in ordered]

        def added(total: Polynomial, size: Polynomial) -> Polynomial:
            return table.variable(Term(Power(), (total + size,)))

        heads, tails = (list(accumulate(side[:-level], added)) for side in (sizes, sizes[::-1]))
        products = [head * tail for head, tail in zip(heads, reversed(tails), strict=True)]
    return [Comparison(product, "==", 0) for product in products if product.terms]
