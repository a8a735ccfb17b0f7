"""Permutations of the variables that leave a problem unchanged. Each is verified exactly."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from functools import cached_property
from math import lcm

import numpy as np

from ...atoms.condition import Condition
from ...atoms.monomials import Word
from ...atoms.numbers import Coefficient
from ...atoms.polynomial import Polynomial, Primitive, negated
from ...clock import checkpoint
from ...graphs.coloured import ColouredGraph
from ...graphs.groups import Group, cycle_lengths, order_of
from ...lowering.ansatz import Permutation
from ...tuning.reductions import MANY_VARIABLES, MAX_ORDER_PER_VARIABLE, MAX_REPETITION

_Terms = Iterable[tuple[Word, Coefficient]]


class Automorphisms:
    """The permutations that keep `target`, and map each condition to a multiple of a condition.

    The multiple is positive for an inequality. Only the first `movable` of the `size` variables move; any
    others, and the unknowns of `target` from `size` on, stay. The variables commute.
    """

    def __init__(self, target: Polynomial, conditions: Sequence[Condition], size: int, movable: int) -> None:
        self._target, self._conditions, self._size, self._movable = target, conditions, size, movable

    def verify(self, images: Sequence[int]) -> Permutation | None:
        """The permutation with these images of the first variables, or None if it changes the problem."""
        count = max(self._size, max(self._target.variables, default=-1) + 1)
        index = [*images, *range(len(images), count)]
        terms = self._target.terms
        for word, value in self._target.algebra.renumber(terms.items(), index):
            checkpoint()
            if terms.get(word) != value:
                return None
        constraints = [(0, 1.0)]
        for number in range(1, len(self._conditions) + 1):
            if (image := self._image_of_constraint(number, index)) is None:
                return None
            constraints.append(image)
        return Permutation(np.array(index[: self._size]), order_of(images), constraints)

    @cached_property
    def group(self) -> Group:
        """The whole group, acting on the movable variables. `generators` has it in verified form."""
        if len(self._like_variables) == self._movable:
            return Group(self._movable, ())
        return self._graph().automorphisms(self._movable)

    def generators(self) -> list[Permutation]:
        """The generators of `group`, each with its action on the constraints."""
        verified = map(self.verify, self.group.generators)
        return [permutation for permutation in verified if permutation is not None]

    def best(self) -> Permutation | None:
        """One permutation that leaves few orbits of monomials, or None."""
        # No element has longer cycles than this shift, so where it is one the group is not needed.
        shift = self._shift_of_like_variables()
        if self._has_modest_order(cycle_lengths(shift)) and (permutation := self.verify(shift)):
            return permutation
        if self._movable <= MANY_VARIABLES:
            images = self.group.best_element(self._has_modest_order)
        elif 2 * len(self._like_variables) <= MAX_REPETITION * self._movable and self.group.complete:
            # Each class takes a cycle at least, and the order is at least 2.
            images = self.group.best_element(self._repeats_little)
        else:
            return None
        return None if images is None else self.verify(images)

    def _has_modest_order(self, lengths: Counter[int]) -> bool:
        return 1 < lcm(*lengths) <= MAX_ORDER_PER_VARIABLE * self._movable

    def _repeats_little(self, lengths: Counter[int]) -> bool:
        order = lcm(*lengths)
        return order > 1 and order * lengths.total() <= MAX_REPETITION * self._movable

    @cached_property
    def _numbers(self) -> dict[tuple[Primitive, bool], list[int]]:
        """The constraints, numbered from 1, that are positive multiples of each distinct one."""
        numbers = defaultdict(list)
        for number, condition in enumerate(self._conditions, 1):
            checkpoint()
            numbers[condition.polynomial.primitive[1], condition.is_equality].append(number)
        return dict(numbers)

    def _image_of_constraint(self, number: int, index: Sequence[int]) -> tuple[int, float] | None:
        """(j, c) if the permuted polynomial is c times that of constraint j."""
        checkpoint()
        g, is_equality = self._conditions[number - 1].polynomial, self._conditions[number - 1].is_equality
        content, own = g.primitive
        moved: frozenset = frozenset(g.algebra.renumber(own, index))
        sign = 1
        if is_equality and (moved, True) not in self._numbers:
            moved, sign = negated(moved), -1
        twins = self._numbers.get((moved, is_equality))
        if twins is None:
            return None
        # Repeats of one constraint keep their order, so that the constraints are permuted too.
        image = twins[self._numbers[own, is_equality].index(number) % len(twins)]
        return image, sign * float(content / self._conditions[image - 1].polynomial.primitive[0])

    def _distinct_conditions(self) -> Iterator[list[Primitive]]:
        """Each once, whatever its scale: [g] for g ≥ 0, and [h, -h] for h = 0."""
        equalities = set()
        for primitive, is_equality in self._numbers:
            if not is_equality:
                yield [primitive]
            elif primitive not in equalities:
                equalities.add(opposite := negated(primitive))
                yield [primitive, opposite]

    def _described(self, terms: _Terms) -> Iterator[tuple[Hashable, dict[int, int]]]:
        """For each term, what no permutation changes, and the exponent of each movable variable."""
        for word, value in terms:
            checkpoint()
            fixed = tuple([i for i in word if i >= self._movable])
            exponents = {i: word.count(i) for i in word if i < self._movable}
            yield (value.as_integer_ratio(), len(word), fixed), exponents

    @cached_property
    def _like_variables(self) -> list[list[int]]:
        """Classes of variables that occur in like terms of like polynomials. Each orbit is within one."""
        roles: list[list[Hashable]] = [[] for _ in range(self._movable)]
        polynomials: list[tuple[Hashable, _Terms]] = [("target", self._target.terms.items())]
        polynomials += [((len(sides), len(g)), g) for sides in self._distinct_conditions() for g in sides]
        for kind, terms in polynomials:
            own = defaultdict(list)
            for description, exponents in self._described(terms):
                for i, exponent in exponents.items():
                    own[i].append((description, exponent))
            for i, occurrences in own.items():
                checkpoint()
                roles[i].append((kind, _multiset(occurrences)))
        classes = defaultdict(list)
        for i, role in enumerate(roles):
            classes[_multiset(role)].append(i)
        return list(classes.values())

    def _shift_of_like_variables(self) -> list[int]:
        """Each variable goes to the next of its class, and the last to the first."""
        images = [0] * self._movable
        for members in self._like_variables:
            for i, image in zip(members, members[1:] + members[:1], strict=True):
                images[i] = image
        return images

    def _graph(self) -> ColouredGraph:
        """A graph whose automorphisms, on its first vertices, are exactly the problem's.

        There is a vertex for each variable, each higher power of one, each term and each constraint. A term
        has the colour of its coefficient, and is joined to its powers and its constraint. An equality is two
        vertices, h and -h, which are joined and may change places.
        """
        graph = ColouredGraph()
        powers = {(i, 1): graph.add("variable") for i in range(self._movable)}

        def power(i: int, exponent: int) -> int:
            if (i, exponent) not in powers:
                powers[i, exponent] = graph.add(("power", exponent), [i])
            return powers[i, exponent]

        def add_terms(kind: str, terms: _Terms) -> list[int]:
            return [
                graph.add((kind, description), [power(*pair) for pair in exponents.items()])
                for description, exponents in self._described(terms)
            ]

        add_terms("term of the target", self._target.terms.items())
        for sides in self._distinct_conditions():
            earlier: list[int] = []
            for side in sides:
                terms = add_terms("term of a constraint", sorted(side))
                earlier = [graph.add(("constraint", len(sides)), terms + earlier)]
        return graph


def _multiset(items: list) -> frozenset:
    return frozenset(Counter(items).items())
