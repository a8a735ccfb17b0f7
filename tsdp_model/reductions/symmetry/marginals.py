"""Reduced density matrices under a group: one for each orbit of windows, in a block for each irreducible."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ...atoms.condition import Condition
from ...atoms.spin_window import SpinWindow
from ...clock import checkpoint
from ...graphs.orbits import SignedOrbits
from ...limits import count, require_memory
from ...lowering.ansatz import Ansatz
from ...lowering.marginals import Image, Marginal
from ...lowering.symmetry import Permutation
from ...tuning import precision
from ...tuning.effort import SPARE_ENTRIES
from ...tuning.reductions import LISTED_ENTRY_BYTES
from ..blocks import classes

# Products of random invariant matrices that are applied to a vector, to span an irreducible's share of each
# eigenspace. The quaternions need four.
PROBES = 6


def with_marginals(ansatz: Ansatz, conditions: Sequence[Condition]) -> Ansatz:
    """With a multiplier for each condition that is a reduced density matrix."""
    windows = {number: c.window for number, c in enumerate(conditions, 1) if c.window}
    group = (ansatz.symmetry.turn, *ansatz.symmetry.generators) if ansatz.symmetry else ()
    marginals, waiting = [], dict(windows)
    while waiting:
        images, stabilizer = _orbit(next(iter(waiting)), windows, group)
        marginals.append(_marginal(ansatz, images, stabilizer))
        for image in images:
            del waiting[image.constraint]
    return replace(ansatz, marginals=tuple(marginals)) if marginals else ansatz


def _orbit(
    first: int, windows: dict[int, SpinWindow], group: Sequence[Permutation]
) -> tuple[list[Image], list[Image]]:
    """One way to each window of an orbit, and generators of the ways back to the first (Schreier's lemma)."""
    letters = np.array(windows[first].spins)
    ways = {first: (letters, np.ones(letters.shape, dtype=int))}
    numbers, loops = [first], {}
    for number in numbers:
        checkpoint()
        own, own_signs = ways[number]
        for permutation in group:
            target, moved = permutation.constraints[number][0], permutation.images[own]
            signs = own_signs if permutation.signs is None else own_signs * permutation.signs[own]
            if target not in ways:
                ways[target] = moved, signs
                numbers.append(target)
                continue
            known, known_signs = (part.ravel() for part in ways[target])
            places = known.argsort()[np.sort(known).searchsorted(moved)]
            back = letters.ravel()[places], signs * known_signs[places]
            loops[np.array(back).tobytes()] = back
    images = [_image(number, windows[number], *ways[number]) for number in numbers]
    return images, [_image(first, windows[first], *loop) for loop in loops.values()]


def _image(number: int, window: SpinWindow, letters: np.ndarray, signs: np.ndarray) -> Image:
    codes = {
        letter: digit << 2 * place
        for place, spin in enumerate(window.spins[::-1])
        for digit, letter in enumerate(spin, 1)
    }
    listed = [[0, *map(codes.__getitem__, spin)] for spin in letters.tolist()]
    return Image(number, window, np.array(listed), np.column_stack([np.ones(len(signs), dtype=int), signs]))


def _marginal(ansatz: Ansatz, images: list[Image], stabilizer: Sequence[Image]) -> Marginal:
    window = images[0].window
    everything = np.arange(window.order**2)
    words, digits = window.words(everything), window.digits(everything)
    is_neutral = window.algebra.parities(words) == 0
    if ansatz.charges:
        is_neutral &= ansatz.charges.of(words) == 0
    orbits = SignedOrbits(len(everything))
    orbits.tie(everything, is_neutral.astype(int))
    for image in stabilizer:
        orbits.tie(*image.of(digits))
    strings = np.flatnonzero(orbits.signs)
    _, firsts, labels = np.unique(orbits.labels[strings], return_index=True, return_inverse=True)
    signs = orbits.signs[strings] * orbits.signs[strings[firsts]][labels]
    is_real, is_plain = bool(window.are_real(strings).all()), len(firsts) == len(strings)
    require_memory(
        LISTED_ENTRY_BYTES * (len(strings) * window.order + (0 if is_plain else len(firsts) ** 2)),
        f"a density matrix of {len(window.spins)} spins has {count(len(firsts))} moments",
        "Try fewer spins, or symmetry=True.",
    )
    adder = sparse.csr_array((signs.astype(float), (labels, np.arange(len(strings)))))
    sums = adder @ window.functionals(strings, is_real)
    sums.eliminate_zeros()
    order = window.order * (1 if is_real else 2)
    gathers = _by_patterns(sums, order) if is_plain else _by_irreducibles(sums, order)
    return Marginal(images, strings, labels, signs, list(gathers), is_real)


def _by_patterns(sums: sparse.csr_array, order: int) -> Iterator[sparse.csr_array]:
    """The diagonal blocks that the matrices in the rows of `sums` share. They keep the data sparse."""
    pattern = sparse.csr_array(abs(sums).sum(axis=0).reshape(order, order))
    for rows in classes(connected_components(pattern, directed=False)[1]):
        yield sums[:, (rows[:, None] * order + rows).ravel()]


def _by_irreducibles(sums: sparse.csr_array, order: int) -> Iterator[sparse.csr_array]:
    """The matrices in the rows of `sums`, on one subspace of each kind that they all keep."""
    step = max(1, SPARE_ENTRIES // order**2)
    frames = list(_frames(sums, order))
    ends = np.cumsum([frame.shape[1] for frame in frames])[:-1]
    joined, parts = np.hstack(frames), list[list[np.ndarray]]()
    for first in range(0, sums.shape[0], step):
        checkpoint()
        images = sums[first : first + step].reshape((-1, order)).tocsr() @ joined
        pieces = np.split(images.reshape(-1, order, joined.shape[1]), ends, axis=2)
        parts.append([frame.T @ piece for frame, piece in zip(frames, pieces, strict=True)])
    for blocks in map(np.concatenate, zip(*parts, strict=True)):
        flat = (blocks + blocks.swapaxes(1, 2)).reshape(len(blocks), -1) / 2
        yield sparse.csr_array(flat * (np.abs(flat) > precision.FACTOR_NOISE / order))


def _frames(sums: sparse.csr_array, order: int) -> Iterator[np.ndarray]:
    """An eigenvector of a random matrix of the algebra generates an irreducible subspace.

    That has a part in some of the eigenspaces, which then need no subspace of their own. A frame that missed
    its subspace would still give PSD operators, and only weaken the bound.
    """
    draws = np.random.default_rng(0).standard_normal((PROBES + 1, sums.shape[0])) @ sums
    first, *others = (matrix / np.linalg.norm(matrix, 2) for matrix in draws.reshape(-1, order, order))
    values, vectors = np.linalg.eigh(first)
    spaces = np.split(vectors, np.flatnonzero(np.diff(values) > precision.FACTOR_NOISE) + 1, axis=1)
    while spaces:
        checkpoint()
        probes = [spaces[0][:, 0]]
        for matrix in others:
            probes.append((image := matrix @ probes[-1]) / np.linalg.norm(image))
        parts = []
        for space in spaces:
            directions, lengths, _ = np.linalg.svd(space.T @ np.array(probes).T, full_matrices=False)
            parts.append(space @ directions[:, lengths > precision.SOLVER_NOISE])
        yield np.hstack(parts)
        spaces = [space for space, part in zip(spaces, parts, strict=True) if not part.size]
