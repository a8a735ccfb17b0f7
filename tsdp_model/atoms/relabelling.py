"""Signed permutations of the letters of an algebra, in which a monomial goes to plus or minus a monomial."""

from typing import NamedTuple

import numpy as np

from ..clock import checkpoint
from ..tuning.reductions import FILL_SECONDS_PER_ENTRY
from . import monomials
from .algebra import Algebra
from .monomials import PAD
from .rewriting import Merge
from .words import HOLE, Words


class Signed(NamedTuple):
    """Some monomials, each times 1, -1 or 0."""

    monomials: np.ndarray
    signs: np.ndarray


def normal_forms(algebra: Algebra, letters: np.ndarray, as_real_parts: bool = False) -> Signed:
    """For monomials whose letters an automorphism has replaced. The array keeps its width."""
    checkpoint(FILL_SECONDS_PER_ENTRY * letters.size)
    letters = letters.astype(np.int32)
    if not isinstance(algebra, Words) or not letters.size:
        return Signed(np.sort(letters, axis=1), np.ones(len(letters), dtype=np.int8))
    words, signs = (
        _around_holes(algebra, letters) if (letters == HOLE).any() else algebra.rules.normals(letters)
    )
    if as_real_parts and algebra.has_plain_adjoints:  # otherwise no automorphism moves a letter
        words, own = algebra.real_parts(words)
        signs = signs * own
    return Signed(monomials.concatenate([words, letters[:0]]), signs.astype(np.int8))


def _around_holes(algebra: Words, letters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """No letter passes the place of a constraint."""
    is_hole = letters == HOLE
    is_right = is_hole.cumsum(axis=1) > 0
    left, left_signs = algebra.rules.normals(np.where(is_right, PAD, letters))
    right, right_signs = algebra.rules.normals(np.where(is_right & ~is_hole, letters, PAD))
    joined = np.column_stack([left, np.where(is_hole.any(axis=1), HOLE, PAD), right])
    packed = np.take_along_axis(joined, (joined != PAD).argsort(axis=1, kind="stable"), axis=1)
    return monomials.trim(packed), left_signs * right_signs


def is_automorphism(algebra: Algebra, images: np.ndarray, signs: np.ndarray | None = None) -> bool:
    """Whether replacing letter i by `signs[i]` times letter `images[i]` keeps the rules and the adjoint."""
    if not np.array_equal(np.sort(images), np.arange(len(images))):
        return False
    if not isinstance(algebra, Words):
        return True
    rules, partners = algebra.rules, np.array(algebra.partners)
    signs = np.ones(len(images), dtype=int) if signs is None else signs
    if len(images) != rules.size or (
        rules.imaginary is not None and images[rules.imaginary] != rules.imaginary
    ):
        return False
    if not np.array_equal(images[partners], partners[images]) or not np.array_equal(signs[partners], signs):
        return False
    if set(images[sorted(algebra.conjugates)].tolist()) != algebra.conjugates:  # roots must stay roots
        return False
    if not algebra.has_plain_adjoints and not np.array_equal(images, np.arange(len(images))):
        return False  # a real part would go to a sum
    swaps = rules.signs[: rules.size, : rules.size]
    if not np.array_equal(swaps[np.ix_(images, images)], swaps):
        return False
    image, sign = [*images.tolist(), PAD], [*signs.tolist(), 1]
    turned = sign[PAD if rules.imaginary is None else rules.imaginary]

    def moved(merge: Merge, y: int, x: int) -> Merge:
        value, turns, z = merge
        return Merge(value * sign[y] * sign[x] * sign[z] * turned**turns, turns, image[z])

    for (y, x), merge in rules.merged.items():
        checkpoint()
        if rules.merged.get((image[y], image[x])) != moved(merge, y, x):
            return False
    for (y, x), (swap, rest) in rules.summed.items():
        other = rules.summed.get((image[y], image[x]))
        if other is None or (other.swap, set(other.rest)) != (swap, {moved(part, y, x) for part in rest}):
            return False
    return True
