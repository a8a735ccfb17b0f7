"""Signed permutations of the variables that leave a problem unchanged. Each is verified exactly."""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cached_property
from itertools import chain
from math import lcm, prod
from typing import NamedTuple

import numpy as np

from ...atoms.condition import Condition, Scope
from ...atoms.polynomial import Polynomial, Primitive, negated
from ...atoms.relabelling import is_automorphism
from ...atoms.words import Words
from ...clock import checkpoint
from ...graphs.automorphisms import automorphism_group
from ...graphs.groups import Group, Images, cycle_lengths, order_of
from ...lowering.symmetry import Permutation
from ...tuning import reductions as tuning
from ...tuning.effort import MANY_VARIABLES, SPARE_TERMS
from .problem_graph import Described, Kept, ProblemGraph, Term, Terms, described, signed_vertices
from .relations import relations


class Substitution(NamedTuple):
    """Variable i goes to variable `images[i]`, or to its negative if i is among the `flips`."""

    images: Images
    flips: frozenset[int] = frozenset()

    @classmethod
    def of_signed_points(cls, images: Images) -> "Substitution":
        """From a permutation of the variables and then their negatives."""
        size = len(images) // 2
        return cls(
            tuple(j % size for j in images[:size]), frozenset(i for i in range(size) if images[i] >= size)
        )


