"""One tree on many cores: rounds in which workers grow some of its subtrees.

A round's tasks follow from counted work, and their outcomes merge in the order in which they were sent. So
the search is the same with any number of workers. A worker runs the same parts with the same checks, and each
point that it finds is checked again here. The nodes of a task that is lost simply stay open.
"""

from __future__ import annotations

import pickle
import threading
import time
import uuid
import warnings
import zlib
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ...clock import OutOfTime, enforcing, seconds_of_grace
from ...minimizers.feasibility import FeasiblePoint
from ...polyhedral.branching import Pseudocosts
from ...polyhedral.relaxer import Relaxer
from ...solvers.threads import single_blas_thread
from ..state import State
from .kinds import Kind, parts_for, relaxer_for
from .parts import Node, NodeBound
from .tree import Entry, Tree

# The least and the most tasks in a round.
TASKS = (8, 512)


@dataclass(frozen=True, eq=False)
class _Task:
    """`setup` is the pickled problem, run and region, and `key` names it. The `deadline` is a `time.time`."""

    key: str
    setup: bytes
    fingerprint: int
    kind: Kind
    nodes: list[tuple[Node, NodeBound]]
    ends: np.ndarray
    pseudocosts: Pseudocosts
    best: FeasiblePoint | None
    work: float
    deadline: float


@dataclass(frozen=True, eq=False)
class _Outcome:
    """The task's nodes are replaced by those at the positions `untouched`, by `nodes` and by `leaves`."""

    untouched: list[int]
    nodes: list[tuple[Node, NodeBound]]
    leaves: list[NodeBound]
    points: list[FeasiblePoint]
    pseudocosts: Pseudocosts
    cutoff: float
    solved: int
    work: float


class _Workshop(threading.local):
    """What a worker has built for the last tree that it served."""

    key = ""
    state: State
    relaxer: Relaxer


_WORKSHOP = _Workshop()


def _grown(task: _Task) -> _Outcome:
    """This runs in a worker."""
    with single_blas_thread(cores=1):
        state, relaxer = _prepared(task)
        tree = Tree(parts_for(task.kind, state, relaxer))
        goal, rule = tree.parts.goal, tree.parts.brancher.rule
        goal.ends, rule.pseudocosts = task.ends, task.pseudocosts.copy()
        for node, bound in task.nodes:
            tree.add([node], bound)
        with enforcing(state.run.deadline), suppress(OutOfTime):
            while tree.is_active and tree.work < task.work and state.run.seconds_left > 0:
                tree.step()
    goal.update()
    places = {node: k for k, (node, _) in enumerate(task.nodes)}
    return _Outcome(
        untouched=[places[entry.node] for entry in tree.entries if entry.node in places],
        nodes=[(entry.node, entry.bound) for entry in tree.entries if entry.node not in places],
        leaves=tree.leaves,
        points=[point for point in state.incumbents.ties if point is not task.best],
        pseudocosts=rule.pseudocosts.since(task.pseudocosts),
        cutoff=goal.cutoff,
        solved=tree.nodes,
        work=tree.work,
    )


def _prepared(task: _Task) -> tuple[State, Relaxer]:
    """Nothing of an earlier task is left in them, so it does not matter which worker gets which."""
    stated, run, region = pickle.loads(task.setup)
    if _WORKSHOP.key != task.key:
        state = State(stated, run)
        state.region = region
        relaxer = relaxer_for(task.kind, state)
        if _fingerprint(state, relaxer) != task.fingerprint:
            raise RuntimeError("a worker has formulated the problem otherwise; give it the same libraries")
        _WORKSHOP.state, _WORKSHOP.relaxer, _WORKSHOP.key = state, relaxer, task.key
    state, relaxer = _WORKSHOP.state, _WORKSHOP.relaxer
    state.restart(run.ending_in(task.deadline - time.time()))
    state.incumbents.adopt(task.best)
    relaxer.restart()
    return state, relaxer


def _fingerprint(state: State, relaxer: Relaxer) -> int:
    """A node means the same to two processes only if they have the same variables and columns."""
    frame, rows = state.centred.frame, relaxer.linearization.rows
    return zlib.crc32(repr((frame.centres, frame.widths)).encode() + rows.values.tobytes())


