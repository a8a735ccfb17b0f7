"""Correlative sparsity (Waki, Kim, Kojima and Muramatsu): one set of multipliers for each clique."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from ...atoms import monomials
from ...atoms.condition import Condition
from ...clock import checkpoint
from ...graphs.chordal import maximal_cliques
from ...lowering.putinar import Clique
from ...modeling.algebraic.record import Lifting
from ...modeling.algebraic.terms import variables_under


@dataclass(frozen=True)
class StatedCliques:
    """A user's cliques, as numbers of the `variables`."""

    members: tuple[frozenset[int], ...]
    variables: tuple[sp.Expr, ...]

    @classmethod
    def of(cls, stated: Any, variables: Sequence[sp.Expr]) -> StatedCliques:
        """From lists of variables, or from a NetworkX graph, which gets a chordal extension."""
        is_graph = hasattr(stated, "adjacency")
        groups = [*([v] for v in stated.nodes), *stated.edges()] if is_graph else list(stated)
        if not groups or any(isinstance(group, str) or not isinstance(group, Iterable) for group in groups):
            raise ValueError("sparsity must list cliques, each a list of variables, as in [[x, y], [y, z]]")
        numbers, groups = {variable: i for i, variable in enumerate(variables)}, list(map(list, groups))
        if strangers := [v for group in groups for v in group if v not in numbers]:
            raise ValueError(f"sparsity holds {strangers[0]!r}, which is no variable of the problem; drop it")
        members = [[numbers[v] for v in group] for group in groups]
        members = maximal_cliques(_neighbours(len(variables), members)) if is_graph else members
        return cls(tuple(dict.fromkeys(map(frozenset, members))), tuple(variables))

    def lifted(self, lifting: Lifting) -> StatedCliques:
        """A new variable joins each clique that has all the variables of its term."""
        sources, places = variables_under(lifting.definitions, len(self.variables)), lifting.places
        members = (frozenset(k for i, k in places.items() if sources[i] <= own) for own in self.members)
        return StatedCliques(tuple(members), (*(self.variables[i] for i in lifting.kept), *lifting.symbols))

    def covering(self, groups: Iterable[Iterable[int]], size: int) -> list[list[int]]:
        """The cliques, if each group lies in one. Otherwise there could be no certificate."""
        if size != len(self.variables):
            raise ValueError("cliques can be stated only for real variables; use sparsity='correlative'")
        holding = defaultdict(list)
        for clique in self.members:
            for i in clique:
                holding[i].append(clique)
        for group in groups:
            own = frozenset(i for i in group if i < size)
            if own and not any(own <= clique for clique in holding[min(own)]):
                names = ", ".join(str(self.variables[i]) for i in sorted(own))
                raise ValueError(f"a term or constraint links {names}, but no clique has them all; add one")
        return list(map(sorted, self.members))


def cliques(
    size: int,
    support: np.ndarray,
    conditions: Sequence[Condition],
    level: int,
    stated: StatedCliques | None = None,
) -> list[Clique]:
    """The `stated` cliques, or those of a chordal extension, in the first `size` variables, with constraints.

    Two variables are linked when they share a term of the objective or a constraint. A constraint whose
    multiplier is a mere number, or that is on the state, links only the variables within each term.
    """
    groups: list[Iterable[int]] = list(monomials.to_words(support))
    # The variables that the clique of each constraint must have.
    needs: list[tuple[int, ...]] = []
    for condition in conditions:
        checkpoint()
        g = condition.polynomial if condition.is_on_state or condition.window else condition.factor
        has_scalar_multiplier = condition.is_on_state or g.degree >= 2 * level - (not condition.is_equality)
        groups += (
            [word for entry in g.entries for word in entry.terms] if has_scalar_multiplier else [g.variables]
        )
        needs.append(() if has_scalar_multiplier else g.variables)
    found = stated.covering(groups, size) if stated else maximal_cliques(_neighbours(size, groups)) or [[]]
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
