"""The blocks of the invariant Gram tensors, from random ones (Murota, Kanno, Kojima and Kojima).

The invariant tensors are an algebra: a sum of full matrix algebras over ℝ, ℂ or the quaternions, one for
each irreducible representation. Each eigenspace of a random symmetric one is a single copy of an irreducible,
and a second random one links the copies that are alike. The first is taken to be zero between two orbits of
rows, so each vector of a frame stays within one orbit: the data stay sparse, and may be scaled by orbit.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...clock import checkpoint
from ...conic.isotypic import Component, IsotypicCone
from ...conic.program import TensorCone, frequency_kind
from ...tuning import precision
from ...tuning.effort import DRAWS
from ...tuning.reductions import PIVOTED_SECONDS_PER_FLOP


class _Copies(NamedTuple):
    """Orthonormal columns, and the copy of an irreducible that each lies in, ascending."""

    vectors: np.ndarray
    numbers: np.ndarray


def isotypic_cone(cone: TensorCone, labels: np.ndarray, signs: np.ndarray) -> IsotypicCone | None:
    """For tensors with entries `signs` times a value for each label. None if the cone is already as small."""
    dimension = np.count_nonzero(np.bincount(labels[signs != 0]))
    if dimension == sum(stack.width for stack in cone.cones(1)):
        return None
    orbits = np.unique(labels[0].diagonal(), return_inverse=True)[1]
    for seed in range(DRAWS):
        draws = np.random.default_rng(seed).standard_normal((3, labels.max() + 1))
        first, second, third = (_spectrum(signs * values[labels]) for values in draws)
        found = list(_components(_copies(first, cone, orbits), second, third))
        # Eigenvalues that met by chance, or a link that vanished, show in this count.
        if sum(part for _, part in found) == dimension:
            return IsotypicCone(cone.l, cone.m, cone.keep, tuple(component for component, _ in found), orbits)
    return None


def _spectrum(tensor: np.ndarray) -> list[np.ndarray]:
    """The Fourier blocks, with entries of about 1."""
    l = len(tensor)
    blocks = tensor if l == 1 else np.fft.rfft(tensor, axis=0, norm="ortho")
    return [block.real if frequency_kind(k, l) == "real" else block for k, block in enumerate(blocks)]


def _copies(spectrum: list[np.ndarray], cone: TensorCone, orbits: np.ndarray) -> list[_Copies]:
    """The eigenvectors at each frequency. A copy that reaches several has the same number at each."""
    vectors = [np.zeros_like(block) for block in spectrum]
    numbers, count = np.full((len(spectrum), cone.m), -1), 0
    is_kept = np.zeros(numbers.shape, dtype=bool)
    for k, rows in enumerate(cone.keep):
        is_kept[k, rows] = True
    for orbit in range(int(orbits.max()) + 1):
        rows = np.flatnonzero(orbits == orbit)
        frequencies = np.flatnonzero(is_kept[:, rows[0]])
        window = rows[:, None], rows
        values = []
        for k in frequencies.tolist():
            checkpoint(PIVOTED_SECONDS_PER_FLOP * 2 * len(rows) ** 3)
            block = spectrum[k][window]
            eigenvalues, vectors[k][window] = np.linalg.eigh(block + block.conj().T)
            values.append(eigenvalues)
        ascending = np.sort(values, axis=None)
        starts = ascending[1:][
            np.diff(ascending) > precision.FACTOR_NOISE * max(1.0, np.abs(ascending).max())
        ]
        numbers[frequencies[:, None], rows] = count + starts.searchsorted(values, side="right")
        count += len(starts) + 1
    orders = (rows[numbers[k, rows].argsort(kind="stable")] for k, rows in enumerate(cone.keep))
    return [_Copies(vectors[k][:, order], numbers[k, order]) for k, order in enumerate(orders)]


def _components(
    copies: list[_Copies], second: list[np.ndarray], third: list[np.ndarray]
) -> Iterator[tuple[Component, int]]:
    """Each irreducible at the first frequency that has it, with the dimension of its algebra."""
    seen: set[int] = set()
    for k, (vectors, numbers) in enumerate(copies):
        distinct, starts = np.unique(numbers, return_index=True)
        for number in distinct.tolist():
            if number in seen:
                continue
            checkpoint()
            space = vectors[:, numbers == number]
            seeds, field = _seeds(space, second[k], third[k])
            # A seed's image has a part in each like copy, and those parts all stand to their copies alike.
            images = vectors.conj().T @ (second[k] @ seeds)
            images[numbers == number] = space.conj().T @ seeds
            norms = np.sqrt(np.add.reduceat(np.abs(images[:, 0]) ** 2, starts))
            linked = np.flatnonzero(norms > precision.HALF_DIGITS)
            parts = ((numbers == distinct[j], norms[j]) for j in linked)
            frame = np.hstack([vectors[:, copy] @ images[copy] / norm for copy, norm in parts])
            seen.update(distinct[linked].tolist())
            yield Component(k, frame, "real" if field == 1 else "hermitian"), field * len(linked) ** 2


def _seeds(space: np.ndarray, second: np.ndarray, third: np.ndarray) -> tuple[np.ndarray, int]:
    """One vector of a copy, or two for the quaternions, and the real dimension of the field."""
    restricted = space.conj().T @ second @ space
    skew = restricted - restricted.conj().T
    if np.abs(skew).max() <= precision.HALF_DIGITS:
        return space[:, :1], 1
    # The skew part is an imaginary unit of the field, and acts on this vector as a complex number.
    seed = np.linalg.eigh(1j * skew)[1][:, -1]
    other = space.conj().T @ (third @ (space @ seed))
    other -= np.vdot(seed, other) * seed
    if np.linalg.norm(other) <= precision.HALF_DIGITS:
        return space @ seed[:, None], 2
    return space @ np.stack([seed, other / np.linalg.norm(other)], axis=1), 4
