"""Whether the Schur complement of a program is a dense matrix or a sparse one, and what that will cost."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from ...clock import OutOfTime
from ...conic.program import Block, Program
from ...tuning import solvers as tuning
from .. import costs
from ..settings import Settings
from .compilation import load_sparse_kernels

if TYPE_CHECKING:
    from .fronts import Fronts


class Plan(NamedTuple):
    """A dense Schur complement has no `fronts`."""

    cost: costs.Cost
    fronts: Fronts | None = None


_plans: WeakKeyDictionary[Program, dict[bool | None, Plan]] = WeakKeyDictionary()


def plan(program: Program, settings: Settings) -> Plan:
    """The faster of the two. It is the dense one for a quick solve, or if there is no time to compile."""
    known = _plans.setdefault(program, {})
    if settings.sparse_schur in known:
        return known[settings.sparse_schur]
    best = Plan(costs.interior_point(program))
    blocks = [block for block in program.blocks if block.shift.shape[1] and block.cones]
    if not blocks or not program.rows or not _considers_fronts(program, best.cost, settings):
        return best
    reached = _equations_reached(blocks)
    cost = costs.sparse_interior_point(program, blocks, np.diff(reached.indptr).astype(float))
    most_work = tuning.MAX_FRONT_WORK
    if not settings.sparse_schur:
        most_work = min(most_work, costs.front_work_within(best.cost, cost))
    # Each clique lies in some front, and each of its entries is added to it.
    heights = np.concatenate([np.diff(reached.indptr), np.diff(program.free.indptr)]).astype(float)
    if heights.max() ** 3 / 3 + tuning.FRONT_ENTRY_WORK * (heights @ heights) < most_work:
        if not load_sparse_kernels(settings):
            return best
        from .fronts import plan_fronts

        try:
            fronts = plan_fronts(reached, program.free, most_work)
        except (OutOfTime, MemoryError):
            return best
        if fronts is not None and (work := float(fronts.work.sum())) < most_work:
            best = Plan(costs.with_fronts(cost, fronts.counts, fronts.orders, work), fronts)
    known[settings.sparse_schur] = best
    return best


def _considers_fronts(program: Program, dense: costs.Cost, settings: Settings) -> bool:
    """Their kernels must be loaded, which takes longer than a quick solve."""
    if settings.sparse_schur is not None:
        return settings.sparse_schur
    return dense.seconds >= tuning.QUICK_SECONDS or program.matrix_count >= tuning.MANY_MATRICES


def _equations_reached(blocks: list[Block]) -> sparse.csc_array:
    """A column for each copy in each block, which is true on the equations that it enters."""
    shifts = [block.shift.tocsc() for block in blocks]
    starts = (
        shift.indptr[:: shift.shape[1] // b.cones[0].copies] for b, shift in zip(blocks, shifts, strict=True)
    )
    counts = np.concatenate([*map(np.diff, starts)])
    rows = np.concatenate([shift.indices[: shift.nnz] for shift in shifts])
    shape = (shifts[0].shape[0], len(counts))
    reached = sparse.csc_array((np.ones(len(rows), dtype=bool), rows, np.r_[0, counts.cumsum()]), shape=shape)
    reached.sum_duplicates()
    return reached
