"""Likely minimizers, read from moments. They are only starting points: each is polished and checked."""

from dataclasses import replace
from itertools import compress

import numpy as np

from ..atoms import monomials
from ..atoms.basis import Basis, full_basis
from ..atoms.moments import Moments
from ..atoms.polynomial import Polynomial
from ..tuning.effort import LARGE_MATRIX
from ..tuning.extraction import ATOM_TOLERANCE, COMMUTING_SHARE, MAX_RANK, RESOLUTION
from ..tuning.precision import MOMENT_NOISE
from ..tuning.tolerances import ROUGH


def mean_and_deviation(moments: Moments, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Those of each variable. Where a moment is missing they are 0."""
    mean = np.nan_to_num(moments.first(size))
    return mean, np.sqrt(np.fmax(moments.second(size) - mean**2, 0))


def atoms(moments: Moments, size: int, rng: np.random.Generator) -> list[np.ndarray]:
    """The points of the measure behind a truncation that is flat or nearly so, and otherwise none.

    With M_d = U Λ Uᵀ of rank r, the matrices Λ^(-1/2) Uᵀ M_d(xᵢ y) U Λ^(-1/2) multiply by xᵢ. If M_d is flat
    they commute, and their joint eigenvalues are the coordinates of r points.
    """
    radius = np.hypot(*mean_and_deviation(moments, size))
    scale = np.maximum(radius, RESOLUTION * (radius.max(initial=0.0) or 1.0))
    frame = _flat_frame(moments, scale) if size else None
    if frame is None:
        return []
    basis, whitening = frame
    variables = [Polynomial.variable(i, moments.algebra) for i in range(size)]
    multiply = whitening.T @ np.nan_to_num(moments.localizing_matrices(basis, variables)) @ whitening
    _, joint = np.linalg.eigh(np.tensordot(rng.standard_normal(size) / scale, multiply, 1))
    turned = joint.T @ multiply @ joint / scale[:, None, None]
    points = np.einsum("ijj->ji", turned)
    # Matrices that do not commute give no better starts than samples do.
    is_rough = np.sum(points**2) < COMMUTING_SHARE * np.sum(turned**2)
    return [] if is_rough else list(scale * points)


def weighted_atoms(moments: Moments, size: int) -> list[tuple[float, np.ndarray]]:
    """Weights and points, heaviest first, that give the moments of a flat truncation, or none if none is."""
    algebra, mass = moments.algebra, moments.of(Polynomial.constant(1))
    if not mass > 0:
        return []
    moments = replace(moments, values=moments.values / mass)
    mean, deviation = mean_and_deviation(moments, size)
    scale = np.maximum(np.hypot(mean, deviation), RESOLUTION)
    # The powers of a variable near 0 would otherwise be held to less than the solver's error.
    floor = RESOLUTION**2 * algebra.sizes(moments.monomials, np.full(size, min(scale.max(initial=0.0), 1.0)))
    sizes = np.maximum(algebra.sizes(moments.monomials, scale), floor)
    degrees, wanted = monomials.degrees(moments.monomials), moments.values / sizes
    # On a wide box, Chebyshev moments hardly tell a few close points from one.
    is_one = (deviation**2 <= ATOM_TOLERANCE * np.maximum(np.abs(mean), RESOLUTION) ** 2).all()
    points = [mean] if is_one else atoms(moments, size, np.random.default_rng(0))
    if not is_one and len(points) < 2:
        return []
    values = np.array([algebra.evaluate(moments.monomials, point) / sizes for point in points]).T
    # A solver's error can pass for one more point, which then has next to no weight.
    low = degrees <= len(points)
    is_real = np.abs(np.linalg.lstsq(values[low], wanted[low], rcond=None)[0]) > ATOM_TOLERANCE**2
    points, values = list(compress(points, is_real)), values[:, is_real]
    # If degree d tells the points apart, the truncation of degree d + 1 is the flat one.
    ranks = [np.linalg.matrix_rank(values[degrees <= d], ATOM_TOLERANCE) for d in range(degrees.max() // 2)]
    if len(points) not in ranks:
        return []
    rows = degrees <= 2 * ranks.index(len(points)) + 2
    weights = np.linalg.lstsq(values[rows], wanted[rows], rcond=None)[0]
    if not (weights > 0).all() or np.abs(values[rows] @ weights - wanted[rows]).max() > ATOM_TOLERANCE:
        return []
    return sorted(zip((mass * weights).tolist(), points, strict=True), key=lambda atom: -atom[0])


def _flat_frame(moments: Moments, scale: np.ndarray) -> tuple[Basis, np.ndarray] | None:
    """The basis of the truncation M_d at which the rank stops rising, and its U Λ^(-1/2)."""
    algebra, variables = moments.algebra, range(len(scale))
    frame = None
    for degree in range(1, (moments.monomials.shape[1] + 1) // 2):
        if algebra.dimension(variables, degree) > LARGE_MATRIX:
            break
        basis = full_basis(variables, degree, algebra=algebra)
        sizes = algebra.sizes(basis.monomials, scale)
        known = moments.matrix(basis)
        hankel = np.nan_to_num(known) / np.outer(sizes, sizes)
        if not np.isfinite(hankel).all():
            break
        values, vectors = np.linalg.eigh(hankel)
        large = values > MOMENT_NOISE * values[-1]
        has_no_measure = values[0] < -ROUGH * values[-1]
        # A moment that a symmetry leaves out is 0. One between two cliques is not, and then no measure fits.
        if has_no_measure and (frame is not None or np.isnan(known).any()):
            break
        if frame is not None and large.sum() <= frame[1].shape[1]:
            break
        if large.sum() <= MAX_RANK:
            frame = basis, vectors[:, large] / np.sqrt(values[large]) / sizes[:, None]
    return frame
