"""A group of signed permutations of the variables, and its orbits on monomials."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import lcm

import numpy as np

from ..atoms import monomials
from ..atoms.algebra import Algebra
from ..atoms.commuting import MONOMIALS
from ..atoms.relabelling import Signed, normal_forms
from ..graphs.orbits import Cycles, SignedOrbits
from ..tuning import precision
from ..tuning.reductions import MAX_WRITTEN_MOMENTS

MAX_IMAGES = 5000


@dataclass(frozen=True, eq=False)
class Permutation:
    """A signed permutation σ of the variables that leaves the problem unchanged.

    It takes variable i to `signs[i]` times variable `images[i]`, and `order` is that of the images alone.
    `constraints[i]` is (j, c) if it takes the polynomial of constraint i to c times that of constraint j.
    """

    images: np.ndarray
    order: int
    constraints: Sequence[tuple[int, float]]
    signs: np.ndarray | None = None
    algebra: Algebra = MONOMIALS
    takes_real_parts: bool = False

    @classmethod
    def identity(cls, size: int, constraints: int, algebra: Algebra) -> Permutation:
        return cls(np.arange(size), 1, [(number, 1.0) for number in range(constraints)], None, algebra)

    @cached_property
    def on_real_parts(self) -> Permutation:
        """The same, for the monomials of an identity, in which the first of w and w* stands for both."""
        return self if self.algebra.commutes else replace(self, takes_real_parts=True)

    def apply(self, words: np.ndarray) -> Signed:
        moved = self._normal(np.where(words < 0, words, self.images.take(words, mode="clip")))
        if self.signs is None:
            return moved
        flips = np.append(self.signs, 1).astype(np.int8).take(np.maximum(words.T, monomials.PAD))
        return Signed(moved.monomials, moved.signs * flips.prod(axis=0, dtype=np.int8))

    def _normal(self, letters: np.ndarray) -> Signed:
        return normal_forms(self.algebra, letters, self.takes_real_parts)

    # What follows is for a permutation without signs.

    @cached_property
    def _cycles(self) -> Cycles:
        """The pad is a last point, and stays."""
        return Cycles(np.append(self.images, len(self.images)))

    def power(self, words: np.ndarray, exponents: np.ndarray | int) -> Signed:
        """Each monomial under its own power of σ."""
        letters = self._cycles.advance(words, np.reshape(exponents, (-1, 1)))
        return self._normal(np.where(words == monomials.PAD, monomials.PAD, letters))

    def orbit(self, words: np.ndarray, stride: int = 1) -> list[np.ndarray]:
        """The monomials under each power of σ that is a multiple of `stride`, from the zeroth."""
        return [self.power(words, exponent).monomials for exponent in range(0, self.order, stride)]

    def leaders(self, words: np.ndarray, stride: int = 1) -> Signed:
        """For each monomial, the one that stands for its orbit under σ^stride, with the sign between them.

        Only the powers that bring one of its variables to the start of a longest cycle are compared, so
        the work does not grow with the order. A monomial that has no such variable tries every power.
        """
        if stride == self.order or not words.size:
            return Signed(words, np.ones(len(words), dtype=np.int8))
        least, cycles = _Least(words, self.algebra), self._cycles
        # Letters are ranked by their cycle of σ^stride, which no power changes.
        last = len(cycles.leaders) * stride
        ranks = np.where(
            cycles.lengths == self.order, cycles.leaders * stride + cycles.positions % stride, last
        )
        letters = self.algebra.with_adjoints(words)
        own = ranks[letters]
        first = own.min(axis=1)
        for column in range(letters.shape[1]):
            chosen = np.flatnonzero((own[:, column] == first) & (first < last))
            exponents = -(cycles.positions[letters[chosen, column]] // stride * stride)
            least.offer(chosen, self.power(words[chosen], exponents))
        rest = np.flatnonzero(first == last)
        period = lcm(stride, *np.unique(cycles.lengths[words[rest]]).tolist())
        for exponent in range(0, period, stride):
            least.offer(rest, self.power(words[rest], exponent))
        return Signed(least.words, least.signs)


class _Least:
    """For each monomial, its image with the least key so far. One that comes with both signs gets 0."""

    def __init__(self, words: np.ndarray, algebra: Algebra) -> None:
        self.words, self.signs, self._algebra = words.copy(), np.zeros(len(words), dtype=np.int8), algebra
        self._keys = np.full(len(words), np.iinfo(np.uint64).max)

    def offer(self, positions: np.ndarray, images: Signed) -> None:
        keys, known = self._algebra.keys(images.monomials), self._keys[positions]
        self.signs[positions[(keys == known) & (images.signs != self.signs[positions])]] = 0
        is_less = keys < known
        better = positions[is_less]
        self._keys[better], self.words[better] = keys[is_less], images.monomials[is_less]
        self.signs[better] = images.signs[is_less]


@dataclass(frozen=True, eq=False)
class Symmetry:
    """The group that `turn` and `generators` generate. It is never listed.

    The turn has no signs, and its powers are a normal subgroup. It takes each slice of a basis to the next,
    so that the FFT splits by it. If the group `is_imposed`, the target is invariant only for some values
    of its unknowns, and the equations must ask for those.
    """

    turn: Permutation
    generators: tuple[Permutation, ...] = ()
    is_imposed: bool = False

    def images(self, point: np.ndarray) -> np.ndarray | None:
        """A point's orbit, as rows, or None if it is too long to list.

        Coordinates that differ only by noise are first made equal, or each would have images of its own.
        """
        sizes = np.abs(point)
        labels = np.round(sizes / (precision.HALF_DIGITS * (sizes.max() or 1.0)))
        classes = np.unique(labels, return_inverse=True)[1]
        means = np.bincount(classes, sizes) / np.bincount(classes)
        found = [tuple((np.sign(point) * means[classes] * (labels > 0)).tolist())]
        known = set(found)
        for listed in found:
            for permutation in (self.turn, *self.generators):
                signs = 1 if permutation.signs is None else permutation.signs
                image = tuple((signs * np.array(listed)[permutation.images]).tolist())
                if image not in known:
                    known.add(image)
                    found.append(image)
            if len(found) > MAX_IMAGES:
                return None
        return np.array(found)

    def orbit_maxima(self, values: np.ndarray) -> np.ndarray:
        """For each variable, the largest of the values of the variables in its orbit."""
        orbits = SignedOrbits(len(self.turn.images))
        for permutation in (self.turn, *self.generators):
            orbits.tie(permutation.images)
        maxima = np.full(len(values), -np.inf)
        np.maximum.at(maxima, orbits.labels, values)
        return maxima[orbits.labels]


class MonomialOrbits:
    """The orbits of some monomials. Only one of each orbit of the turn is ever written out.

    `monomials` has one for each orbit on which an invariant polynomial need not vanish. Given monomial i is
    `signs[i]` times an image of `monomials[places[i]]`, or else has the sign 0.
    """

    def __init__(self, symmetry: Symmetry, words: np.ndarray) -> None:
        self._turn = turn = symmetry.turn.on_real_parts
        leaders = turn.leaders(words)
        self._keys, first, nodes = monomials.classify(turn.algebra.keys(leaders.monomials))
        given, self._words = self._keys, leaders.monomials[first]
        ties = self._close([generator.on_real_parts for generator in symmetry.generators])
        nodes = self._keys.searchsorted(given)[nodes]
        orbits, own = SignedOrbits(len(self._keys)), np.ones(len(self._keys), dtype=np.int8)
        own[nodes] = np.abs(leaders.signs)
        for images, signs in [(np.arange(len(own)), own), *ties]:
            orbits.tie(images, signs)
        # Each orbit is named by its first monomial, which gets the sign 1.
        _, named = np.unique(orbits.labels, return_index=True)
        self._signs = orbits.signs * orbits.signs[named][orbits.labels]
        self._places = np.maximum((~orbits.is_null).cumsum() - 1, 0)[orbits.labels]
        self.monomials = self._words[named[~orbits.is_null]]
        self.places, self.signs = self._places[nodes], self._signs[nodes] * leaders.signs

    def _close(self, generators: Sequence[Permutation]) -> list[tuple[np.ndarray, np.ndarray]]:
        """Add the images of the monomials until none is new. Return each generator's action on them all."""
        if not generators:
            return []
        keys, words, known = [self._keys], [self._words], self._keys
        steps: list[list[tuple[np.ndarray, np.ndarray]]] = [[] for _ in generators]
        while len(keys[-1]):
            new_keys, new_words = [], []
            for generator, own in zip(generators, steps, strict=True):
                moved = generator.apply(words[-1])
                images = self._turn.leaders(moved.monomials)
                reached = self._turn.algebra.keys(images.monomials)
                own.append((reached, moved.signs * images.signs))
                is_new = monomials.locate(known, reached) < 0
                new_keys.append(reached[is_new])
                new_words.append(images.monomials[is_new])
            distinct, first, _ = monomials.classify(np.concatenate(new_keys))
            keys.append(distinct)
            words.append(np.concatenate(new_words)[first])
            known = monomials.union([known, distinct])
        order = np.concatenate(keys).argsort()
        self._keys, self._words = known, np.concatenate(words)[order]
        joined = ([np.concatenate(parts)[order] for parts in zip(*own, strict=True)] for own in steps)
        return [(known.searchsorted(reached), signs) for reached, signs in joined]

    def locate(self, words: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """`places` and `signs` for some of the given monomials."""
        leaders = self._turn.leaders(words)
        nodes = self._keys.searchsorted(self._turn.algebra.keys(leaders.monomials))
        return self._places[nodes], self._signs[nodes] * leaders.signs

    def written_out(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The monomials of the orbits and their moments, from those of `monomials`.

        Where they would be too many, those of the highest degrees come once for each orbit of the turn.
        """
        values, degrees = self._signs * values[self._places], monomials.degrees(self._words)
        if self._turn.order == 1:
            return self._words, values
        fits = np.bincount(degrees).cumsum() * self._turn.order <= MAX_WRITTEN_MOMENTS
        whole = np.flatnonzero(fits[degrees])
        exponents = np.arange(1, self._turn.order).repeat(len(whole))
        sources = np.tile(whole, self._turn.order - 1)
        images = self._turn.power(self._words[sources], exponents)
        words = np.concatenate([self._words, images.monomials])
        first = monomials.classify(self._turn.algebra.keys(words))[1]
        return words[first], np.concatenate([values, values[sources] * images.signs])[first]
