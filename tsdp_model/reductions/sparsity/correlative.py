"""Correlative sparsity (Waki, Kim, Kojima and Muramatsu): one set of multipliers for each clique."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from ...atoms import monomials
from ...atoms.condition import Condition
from ...clock import checkpoint
from ...graphs.chordal import maximal_cliques
from ...lowering.putinar import Clique


def cliques(size: int, support: np.ndarray, conditions: Sequence[Condition], level: int) -> list[Clique]:
    """The maximal cliques of a chordal extension, in the first `size` variables, with their constraints.

    Two variables are linked when they share a term of the objective or a constraint. A constraint whose
    multiplier is a mere number links only the variables within each of its terms.
    """
    groups: list[Iterable[int]] = list(monomials.to_words(support))
    # The variables that the clique of each constraint must have.
    needs: list[tuple[int, ...]] = []
    for condition in conditions:
        checkpoint()
        g = condition.factor
        has_scalar_multiplier = g.degree >= 2 * level - (0 if condition.is_equality else 1)
        groups += (
            [word for entry in g.entries for word in entry.terms] if has_scalar_multiplier else [g.variables]
        )
        needs.append(() if has_scalar_multiplier else g.variables)
    found = maximal_cliques(_neighbours(size, groups)) or [[]]
    return list(zip(found, _share_out(found, needs), strict=True))


def _neighbours(size: int, groups: Iterable[Iterable[int]]) -> list[set[int]]:
    """The graph in which the variables of each group are joined to each other."""
    neighbours: list[set[int]] = [set() for _ in range(size)]
    for group in set(map(frozenset, groups)):
        checkpoint()
        members = {i for i in group if i < size}
        for i in members:
            neighbours[i] |= members
    for i, others in enumerate(neighbours):
        others.discard(i)
    return neighbours


def _share_out(found: list[list[int]], needs: list[tuple[int, ...]]) -> list[list[int]]:
    """The constraints of each clique, numbered from 1. Each goes to the first that has what it needs."""
    holding: dict[int, set[int]] = defaultdict(set)
    needed = {i for variables in needs for i in variables}
    for k, clique in enumerate(found):
        checkpoint()
        for i in needed.intersection(clique):
            holding[i].add(k)
    owned: list[list[int]] = [[] for _ in found]
    for number, variables in enumerate(needs, 1):
        checkpoint()
        options = sorted((holding[i] for i in variables), key=len)
        owned[min(set.intersection(*options)) if options else 0].append(number)
    return owned
