"""Permutation groups, given by generators. A permutation is the tuple of the images of 0, 1, 2 and so on."""

import random
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import islice
from math import gcd, inf, lcm

from ..clock import checkpoint
from ..tuning.reductions import GROUP_ELEMENTS, GROUP_WORK, MAX_GENERATORS

Images = tuple[int, ...]


def compose(first: Images, second: Images) -> Images:
    """`first`, and then `second`."""
    return tuple(map(second.__getitem__, first))


def cycle_lengths(images: Sequence[int]) -> Counter[int]:
    """How many cycles there are of each length."""
    lengths, seen = [], [False] * len(images)
    for point in range(len(images)):
        length = 0
        while not seen[point]:
            seen[point] = True
            point = images[point]
            length += 1
        if length:
            lengths.append(length)
    return Counter(lengths)


def order_of(images: Sequence[int]) -> int:
    return lcm(*cycle_lengths(images))


def power_of(element: Images, base: Images) -> int | None:
    """An exponent that takes `base` to `element`, or None if there is none."""
    exponent, modulus, seen = 0, 1, [False] * len(base)
    for start in range(len(base)):
        cycle, point = [], start
        while not seen[point]:
            cycle.append(point)
            seen[point] = True
            point = base[point]
        if not cycle:
            continue
        if element[start] not in cycle:
            return None
        shift = cycle.index(element[start])
        length = len(cycle)
        if [element[i] for i in cycle] != cycle[shift:] + cycle[:shift]:
            return None
        # The exponent is known modulo the cycles so far, and must agree with this one's.
        options = range(exponent, exponent + length * modulus, modulus)
        if (found := next((k for k in options if k % length == shift), None)) is None:
            return None
        exponent, modulus = found, lcm(modulus, length)
    return exponent


def normalizes(generators: Iterable[Images], element: Images) -> bool:
    """Whether the powers of the element are a normal subgroup of what it generates with the others."""
    for generator in generators:
        checkpoint()
        conjugate = list(element)
        for point, image in enumerate(element):
            conjugate[generator[point]] = generator[image]
        if power_of(tuple(conjugate), element) is None:
            return False
    return True


def pair_orbits(lengths: Counter[int]) -> int:
    """The number of a permutation's orbits on ordered pairs: cycles of lengths a and b make gcd(a, b)."""
    return sum(gcd(a, b) * lengths[a] * lengths[b] for a in lengths for b in lengths)


@dataclass(frozen=True)
class Group:
    """What `generators` generate on `points` points. Unless `complete`, a subgroup of the one sought."""

    points: int
    generators: tuple[Images, ...]
    complete: bool = True

    def elements(self) -> Iterator[Images]:
        """Every element, breadth first from the identity."""
        queue = [tuple(range(self.points))]
        seen = set(queue)
        yield queue[0]
        for element in queue:
            checkpoint()
            for generator in self.generators:
                if (product := compose(element, generator)) not in seen:
                    seen.add(product)
                    queue.append(product)
                    yield product

    def random_elements(self, rng: random.Random) -> Iterator[Images]:
        """Endless elements, by product replacement from random subproducts of the generators."""
        pool = [self._product(self.generators)]
        pool += [
            self._product([g for g in self.generators if rng.random() < 0.5]) for _ in range(MAX_GENERATORS)
        ]
        yield from pool
        while True:
            checkpoint()
            i, j = rng.sample(range(len(pool)), 2)
            # The extra generator keeps the walk from being trapped in a subgroup.
            pool[i] = compose(compose(pool[i], pool[j]), rng.choice(self.generators))
            yield pool[i]

    def few_generators(self, most: int) -> Sequence[Images]:
        """The generators, or else that many seeded subproducts, which generate much or all of the group."""
        if len(self.generators) <= most:
            return self.generators
        rng = random.Random(0)
        return [self._product([g for g in self.generators if rng.random() < 0.5]) for _ in range(most)]

    def best_element(
        self, is_usable: Callable[[Counter[int]], bool], admits: Callable[[Images], bool] | None = None
    ) -> Images | None:
        """An element with usable cycle lengths and few orbits on pairs: the fewest, if the group is small.

        In a large group, the best of a seeded sample is improved by one generator at a time. The dearer
        test `admits` is made last, on the best first.
        """

        def cost(element: Images) -> float:
            checkpoint()
            lengths = cycle_lengths(element)
            return pair_orbits(lengths) if is_usable(lengths) else inf

        budget = min(GROUP_ELEMENTS, GROUP_WORK // max(self.points, 1)) + MAX_GENERATORS
        candidates = list(islice(self.elements(), budget + 1))
        if len(candidates) > budget:
            sample = [*self.generators, *islice(self.random_elements(random.Random(0)), budget)]
            candidates = [self._descend(min(sample, key=cost), cost)]
            candidates += sample if admits else []
        costs = {element: value for element in candidates if (value := cost(element)) < inf}
        return next(filter(admits, sorted(costs, key=costs.__getitem__)), None)

    def _descend(self, element: Images, cost: Callable[[Images], float]) -> Images:
        """Multiply by generators for as long as one lowers the cost."""
        least, before = cost(element), None
        while least != before:
            before = least
            for generator in self.generators:
                product = compose(element, generator)
                if (value := cost(product)) < least:
                    element, least = product, value
        return element

    def _product(self, factors: Sequence[Images]) -> Images:
        checkpoint()
        return reduce(compose, factors, tuple(range(self.points)))
