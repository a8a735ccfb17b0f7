"""The claim that one polynomial of a ring is not negative, and the ladder of degrees that may prove it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import combinations, islice
from math import prod
from typing import NamedTuple

import numpy as np

from ...atoms.flint_polynomials import Poly
from ...solvers.deepest import deepest
from ...tuning.precision import FACTOR_NOISE
from .cone import Block, Cone, Orbits, face_of
from .faces import SMALL, TINY, smaller_blocks
from .positive_form import PositiveForm
from .ring import Generator, Ring
from .squares import Square, rounded_identity, short_identity, short_number
from .symmetry import symmetries, with_orbits
from .writing import Identity
from .zeros import Zeros

# The most products of generators, before the group is used. Those of fewer factors come first.
MAX_PRODUCTS = 256
# The most solves on ever smaller faces.
MAX_REDUCTIONS = 8
ONE = np.ones(1, dtype=int)
# The work of a rung: in any case, for each block, and for each multiplication in a solve.
RUNG_SECONDS, BLOCK_SECONDS, PRODUCT_SECONDS = 0.01, 0.004, 6e-9


class _Shape(NamedTuple):
    """A block but for its face. See `Block`."""

    is_multiplier: bool
    is_positive: bool
    generators: tuple[int, ...]
    monomials: np.ndarray


class Goal:
    """The target is in normal form. `generators` are the ring's, and then those that are above 0.

    If a multiplier had to vanish somewhere, `obstacles` are the factors of its simplest term.
    """

    def __init__(self, ring: Ring, target: Poly, is_strict: bool) -> None:
        self.ring, self.target, self.is_strict = ring, target, is_strict
        self.form, weak = PositiveForm(ring), len(ring.generators)
        generators = [*ring.generators, self.form.generator]
        self.group = symmetries(ring, target, generators, weak)
        self.generators, self.group = with_orbits(generators, self.form.known, self.group, weak)
        self.zeros = Zeros(ring, target, self.generators, self.group)
        self._orbits = Orbits(ring, self.group)
        self._has_explored = False
        self.obstacles: list[Generator] = []
        self.work = 0.0

    def predicted_work(self, power: int) -> float:
        shapes = list(self._shapes(power))
        entries = sum(len(shape.monomials) ** 2 for shape in shapes)
        largest = max((len(shape.monomials) for shape in shapes), default=0)
        equations = min(entries, 2 ** len(self.ring.base) * largest / 2 / len(self.group) + 1)
        return (
            RUNG_SECONDS
            + BLOCK_SECONDS * len(shapes)
            + PRODUCT_SECONDS * entries * equations * (equations + largest)
        )

    def identity(self, power: int, is_quick: bool = False) -> Identity | None:
        """One whose multiplier has the degree of this power of the form. A quick one has simple roots."""
        waiting, version = [self._blocks(power)], self.zeros.version
        for _ in range(MAX_REDUCTIONS):
            if not waiting:
                break
            blocks = waiting.pop()
            if not self._positives(blocks, True) or (self.is_strict and not self._positives(blocks, False)):
                continue
            cone = Cone(blocks, self._orbits)
            squares = (
                None
                if self.is_strict
                else short_identity(cone, [Square(self._positives(blocks, True)[0], ONE)])
            )
            if squares or is_quick:
                return Identity.of(squares, blocks, self.generators, self.group) if squares else None
            self.work += RUNG_SECONDS + BLOCK_SECONDS * len(blocks)
            self.work += PRODUCT_SECONDS * cone.rows.size * (len(cone.rows) + max(cone.orders))
            matrices, least, most = deepest(cone.rows, cone.orders)
            if most < -TINY or not matrices:
                continue
            if least > FACTOR_NOISE / 100 and (squares := self._rounded(cone, matrices)):
                return Identity.of(squares, blocks, self.generators, self.group)
            if max(matrices[k][0, 0] for k in self._positives(blocks, True)) < TINY:
                self.obstacles = self._obstacles(blocks, matrices) or self.obstacles
                continue
            bold, is_clear = smaller_blocks(blocks, matrices, is_bold=True)
            if not is_clear:
                self._learn()
            if self.zeros.version > version:
                waiting, version = [self._blocks(power)], self.zeros.version
            elif bold:
                cautious, _ = smaller_blocks(blocks, matrices, is_bold=False)
                waiting += [cautious, bold] if cautious and _rank(cautious) != _rank(bold) else [bold]
        return None

    @staticmethod
    def _positives(blocks: Sequence[Block], is_multiplier: bool) -> list[int]:
        return [
            k for k, block in enumerate(blocks) if block.is_positive and block.is_multiplier == is_multiplier
        ]

    def _obstacles(self, blocks: Sequence[Block], matrices: Sequence[np.ndarray]) -> list[Generator]:
        """With their images. Where each is above 0, the multiplier is."""
        terms = []
        for block, matrix in zip(blocks, matrices, strict=True):
            if block.is_multiplier and not block.is_positive:
                values, vectors = np.linalg.eigh(matrix)
                is_inside = np.square(vectors[:, values > SMALL]).sum(axis=1) > 1 - SMALL
                for row in block.monomials[np.abs(block.frame[0]).argmax(axis=0)][is_inside]:
                    terms.append((block.generators, np.flatnonzero(row).tolist()))
        if not terms:
            return []
        numbers, variables = min(terms, key=lambda term: len(term[0]) + len(term[1]))
        ring, images = self.ring, (element.images[i] for element in self.group for i in variables)
        found = [self.generators[element.generators[k]] for element in self.group for k in numbers]
        found += [ring.signed.get(i) or ring.generator(ring.context.gen(i), None) for i in images]
        known = {str(g.p) for g in self.generators[len(ring.generators) :]}
        return list(
            {str(g.p): g for g in found if known.isdisjoint([str(g.p), str(g.p**2)]) and g.degree}.values()
        )

    def _learn(self) -> None:
        """The cheaper way first."""
        version = self.zeros.version
        self.zeros.look_closer()
        if self.zeros.version == version and not self._has_explored:
            self.explore()

    def explore(self) -> None:
        self._has_explored = True
        self.zeros.explore()

    def _rounded(self, cone: Cone, matrices: Sequence[np.ndarray]) -> list[Square] | None:
        """Half of the largest positive term is held fixed: in the multiplier, and if strict in the rest."""
        matrices, fixed = list(matrices), list[Square]()
        for is_multiplier in [True, False][: 1 + self.is_strict]:
            k = max(self._positives(cone.blocks, is_multiplier), key=lambda k: matrices[k][0, 0])
            half = matrices[k][0, 0] / cone.sizes[k] / 2
            if is_multiplier:
                matrices = [matrix / half for matrix in matrices]
            fixed.append(Square(k, ONE, 1 if is_multiplier else short_number(half, 0.5)))
            matrices[k] = matrices[k] - float(fixed[-1].weight) * cone.sizes[k]
        return short_identity(cone, fixed, matrices) or rounded_identity(cone, fixed, matrices)

    def _shapes(self, power: int) -> Iterator[_Shape]:
        """The power of the form comes first."""
        ring, lift = self.ring, power * self.form.generator.degree
        for is_multiplier, degree in (True, lift), (False, ring.degree(self.target) + lift):
            for numbers in self._positive_products(degree) if is_multiplier or self.is_strict else ():
                yield _Shape(is_multiplier, True, numbers, np.zeros((1, ring.size), dtype=int))
            for numbers in self._products(degree) if degree or not is_multiplier or 0 in ring.weights else ():
                half, is_odd = divmod(degree - self._degree(numbers), 2)
                if not is_odd and len(monomials := ring.monomials(half)):
                    yield _Shape(is_multiplier, False, numbers, monomials)

    def _positive_products(self, degree: int) -> Iterator[tuple[int, ...]]:
        """One of each orbit, with factors that may repeat."""
        positives = [
            k for k in range(len(self.ring.generators), len(self.generators)) if self.generators[k].degree
        ]

        def products(left: int, first: int) -> Iterator[tuple[int, ...]]:
            if not left:
                yield ()
            for place, k in enumerate(positives[first:], first):
                if self.generators[k].degree <= left:
                    yield from ((k, *rest) for rest in products(left - self.generators[k].degree, place))

        return islice(
            filter(self._is_first, islice(products(degree, 0), 20 * MAX_PRODUCTS)), MAX_PRODUCTS // 4
        )

    def _degree(self, numbers: Sequence[int]) -> int:
        return sum(self.generators[k].degree for k in numbers)

    def _products(self, degree: int) -> Iterator[tuple[int, ...]]:
        """One of each orbit, of distinct generators and at most this degree."""
        count, taken = len(self.ring.generators), 0
        for size in range(count + 1):
            fitting = (own for own in combinations(range(count), size) if self._degree(own) <= degree)
            products = list(islice(fitting, MAX_PRODUCTS + 1))
            taken += len(products)
            if not products or (taken > MAX_PRODUCTS and size > 1):
                return
            yield from filter(self._is_first, products)

    def _is_first(self, numbers: tuple[int, ...]) -> bool:
        return all(tuple(sorted(element.generators[k] for k in numbers)) >= numbers for element in self.group)

    def _blocks(self, power: int) -> list[Block]:
        blocks, one = [], self.ring.context.constant(1)
        for is_multiplier, is_positive, numbers, monomials in self._shapes(power):
            factor = prod(
                (self.generators[k].p for k in numbers), start=-self.target if is_multiplier else one
            )
            face = face_of([] if is_multiplier else self.zeros.conditions(numbers, monomials), len(monomials))
            if len(face) and (factor := self.ring.reduced(factor)) != 0:
                blocks.append(Block(is_multiplier, is_positive, numbers, factor, monomials, face))
        return blocks


def _rank(blocks: Sequence[Block]) -> int:
    return sum(len(block.face) for block in blocks)
