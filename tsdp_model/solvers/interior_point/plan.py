"""Whether the Schur complement of a program is a dense matrix or a sparse one, and what that will cost."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import TYPE_CHECKING, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from ...clock import OutOfTime
from ...conic.factorization import sparse_order
from ...conic.program import Block, Program
from ...limits import memory_limit
from ...tuning import solvers as tuning
from .. import costs
from ..settings import Settings
from .compilation import SPARSE

if TYPE_CHECKING:
    from .fronts import Fronts


class Plan(NamedTuple):
    """A sparse Schur complement has `fronts`, or without the kernels an `order` for SuperLU.

    Without them, `least` is about what the fronts would have cost. Whether a step is worth taking is decided
    by that, so that it does not depend on what has been compiled.
    """

    cost: costs.Cost
    least: costs.Cost
    fronts: Fronts | None = None
    order: np.ndarray | None = None

    @property
    def is_sparse(self) -> bool:
        return self.fronts is not None or self.order is not None


_plans: WeakKeyDictionary[Program, dict[bool | None, Plan]] = WeakKeyDictionary()


def plan(program: Program, settings: Settings, rival: float = math.inf) -> Plan:
    """The fastest, counting the wait for the kernels. Another method takes `rival` seconds."""
    known = _plans.setdefault(program, {})
    if settings.sparse_schur in known:
        return known[settings.sparse_schur]
    dense = costs.interior_point(program)
    blocks = [block for block in program.blocks if block.shift.shape[1] and block.cones]
    best = Plan(dense, dense)
    if blocks and program.rows and _considers_fronts(program, dense, settings):
        with suppress(OutOfTime, MemoryError):
            best = _Planner(program, blocks, dense, settings).plan(rival)
    # Once the rival has failed, the kernels may be worth their wait.
    if best.least is best.cost or best.cost.seconds <= rival:
        known[settings.sparse_schur] = best
    return best


class _Planner:
    def __init__(self, program: Program, blocks: list[Block], dense: costs.Cost, settings: Settings) -> None:
        self._program, self._blocks, self._dense, self._settings = program, blocks, dense, settings
        self._reached = _equations_reached(blocks)
        self._heights = np.diff(self._reached.indptr).astype(float)
        self._cost = costs.sparse_interior_point(program, blocks, self._heights)
        self._most_work = tuning.MAX_FRONT_WORK
        if not settings.sparse_schur:
            self._most_work = min(self._most_work, costs.front_work_within(dense, self._cost))

    def plan(self, rival: float) -> Plan:
        # Each clique lies in some front, and each of its entries is added to it.
        heights = np.append(self._heights, np.diff(self._program.free.indptr))
        arithmetic = heights.max() ** 3 / 3
        least_work = arithmetic + tuning.FRONT_ENTRY_WORK * (heights @ heights)
        if least_work >= self._most_work:
            return Plan(self._dense, self._dense)
        least = costs.with_front_work(self._cost, least_work)
        plain = costs.superlu_interior_point(self._program, self._blocks, self._heights)
        other = min(rival, self._seconds(self._dense) if not self._settings.sparse_schur else math.inf)
        hoped = self._seconds(costs.with_superlu_work(plain, arithmetic))
        if SPARSE.load(self._settings, max(min(other, hoped) - least.seconds, 0.0)):
            return self._with_fronts()
        if hoped >= other:
            return Plan(self._dense, least)
        ties = sparse.hstack([self._reached, self._program.free.astype(bool)], format="csc")
        order, work = sparse_order(ties @ ties.T)
        cost = costs.with_superlu_work(plain, work)
        # The factor's fill shows what more they would save.
        if SPARSE.load(self._settings, max(min(other, cost.seconds) - hoped, 0.0)):
            return self._with_fronts()
        is_faster = cost.seconds < self._seconds(self._dense) or self._settings.sparse_schur
        return Plan(cost, least, order=order) if is_faster else Plan(self._dense, least)

    @staticmethod
    def _seconds(cost: costs.Cost) -> float:
        return cost.seconds if cost.bytes <= memory_limit() else math.inf

    def _with_fronts(self) -> Plan:
        from .fronts import plan_fronts

        fronts = plan_fronts(self._reached, self._program.free, self._most_work)
        if fronts is None or (work := float(fronts.work.sum())) >= self._most_work:
            return Plan(self._dense, self._dense)
        cost = costs.with_fronts(self._cost, fronts.counts, fronts.orders, work)
        return Plan(cost, cost, fronts)


def _considers_fronts(program: Program, dense: costs.Cost, settings: Settings) -> bool:
    """Their plan takes five iterations. In a quick solve, only the packing of matrices repays that."""
    if settings.sparse_schur is not None:
        return settings.sparse_schur
    return dense.seconds >= tuning.QUICK_SECONDS or program.matrix_count > tuning.FEW_MATRICES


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
