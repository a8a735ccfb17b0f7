"""Move a solver's vector by about its noise, until it meets each condition against that one's own terms.

What should be 0 comes back as noise, and a row of such entries misses by all of its terms. So Newton's method
takes the least step that meets the equations, and a tangent of each cone that has been missed. An entry that
the steps cancel is 0.

Nothing here is trusted: `Conditions.hold` decides.
"""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from scipy import sparse

from ..clock import checkpoint
from ..tuning import constraints as tuning
from ..tuning.effort import FEW_STEPS, QUICK_WORK, STEP_ITERATIONS
from ..tuning.precision import SOLVER_NOISE
from .conditions import Conditions, Zeros
from .patterns import joined
from .rays import shortest_step


def mended(conditions: Conditions, v: np.ndarray, share: float, ease: np.ndarray) -> Iterator[np.ndarray]:
    """v itself if it meets them, and else vectors near it that do. An entry moves in proportion to `ease`."""
    if conditions.hold(v, share):
        yield v
    elif np.isfinite(v).all():
        magnitudes, largest = np.abs(v), np.abs(v).max(initial=0.0)
        ways = (
            partial(_wiped, is_small=(ease > 0) & (magnitudes <= share * largest)),
            # Steps in proportion to each entry keep its sign. Even ones can also raise it from noise.
            partial(_walked, radii=ease * magnitudes),
            partial(_walked, radii=ease * (largest or 1.0)),
            # Beside a diagonal entry that is noise, a matrix has entries as large as its root.
            partial(_wiped, is_small=(ease > 0) & (magnitudes <= np.sqrt(share) * max(largest, 1.0))),
        )
        yield from (found for way in ways if (found := way(conditions, v, share)) is not None)


def _wiped(conditions: Conditions, v: np.ndarray, share: float, is_small: np.ndarray) -> np.ndarray | None:
    """With 0 for the small entries in each cone that is missed. No tangent finds a cone's apex."""
    for _ in range(FEW_STEPS):
        pairs = zip(conditions.cones, conditions.missed(v, share), strict=True)
        rows = joined(cones.rows[is_missed] for cones, is_missed in pairs)
        if not len(rows):
            return v
        is_wiped = is_small & (v != 0) & (abs(conditions.matrix[rows]).sum(axis=0) > 0)
        if not is_wiped.any():
            break
        v = np.where(is_wiped, 0.0, v)
    return None


@np.errstate(all="ignore")
def _walked(conditions: Conditions, v: np.ndarray, share: float, radii: np.ndarray) -> np.ndarray | None:
    tangents, missed, moves = _Tangents(conditions), conditions.missed(v, share), np.zeros(len(v))
    for _ in range(FEW_STEPS):
        checkpoint()
        weights, wanted = tangents.at(conditions.values(v), missed)
        slopes = sparse.csr_array(weights @ conditions.matrix * radii)
        step = _step(slopes, wanted, tuning.MENDING_GIVE * (abs(weights) @ conditions.terms(v)))
        if not np.isfinite(step).all() or not step.any():
            return None
        v, moves = v + radii * step, np.maximum(moves, radii * np.abs(step))
        v = np.where(np.abs(v) <= SOLVER_NOISE * moves, 0.0, v)
        missed = conditions.missed(v, share)
        if not any(each.any() for each in missed):
            return v
    return None


def _step(slopes: sparse.csr_array, wanted: np.ndarray, give: np.ndarray) -> np.ndarray:
    """Each equation has a slack of the size `give`, so that in a conflict those with large terms yield."""
    matrix = sparse.hstack([slopes, sparse.diags_array(give)], format="csr")
    lengths = np.sqrt(matrix.power(2).sum(axis=1))
    scale = np.divide(1.0, lengths, out=np.zeros_like(lengths), where=lengths > 0)
    matrix, wanted = sparse.csr_array(matrix * scale[:, None]), wanted * scale
    if not (np.isfinite(matrix.data).all() and np.isfinite(wanted).all()):
        return np.zeros(slopes.shape[1])
    return shortest_step(matrix, wanted, QUICK_WORK, STEP_ITERATIONS)[: slopes.shape[1]]


class _Tangents:
    """One for each equation, and the latest for each cone that has been missed."""

    def __init__(self, conditions: Conditions) -> None:
        self._cones, self._height = conditions.cones, len(conditions.constant)
        self._normals = [np.full(cones.rows.shape, float(isinstance(cones, Zeros))) for cones in self._cones]

    def at(self, values: np.ndarray, missed: Sequence[np.ndarray]) -> tuple[sparse.csr_array, np.ndarray]:
        """Each as a combination of the rows, and by how much that is to change."""
        entries, rows, widths, wanted = [], [], [], []
        for cones, normals, is_missed in zip(self._cones, self._normals, missed, strict=True):
            own, width = values[cones.rows], cones.rows.shape[1]
            if is_missed.any():
                normals[is_missed] = cones.normals(own[is_missed])
            # A round cone falls away from its tangent, so the step goes as far again inside.
            lengths = 1.0 if width == 1 else 2.0 * is_missed
            is_used = normals.any(axis=1)
            wanted.append((-lengths * (normals * own).sum(axis=1))[is_used])
            entries.append(normals[is_used].ravel())
            rows.append(cones.rows[is_used])
            widths.append(np.full(is_used.sum(), width))
        starts = np.append(0, joined(widths).cumsum())
        shape = len(starts) - 1, self._height
        return sparse.csr_array((np.concatenate(entries), joined(rows), starts), shape), np.concatenate(
            wanted
        )
