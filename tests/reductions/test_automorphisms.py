from fractions import Fraction
from itertools import permutations

import networkx as nx
import numpy as np
import pytest

from tsdp_model.atoms.condition import Condition
from tsdp_model.atoms.polynomial import Polynomial
from tsdp_model.graphs.groups import cycle_lengths
from tsdp_model.reductions.symmetry.automorphisms import Automorphisms


def of_graph(graph, seed=0):
    """Those of Σ xᵢxⱼ over the edges, with the vertices shuffled."""
    names = dict(zip(graph, np.random.default_rng(seed).permutation(len(graph)).tolist(), strict=True))
    f = Polynomial({tuple(sorted((names[a], names[b]))): 1 for a, b in graph.edges})
    return Automorphisms(f, [], len(graph), len(graph))


@pytest.mark.parametrize(
    ("graph", "order"),
    [
        (nx.petersen_graph(), 120),
        (nx.frucht_graph(), 1),
        (nx.cycle_graph(9), 18),
        (nx.hypercube_graph(4), 384),
    ],
)
def test_the_group_of_a_graph(graph, order):
    automorphisms = of_graph(graph)
    assert automorphisms.group.complete
    assert len(set(automorphisms.group.elements())) == order
    assert [tuple(g.images) for g in automorphisms.generators()] == list(automorphisms.group.generators)


def is_multiple(g, other, is_equality):
    ratios = {Fraction(value, other.terms[word]) for word, value in g.terms.items() if word in other.terms}
    return g.terms.keys() == other.terms.keys() and len(ratios) == 1 and (is_equality or min(ratios) > 0)


@pytest.mark.parametrize("seed", range(15))
def test_the_group_is_every_permutation_that_keeps_the_problem(seed):
    rng, everything = np.random.default_rng(seed), list(permutations(range(4)))

    def orbit():
        words = [tuple(sorted(rng.integers(0, 4, rng.integers(1, 4)).tolist())) for _ in range(2)]
        found = [Polynomial({words[0]: 1, words[1]: int(rng.choice([-1, 1, 2]))})]
        for p in found:
            found += [q for q in {p.renumber(images) for images in planted} if q not in found]
        return found

    planted = [everything[k] for k in rng.integers(0, 24, 1 + seed % 2)]
    f = Polynomial.sum(orbit())
    conditions = [Condition(g * int(rng.integers(1, 4))) for g in orbit()]
    conditions += [Condition(h * int(rng.choice([-2, 1])), True) for h in orbit()[seed % 5 == 0 :]]

    def keeps(images):
        return f.renumber(images) == f and all(
            any(
                c.is_equality == d.is_equality
                and is_multiple(c.polynomial.renumber(images), d.polynomial, c.is_equality)
                for d in conditions
            )
            for c in conditions
        )

    automorphisms = Automorphisms(f, conditions, 4, 4)
    assert set(automorphisms.group.elements()) == set(filter(keeps, everything))
    for images in everything:
        permutation = automorphisms.verify(images)
        assert (permutation is not None) == keeps(images)
        for c, (number, ratio) in zip(
            conditions, permutation.constraints[1:] if permutation else (), strict=False
        ):
            expected = {
                word: ratio * value for word, value in conditions[number - 1].polynomial.terms.items()
            }
            assert c.polynomial.renumber(images).terms == pytest.approx(expected)


def test_unknowns_and_a_matrix_s_vector_stay():
    # Exchanging x₀ and x₁ would need variables 3 and 4 exchanged too.
    f = Polynomial({(0, 3): 1, (1, 4): 1, (2, 4): 1})
    assert Automorphisms(f, [], 4, 3).group.generators == ((0, 2, 1),)


@pytest.mark.parametrize(
    ("graph", "cycles"),
    [
        (nx.cycle_graph(300), {300: 1}),
        (nx.complete_bipartite_graph(6, 6), {12: 1}),
        (nx.disjoint_union_all([nx.complete_graph(4)] * 5), {20: 1}),
        (nx.path_graph(7), {2: 3, 1: 1}),
    ],
)
def test_the_best_permutation_has_the_longest_cycles(graph, cycles):
    best = of_graph(graph).best()
    assert cycle_lengths(best.images) == cycles
    assert (of_graph(graph).best().images == best.images).all()


def test_among_many_variables_a_permutation_must_move_most():
    chain = nx.path_graph(300)
    assert cycle_lengths(of_graph(chain).best().images) == {2: 150}
    chain.add_edge(1, 300)  # the reflection goes, and two leaves can change places
    automorphisms = of_graph(chain)
    assert len(automorphisms.generators()) == 1
    assert automorphisms.best() is None
