"""Correlative sparsity (Waki, Kim, Kojima and Muramatsu): one set of multipliers for each clique."""

import heapq
from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from ...atoms import monomials
from ...atoms.condition import Condition
from ...lowering.putinar import Clique


def cliques(size: int, support: np.ndarray, conditions: Sequence[Condition], level: int) -> list[Clique]:
    """The maximal cliques of a chordal extension, in the first `size` variables, with their constraints.

    Two variables are linked when they share a term of the objective or a constraint. A constraint whose
    multiplier is a mere number links only the variables within each of its terms.
    """
    scalar = [c.polynomial.degree >= 2 * level - (not c.is_equality) for c in conditions]
    groups: list[Iterable[int]] = list(monomials.to_words(support))
    for condition, is_scalar in zip(conditions, scalar, strict=True):
        groups += condition.polynomial.terms if is_scalar else [condition.polynomial.variables]
    neighbours: list[set[int]] = [set() for _ in range(size)]
    for group in {frozenset(i for i in group if i < size) for group in groups}:
        for i in group:
            neighbours[i] |= group
    found, holding = _eliminate(neighbours)
    owned: list[list[int]] = [[] for _ in found]
    for number, (condition, is_scalar) in enumerate(zip(conditions, scalar, strict=True), 1):
        variables = () if is_scalar else condition.polynomial.variables
        options = min((holding[i] for i in variables), key=len, default=[0])
        owned[next(k for k in options if found[k].issuperset(variables))].append(number)
    return [(sorted(clique), numbers) for clique, numbers in zip(found, owned, strict=True)]


def _eliminate(neighbours: list[set[int]]) -> tuple[list[set[int]], dict[int, list[int]]]:
    """Minimum-degree elimination: the maximal cliques, and those that hold each variable.

    NetworkX has this too, but its chordal routines take time quadratic in the number of nodes.
    """
    found: list[set[int]] = []
    holding: dict[int, list[int]] = defaultdict(list)
    heap = [(len(others | {i}), i) for i, others in enumerate(neighbours)]
    heapq.heapify(heap)
    done = set()
    while heap:
        count, i = heapq.heappop(heap)
        if i in done or count != len(neighbours[i]) + (i not in neighbours[i]):
            continue
        clique = neighbours[i] | {i}
        done.add(i)
        if not any(clique <= found[k] for k in holding[i]):
            for j in clique:
                holding[j].append(len(found))
            found.append(clique)
        for j in clique - {i}:
            neighbours[j] |= clique
            neighbours[j].discard(i)
            heapq.heappush(heap, (len(neighbours[j]), j))
    return found or [set()], holding