class Rounds:
    """For a tree whose relaxer was made from this state. `work` and `solved` count what the workers did."""

    def __init__(self, state: State, tree: Tree, kind: Kind, executor: Executor) -> None:
        self._state, self._tree, self._kind = state, tree, kind
        self._executor: Executor | None = executor
        plain = replace(state.run.ending_in(np.inf), executor=None, listeners=(), starts=())
        self._setup = pickle.dumps((state.centred.stated, plain, state.region))
        self._key, self._fingerprint = uuid.uuid4().hex, _fingerprint(state, tree.parts.relaxer)
        self.work, self.solved = 0.0, 0

    @property
    def is_ready(self) -> bool:
        """Until it has had the work of a few tasks, and has nodes to share out, the tree grows here."""
        is_worthwhile = self._tree.work >= TASKS[0] / 2 * self._state.run.task_work
        return self._executor is not None and is_worthwhile and len(self._tree.entries) >= TASKS[0]

    def grow(self, work: float) -> Iterator[None]:
        """One round of about this much work. It pauses after each outcome is merged."""
        tree = self._tree
        node_work = (tree.work + self.work) / (tree.solved + self.solved)
        task_work = max(self._state.run.task_work, node_work)
        count = int(np.clip(work / task_work, *TASKS))
        # A node's subtree takes several solves, so a task seldom runs out of these.
        entries = tree.take(count * int(np.ceil(task_work / node_work / 4)))
        shares = [entries[k::count] for k in range(min(count, len(entries)))]
        waiting: list[tuple[list[Entry], Future[_Outcome] | None]] = [(share, None) for share in shares]
        try:
            for k, share in enumerate(shares):
                waiting[k] = share, self._submitted(share, task_work)
            while waiting:
                outcome = self._outcome(waiting[0][1])
                self._merge(waiting.pop(0)[0], outcome)
                yield
        finally:
            for share, future in waiting:
                self._merge(share, None)
                if future:
                    future.cancel()

    def _submitted(self, share: list[Entry], work: float) -> Future[_Outcome] | None:
        state, parts = self._state, self._tree.parts
        task = _Task(
            self._key,
            self._setup,
            self._fingerprint,
            self._kind,
            [(entry.node, entry.bound) for entry in share],
            parts.goal.ends,
            parts.brancher.rule.pseudocosts.copy(),
            next(iter(state.incumbents.ties), None),
            work,
            time.time() + state.run.seconds_left,
        )
        try:
            return self._executor.submit(_grown, task) if self._executor else None
        except Exception as error:  # it is broken, shut down, or cannot start a process
            self._go_on_alone(error)
            return None

    def _outcome(self, future: Future[_Outcome] | None) -> _Outcome | None:
        if future is None:
            return None
        seconds = seconds_of_grace()
        try:
            return future.result(max(seconds, 0.0) if seconds < np.inf else None)
        except Exception as error:  # if it is the task's own, it comes up again here
            if future.done():  # or else our own time has run out
                self._go_on_alone(error)
            return None

    def _go_on_alone(self, error: Exception) -> None:
        if self._executor is not None:
            cause = "has broken" if isinstance(error, BrokenExecutor) else "failed"
            message = f"the executor {cause} with {error!r}, so the search goes on in this process"
            warnings.warn(message, RuntimeWarning, stacklevel=2)
        self._executor = None

    def _merge(self, share: list[Entry], outcome: _Outcome | None) -> None:
        tree, parts = self._tree, self._tree.parts
        for entry in share if outcome is None else (share[k] for k in outcome.untouched):
            tree.add([entry.node], entry.bound)
        if outcome is None:
            return
        parts.goal.cutoff = min(parts.goal.cutoff, outcome.cutoff)
        parts.brancher.rule.pseudocosts.add(outcome.pseudocosts)
        for node, bound in outcome.nodes:
            tree.add([node], bound)
        for point in outcome.points:
            self._state.incumbents.admit(point.exact)
        for bound in outcome.leaves:
            tree.add_leaf(bound)
        self.work += outcome.work
        self.solved += outcome.solved
