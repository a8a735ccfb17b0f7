"""The parts of each kind of tree that a search grows. Tests leave some out by name, through the run."""

from __future__ import annotations

from typing import Literal

from ...polyhedral.branching import Branching
from ...polyhedral.compiled.planting import Planter
from ...polyhedral.linearization import Linearization
from ...polyhedral.relaxer import Relaxer
from ...tuning.effort import MANY_VARIABLES
from ..state import State
from .brancher import Brancher, MomentBrancher
from .diving import Diving, Sampling
from .enumerator import Enumerator
from .goal import BetterPoint
from .moment_relaxator import MomentRelaxator
from .parts import Heuristic, Propagator, Relaxator
from .propagators import BoundTightening, IntervalPropagation, NodeTightening
from .relaxators import LinearRelaxator, matrix_layout, semidefinite_parts
from .subtree_brancher import SubtreeBrancher
from .tree import Parts

Kind = Literal["linear", "semidefinite", "moments"]


def relaxer_for(kind: Kind, state: State) -> Relaxer:
    """The costly part, which can serve one tree after another."""
    layout = {"linear": "powers", "moments": "monomials"}.get(kind) or matrix_layout(
        state.problem, state.run.driver
    )
    linearization = Linearization(state.problem, state.region.box, layout, state.graphs)
    return Relaxer(linearization, separators=() if "cuts" in state.run.without else None)


def planter_for(state: State, relaxer: Relaxer) -> Planter | None:
    return None if "compiled" in state.run.without else Planter(relaxer, state.run.driver.settings)


def parts_for(kind: Kind, state: State, relaxer: Relaxer) -> Parts:
    linearization, without = relaxer.linearization, state.run.without
    goal, rule = BetterPoint(state, relaxer), Branching(linearization)
    intervals = IntervalPropagation(relaxer)
    first: list[Relaxator] = []
    if len(state.problem.integers) == state.problem.size <= MANY_VARIABLES:
        first += [] if "enumeration" in without else [Enumerator(state, linearization)]
    if kind == "semidefinite":
        relaxator, brancher = semidefinite_parts(relaxer, goal, state.run.driver)
        heuristics: list[Heuristic] = [Sampling(state, relaxer)]
        heuristics += [Diving(state, relaxer, goal, rule, last_resort=True)] * (
            linearization.layout != "matrix"
        )
        return Parts(relaxer, goal, [intervals], [*first, relaxator], brancher, heuristics)
    linear = LinearRelaxator(relaxer, goal)
    if kind == "moments":
        first += [linear] if linearization.is_quick else []
        relaxators = [*first, MomentRelaxator(state, linearization)]
        return Parts(relaxer, goal, [intervals], relaxators, MomentBrancher(relaxer, goal, rule))
    planter = planter_for(state, relaxer)
    propagators: list[Propagator] = [intervals]
    if "tightening" not in without:
        propagators.append(BoundTightening(relaxer, rule.factors))
        propagators += [NodeTightening(relaxer, rule, planter)] if planter and len(rule.factors) else []
    brancher = SubtreeBrancher(relaxer, goal, rule, planter) if planter else Brancher(relaxer, goal, rule)
    diving = [] if "diving" in without else [Diving(state, relaxer, goal, rule)]
    return Parts(relaxer, goal, propagators, [*first, linear], brancher, diving, plunges=True)
