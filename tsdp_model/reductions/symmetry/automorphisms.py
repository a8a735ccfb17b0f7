"""Permutations of the variables that leave a problem unchanged. Each is verified exactly."""

import random
import time
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Sequence
from fractions import Fraction
from itertools import combinations
from math import gcd, lcm

import numpy as np

from ...atoms.condition import Condition
from ...atoms.polynomial import Polynomial
from ...lowering.ansatz import Permutation

_SECONDS = 1.0
_GENERATORS = 8
_PRODUCTS = 300
_MAX_SEARCHED = 200
# A longer constraint says little about which of its variables belong together.
_MAX_LINKED = 20


class Automorphisms:
    """Those of `target` and the set of `conditions`. Only the first `movable` of `size` variables move."""

    def __init__(self, target: Polynomial, conditions: Sequence[Condition], size: int, movable: int) -> None:
        self._target, self._conditions, self._size, self._movable = target, conditions, size, movable
        self._letters = max([size, *(i + 1 for i in target.variables[-1:])])

    def verify(self, permutation: Sequence[int]) -> Permutation | None:
        """The rotation that a permutation gives, or None if it changes the problem."""
        index = [*permutation, *range(len(permutation), self._letters)]
        if self._target.renumber(index) != self._target:
            return None
        places: dict[tuple, list[int]] = defaultdict(list)
        for number, condition in enumerate(self._conditions, 1):
            places[_normalized(condition.polynomial), condition.is_equality].append(number)
        images = [(0, 1.0)]
        for number, condition in enumerate(self._conditions, 1):
            g, equality = condition.polynomial, condition.is_equality
            moved, own = _normalized(g.renumber(index)), places[_normalized(g), equality]
            sign = -1 if equality and (moved, equality) not in places else 1
            twins = places.get((moved * sign, equality))
            if not twins:
                return None
            # Repeats of one constraint keep their order, so that the constraints are permuted too.
            image = twins[own.index(number) % len(twins)]
            images.append(
                (image, sign * float(_largest(g) / _largest(self._conditions[image - 1].polynomial)))
            )
        return Permutation(np.array(index[: self._size]), lcm(*_cycle_lengths(permutation)), images)

    def best(self) -> Permutation | None:
        """The permutation found that leaves the fewest orbits of monomials, or None."""
        colours = self._colours()
        classes = defaultdict(list)
        for i, colour in enumerate(colours):
            classes[colour].append(i)
        if len(classes) == self._movable:
            return None
        shift = dict(pair for own in classes.values() for pair in zip(own, own[1:] + own[:1], strict=True))
        guess = [shift[i] for i in range(self._movable)]
        if self._is_usable(guess) and (rotation := self.verify(guess)):
            return rotation
        generators = list(self._search(colours)) if self._movable <= _MAX_SEARCHED else []
        if not generators:
            return None
        rng, candidates = random.Random(0), [*generators]
        for _ in range(_PRODUCTS):
            factor = rng.choice(generators)
            candidates.append([factor[i] for i in rng.choice(candidates[-5:])])
        usable = [candidate for candidate in candidates if self._is_usable(candidate)]
        return self.verify(min(usable, key=_pair_orbits)) if usable else None

    def _is_usable(self, permutation: Sequence[int]) -> bool:
        # Short orbits are repeated up to the order, so a huge order only costs.
        return 1 < lcm(*_cycle_lengths(permutation)) <= 3 * self._movable

    def _polynomials(self) -> Iterator[tuple[Hashable, dict]]:
        """Each polynomial's kind, and its terms with coefficients that no symmetry changes."""
        yield "target", self._target.terms
        for condition in self._conditions:
            terms = _normalized(condition.polynomial).terms
            terms = (
                {word: max(value, -value) for word, value in terms.items()}
                if condition.is_equality
                else terms
            )
            yield (condition.is_equality, len(terms)), terms

    def _roles(self, terms: dict) -> dict[int, int]:
        roles: dict[int, int] = defaultdict(int)
        for word, value in terms.items():
            fixed = tuple(i for i in word if i >= self._movable)
            for i in set(word).difference(fixed):
                roles[i] += hash((str(value), word.count(i), len(word), fixed))
        return roles

    def _colours(self) -> list[int]:
        colours = [0] * self._movable
        for kind, terms in self._polynomials():
            for i, role in self._roles(terms).items():
                colours[i] += hash((kind, role))
        return colours

    def _search(self, colours: list[int]) -> Iterator[list[int]]:
        """Automorphisms of the graph of variables that share a term or a constraint, while time lasts."""
        import networkx as nx

        labels: Counter[tuple[int, int]] = Counter()
        for kind, terms in self._polynomials():
            groups = [
                ({i: word.count(i) for i in word if i < self._movable}, (str(c), len(word)))
                for word, c in terms.items()
            ]
            roles = self._roles(terms)
            for members, tag in groups + [(roles, ("", 0))] * (
                kind != "target" and len(roles) <= _MAX_LINKED
            ):
                for i, j in combinations(members, 2):
                    labels[i, j] += hash((kind, tag, members[i], members[j]))
                    labels[j, i] += hash((kind, tag, members[j], members[i]))
        deadline, rng = time.monotonic() + _SECONDS, random.Random(0)

        def graph(names: list[int]) -> "nx.DiGraph":
            result = nx.DiGraph()
            result.add_nodes_from((name, {"colour": colours[names.index(name)]}) for name in sorted(names))
            result.add_edges_from(
                sorted((names[i], names[j], {"label": label}) for (i, j), label in labels.items())
            )
            return result

        def same(first: dict, second: dict) -> bool:
            if time.monotonic() > deadline:
                raise TimeoutError
            return first == second

        nodes = list(range(self._movable))
        try:
            for _ in range(_GENERATORS):
                # Random names make the first match a random one.
                names = rng.sample(nodes, len(nodes))
                matcher = nx.isomorphism.DiGraphMatcher(graph(names), graph(nodes), same, same)
                found = ([mapping[name] for name in names] for mapping in matcher.isomorphisms_iter())
                permutation = next((p for p in found if p != nodes and self.verify(p)), None)
                if permutation is None:
                    return
                yield permutation
        except TimeoutError:
            return


def _largest(polynomial: Polynomial) -> Fraction:
    return max((abs(Fraction(value)) for value in polynomial.terms.values()), default=Fraction(1))


def _normalized(polynomial: Polynomial) -> Polynomial:
    largest = _largest(polynomial)
    return Polynomial({word: Fraction(value) / largest for word, value in polynomial.terms.items()})


def _cycle_lengths(permutation: Sequence[int]) -> list[int]:
    lengths, seen = [], set[int]()
    for start in range(len(permutation)):
        before, i = len(seen), start
        while i not in seen:
            seen.add(i)
            i = permutation[i]
        lengths += [len(seen) - before] * (len(seen) > before)
    return lengths


def _pair_orbits(permutation: Sequence[int]) -> int:
    lengths = Counter(_cycle_lengths(permutation))
    return sum(gcd(a, b) * lengths[a] * lengths[b] for a in lengths for b in lengths)
