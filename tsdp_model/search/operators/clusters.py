"""Bases for many spins, from the graph of their interactions.

A whole level has far too many words, and most add nothing. What counts is the words on a few neighbours, the
products of two distant spins, the density matrices of small windows, and the conditions of a ground state.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations, product
from typing import TYPE_CHECKING, NamedTuple

from ...atoms.condition import Condition, Scope
from ...atoms.polynomial import Polynomial
from ...atoms.spin_window import SpinWindow
from ...atoms.words import Words
from ...clock import checkpoint
from ...modeling.problem import Problem

if TYPE_CHECKING:
    import networkx as nx

# The most neighbours in a word, the longest distance in a pair, and the most spins of a density matrix.
STAGES = ((2, 2, 0), (3, 3, 0), (3, 6, 8), (3, 15, 8), (4, 15, 8))
# No stage has more words than this.
MAX_WORDS = 30_000

Spin = tuple[int, int, int]


class Clusters(NamedTuple):
    """The `words` of φ₀, and `conditions` that the best state meets."""

    description: str
    level: int
    words: list[Polynomial]
    conditions: tuple[Condition, ...]


def stages(problem: Problem) -> Iterator[Clusters]:
    """Ever larger ones, if every letter is a spin's and every constraint is on the state."""
    algebra = problem.objective.algebra
    assert isinstance(algebra, Words)
    are_spins = problem.size == 3 * len(algebra.rules.spins) + 1
    if not are_spins or not all(c.is_void or c.is_on_state for c in problem.conditions):
        return
    graph, last = _interactions(algebra, problem), None
    # In finite dimension, the least eigenvalue is that of a ground state.
    ground = [Condition(problem.objective, equal, scope=Scope.COMMUTATOR) for equal in (True, False)]
    for size, reach, width in STAGES:
        supports = _supports(graph, size, reach)
        if supports is None:
            return
        windows = _windows(graph, width)
        if last == (last := (supports, windows)):
            continue
        words = (algebra.normal([(word, 1)]) for support in sorted(supports) for word in product(*support))
        zero = Polynomial({}, algebra)
        densities = [Condition(zero, window=SpinWindow.of(algebra, sum(own, ()))) for own in sorted(windows)]
        yield Clusters(
            f"{size} neighbours, pairs within {reach}",
            max(size, problem.least_level),
            [Polynomial.from_terms(terms, algebra) for terms in words],
            (*([] if problem.has_state else ground), *densities),
        )


def _interactions(algebra: Words, problem: Problem) -> nx.Graph:
    """Those of the Hamiltonian, if a ground state is stated, and otherwise those of all polynomials."""
    import networkx as nx

    hamiltonians = [c.polynomial for c in problem.conditions if c.scope == Scope.COMMUTATOR]
    spin_of = {i: spin for spin in algebra.rules.spins for i in spin}
    graph = nx.empty_graph(algebra.rules.spins)
    for polynomial in hamiltonians or problem.polynomials:
        for word in polynomial.terms:
            graph.add_edges_from(combinations((spin_of[i] for i in word if i in spin_of), 2))
    return graph


def _supports(graph: nx.Graph, size: int, reach: int) -> set[tuple[Spin, ...]] | None:
    """The empty set, the connected sets up to a size, and the pairs. None if they have too many words."""
    import networkx as nx

    supports: set[tuple[Spin, ...]] = {(), *((spin,) for spin in graph)}
    for length in range(1, size):
        for own in [support for support in supports if len(support) == length]:
            checkpoint()
            supports.update(tuple(sorted((*own, spin))) for spin in nx.node_boundary(graph, own))
            if 3 * len(supports) > MAX_WORDS:
                return None
    for spin, distances in nx.all_pairs_shortest_path_length(graph, reach):
        checkpoint()
        supports.update((spin, other) for other in distances if other > spin)
    return supports if sum(3 ** len(support) for support in supports) <= MAX_WORDS else None


def _windows(graph: nx.Graph, width: int) -> set[tuple[Spin, ...]]:
    """Around each bond, the largest ball of at most so many spins. A symmetry of the graph permutes them."""
    import networkx as nx

    windows = set()
    for bond in graph.edges if width else ():
        ball = set(bond)
        while (rim := nx.node_boundary(graph, ball)) and len(ball | rim) <= width:
            ball |= rim
        windows.add(tuple(sorted(ball)))
    return windows