class Automorphisms:
    """The signed permutations that keep `target`, and map each condition to a multiple of a condition.

    The multiple is positive for an inequality. Only the first `movable` of the `size` variables move; any
    others, and the unknowns of `target` from `size` on, stay.

    But `generic` names, for some unknowns, the unknown polynomial whose coefficients they are. What they
    multiply in `target` are its `pieces`, and those of one polynomial may go to multiples of each other.
    """

    def __init__(
        self,
        target: Polynomial,
        conditions: Sequence[Condition],
        size: int,
        movable: int,
        generic: Mapping[int, Hashable] | None = None,
    ) -> None:
        self._algebra = target.algebra
        self._conditions = conditions
        self._size = size
        self._movable = movable
        self.constraints = len(conditions)
        self._count = max(size, max(target.variables, default=-1) + 1)
        self.fixed, self.pieces = _split(target, generic) if generic else (target, [])

    def verify(self, images: Sequence[int], flips: frozenset[int] = frozenset()) -> Permutation | None:
        """The permutation with these images of the first variables, or None if it changes the problem."""
        index = [*images, *range(len(images), self._count)]
        signs = np.array([-1 if i in flips else 1 for i in range(self._size)]) if flips else None
        if not is_automorphism(self._algebra, np.array(index[: self._size]), signs):
            return None

        def move(terms: Terms) -> Terms:
            checkpoint()
            if flips:
                terms = [(word, value * prod(-1 for i in word if i in flips)) for word, value in terms]
            return self._algebra.renumber(terms, index)

        terms = self.fixed.terms
        for word, value in move(terms.items()):
            checkpoint()
            if terms.get(word) != value:
                return None
        for name, piece in self._spans:
            if (name, frozenset(move(piece))) not in self._spans:
                return None
        constraints = [(0, 1.0)]
        for number in range(1, len(self._conditions) + 1):
            window = self._conditions[number - 1].window
            image = (
                self._image_of_window(number, index) if window else self._image_of_constraint(number, move)
            )
            if image is None:
                return None
            constraints.append(image)
        return Permutation(np.array(index[: self._size]), order_of(images), constraints, signs, self._algebra)

    def extend(self, stated: Substitution) -> Permutation | None:
        """`verify` for the user's symbols. Adjoints follow those, and J changes its sign if it has to."""
        algebra, images, flips = self._algebra, list(stated.images), stated.flips
        if not isinstance(algebra, Words):
            return self.verify(images, flips)
        for i in range(len(images), self._movable):
            partner = algebra.partners[i]
            images.append(algebra.partners[images[partner]] if partner < i else i)
            flips |= {i} if partner in flips else set()
        if algebra.imaginary is None:
            return self.verify(images, flips)
        return self.verify(images, flips) or self.verify(images, flips | {algebra.imaginary})

    @cached_property
    def group(self) -> Group:
        """The permutations without signs, acting on the movable variables."""
        if len(self._like_variables) == self._movable:
            return Group(self._movable, ())
        return self._graph_group(is_signed=False)

    def generators(self) -> list[Permutation]:
        """Those of `group`, each with its action on the constraints. Too many give way to a subgroup's."""
        found = list(self.group.few_generators(tuning.MAX_GENERATORS))
        found += [] if self.group.complete else [self._shift_of_like_variables()]
        return [permutation for permutation in map(self.verify, found) if permutation is not None]

    def signed_generators(self) -> list[Permutation]:
        """What the whole group needs besides those, and besides the flips that `signs.py` finds."""
        if not self._may_need_signs or self._pins_signs or signed_vertices(self._described) > SPARE_TERMS:
            return []
        generators = self._graph_group(is_signed=True).few_generators(tuning.MAX_GENERATORS)
        found = map(Substitution.of_signed_points, generators)
        # One without signs is in `group` already.
        verified = (self.verify(*substitution) for substitution in found if substitution.flips)
        return [permutation for permutation in verified if permutation is not None]

    def best(self, admits: Callable[[Images], bool] | None = None) -> Permutation | None:
        """One permutation without signs that leaves few orbits of monomials, or None."""
        # No element has longer cycles than this shift, so where it is one the group is not needed.
        shift = self._shift_of_like_variables()
        is_usable = self._has_modest_order(cycle_lengths(shift)) and (admits is None or admits(shift))
        if is_usable and (permutation := self.verify(shift)):
            return permutation
        if self._movable <= MANY_VARIABLES:
            images = self.group.best_element(self._has_modest_order, admits)
        elif 2 * len(self._like_variables) <= tuning.MAX_REPETITION * self._movable and self.group.complete:
            # Each class takes a cycle at least, and the order is at least 2.
            images = self.group.best_element(self._repeats_little, admits)
        else:
            return None
        return None if images is None else self.verify(images)

    def _has_modest_order(self, lengths: Counter[int]) -> bool:
        return 1 < lcm(*lengths) <= tuning.MAX_ORDER_PER_VARIABLE * self._movable

    def _repeats_little(self, lengths: Counter[int]) -> bool:
        order = lcm(*lengths)
        return order > 1 and order * lengths.total() <= tuning.MAX_REPETITION * self._movable

    @cached_property
    def _numbers(self) -> dict[tuple[Primitive, bool, Scope], list[int]]:
        """The constraints, numbered from 1, that are positive multiples of each distinct one."""
        numbers = defaultdict(list)
        for number, condition in enumerate(self._conditions, 1):
            checkpoint()
            if not condition.is_void:
                numbers[condition.polynomial.primitive[1], condition.is_equality, condition.scope].append(
                    number
                )
        return dict(numbers)

    @cached_property
    def _spans(self) -> dict[tuple[Hashable, Primitive], None]:
        """Each piece with both signs, whatever its scale."""
        primitives = ((name, piece.primitive[1]) for name, piece in self.pieces)
        return dict.fromkeys((name, side) for name, p in primitives for side in (p, negated(p)))

    @cached_property
    def _windows(self) -> dict[frozenset[int], list[int]]:
        """The reduced density matrices, by the letters of their spins."""
        numbers = defaultdict(list)
        for number, condition in enumerate(self._conditions, 1):
            if condition.window:
                numbers[frozenset(chain(*condition.window.spins))].append(number)
        return dict(numbers)

    def _image_of_window(self, number: int, index: Sequence[int]) -> tuple[int, float] | None:
        window = self._conditions[number - 1].window
        assert window is not None
        letters = frozenset(chain(*window.spins))
        own, twins = self._windows[letters], self._windows.get(frozenset(index[i] for i in letters), [])
        return (twins[own.index(number)], 1.0) if len(twins) == len(own) else None

    def _image_of_constraint(self, number: int, move: Callable[[Terms], Terms]) -> tuple[int, float] | None:
        """(j, c) if the permuted polynomial is c times that of constraint j."""
        condition = self._conditions[number - 1]
        if condition.is_void:
            return number, 1.0
        content, primitive = condition.polynomial.primitive
        is_equality, scope = condition.is_equality, condition.scope
        moved: frozenset = frozenset(move(primitive))
        sign = 1
        if is_equality and (moved, True, scope) not in self._numbers:
            moved, sign = negated(moved), -1
        twins = self._numbers.get((moved, is_equality, scope))
        if twins is None:
            return None
        # Repeats of one constraint keep their order, so that the constraints are permuted too.
        image = twins[self._numbers[primitive, is_equality, scope].index(number) % len(twins)]
        return image, sign * float(content / self._conditions[image - 1].polynomial.primitive[0])

    @cached_property
    def _kept(self) -> list[Kept[Term]]:
        """The target, and then each condition, piece and relation once, whatever its scale."""
        kept = [Kept("target", [self.fixed.terms.items()])]
        kept += [Kept(("inequality", scope), [sorted(g)]) for g, equal, scope in self._numbers if not equal]
        kept += [Kept("window", [[((i, i), 1) for i in sorted(letters)]]) for letters in self._windows]
        seen = set()
        for name, h in [*((scope, h) for h, equal, scope in self._numbers if equal), *self._spans]:
            if (name, h) not in seen:
                seen.add((name, opposite := negated(h)))
                kept.append(Kept(("up to its sign", name), [sorted(h), sorted(opposite)]))
        for kind, terms in relations(self._algebra):
            kept.append(Kept(kind, [terms, [(word, -value) for word, value in terms]]))
        return kept

    @cached_property
    def _described(self) -> list[Kept[Described]]:
        return [
            Kept(kind, [list(described(self._algebra, terms, self._movable)) for terms in sides])
            for kind, sides in self._kept
        ]

    def _graph_group(self, is_signed: bool) -> Group:
        return automorphism_group(ProblemGraph(self._described, self._movable, is_signed).graph)

    @cached_property
    def _like_variables(self) -> list[list[int]]:
        """Classes of variables that occur in like terms of like polynomials. Each orbit is within one."""
        roles: list[list[Hashable]] = [[] for _ in range(self._movable)]
        for kind, sides in self._described:
            for terms in sides:
                by_variable = defaultdict(list)
                for term in terms:
                    for i, places in term.places.items():
                        by_variable[i].append((term.shape, places))
                for i, occurrences in by_variable.items():
                    checkpoint()
                    roles[i].append((kind, _multiset(occurrences)))
        classes = defaultdict(list)
        for i, role in enumerate(roles):
            classes[_multiset(role)].append(i)
        return list(classes.values())

    @property
    def _may_need_signs(self) -> bool:
        """Whether variables may change places, or flips alone may exchange two polynomials."""
        others = self._kept[1:]
        unsigned = {
            (kind, frozenset((word, abs(value)) for word, value in sides[0])) for kind, sides in others
        }
        return len(self._like_variables) < self._movable or len(unsigned) < len(others)

    @property
    def _pins_signs(self) -> bool:
        """Whether each variable is the only odd one of a term of the target, and no like term is opposite."""
        signs, odd = defaultdict(set), defaultdict(set)
        for term in self._described[0].sides[0]:
            if len(term.odd) == 1:
                signs[term.shape].add(term.sign)
                odd[term.shape].update(term.odd)
        return len({i for shape in odd if len(signs[shape]) == 1 for i in odd[shape]}) == self._movable

    def _shift_of_like_variables(self) -> Images:
        """Each variable goes to the next of its class, and the last to the first."""
        images = [0] * self._movable
        for members in self._like_variables:
            for i, image in zip(members, members[1:] + members[:1], strict=True):
                images[i] = image
        return tuple(images)


def _split(
    target: Polynomial, generic: Mapping[int, Hashable]
) -> tuple[Polynomial, list[tuple[Hashable, Polynomial]]]:
    """The terms with no generic unknown, and for each such unknown its polynomial's name and its piece."""
    parts: dict[int | None, dict] = defaultdict(dict)
    for word, value in target.terms.items():
        unknown = next((i for i in word if i in generic), None)
        parts[unknown][tuple(i for i in word if i != unknown)] = value
    pieces = [(generic[k], Polynomial(terms, target.algebra)) for k, terms in parts.items() if k is not None]
    return Polynomial(parts[None], target.algebra), pieces


def _multiset(items: list) -> frozenset:
    return frozenset(Counter(items).items())
