"""Recognize a subspace with a simple rational basis from vectors that span it only nearly."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from scipy.linalg import null_space, qr

from ...atoms.irrational import Irrational
from ...atoms.numbers import evident_fraction
from ...tuning import proofs as tuning

# Its entries are rational, unless irrational constants were offered.
Vector = dict[int, Any]


def rational_spans(
    vectors: np.ndarray, lengths: np.ndarray, constants: Sequence[Irrational] = ()
) -> Iterator[list[Vector]]:
    """Guesses at a basis of the span of orthonormal columns, once their rows are divided by `lengths`.

    An entry may also be a simple multiple of one of the `constants`.
    """
    if not vectors.shape[1]:
        yield []
        return
    pivots = np.sort(qr(vectors.T, mode="r", pivoting=True)[1][: vectors.shape[1]])
    yield from _by_entries(vectors, lengths, pivots, constants)
    if len(vectors) <= tuning.MAX_DIMENSION:
        yield from _by_lattice(vectors, lengths, pivots)


def _by_entries(
    vectors: np.ndarray, lengths: np.ndarray, pivots: np.ndarray, constants: Sequence[Irrational]
) -> Iterator[list[Vector]]:
    """Round each entry of the echelon form, which is unique, to a simple fraction."""
    echelon = np.linalg.solve(vectors[pivots].T, vectors.T)
    ratios = lengths[pivots, None] / lengths
    for noise in tuning.NOISE_LEVELS:
        span: list[Vector] = [{} for _ in pivots]
        for k, i in np.argwhere(np.abs(echelon) > noise).tolist():
            value = _simplest(echelon[k, i] * ratios[k, i], noise * ratios[k, i], constants)
            if value is None:
                break
            span[k][i] = value
        else:
            yield span


def _simplest(value: float, error: float, constants: Sequence[Irrational]) -> Any:
    """The simplest fraction, or multiple of a constant, that a number may be. None if there is none."""
    factors: list[Any] = [1, *constants]
    guesses = [(simple_fraction(value / float(c), error / abs(float(c))), c) for c in factors]
    found = [(ratio, constant) for ratio, constant in guesses if ratio is not None]
    if not found:
        return None
    ratio, constant = min(found, key=lambda pair: min(abs(pair[0].numerator), pair[0].denominator))
    return constant * ratio


def simple_fraction(value: float, error: float) -> Fraction | None:
    if 0 < abs(value) < 1:  # 1/1000 is as simple as 1000
        inverse = simple_fraction(1 / value, error / abs(value) / abs(value))
        return 1 / inverse if inverse else None
    if not (np.isfinite(value) and 0 < error < np.inf):
        return None
    return evident_fraction(value, error, tuning.COINCIDENCE)


def _by_lattice(vectors: np.ndarray, lengths: np.ndarray, pivots: np.ndarray) -> Iterator[list[Vector]]:
    """Find short integer vectors near the span by LLL. It weighs entries jointly, and bears more noise."""
    from flint import fmpz_mat

    n, rank = vectors.shape
    normals = np.linalg.qr(null_space(vectors.T) * lengths[:, None])[0]
    for noise in tuning.NOISE_LEVELS:
        lattice = np.rint(100 * np.hstack([np.eye(n), normals / noise])).astype(np.int64)
        reduced = np.array(fmpz_mat(lattice.tolist()).lll().tolist(), dtype=object)
        norms = np.linalg.norm(reduced.astype(float), axis=1)
        leading = fmpz_mat(reduced[:rank, pivots].tolist())
        if tuning.GAP * norms[:rank].max() < norms[rank:].min() and leading.rank() == rank:
            # The echelon form is far better conditioned than the short vectors.
            echelon = leading.solve(fmpz_mat(reduced[:rank, :n].tolist())).tolist()
            yield [{i: Fraction(int(v.p), int(v.q)) for i, v in enumerate(row) if v != 0} for row in echelon]
