"""The solve of the one relaxation that a user has named."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from ..bounds.bound import Bound, Effort
from ..bounds.evidence import Evidence
from ..bounds.formulation import in_frame, problem_ansatz
from ..bounds.incumbents import Incumbents
from ..bounds.prediction import predicted_seconds
from ..bounds.stalled import bound_past_a_stall
from ..bounds.tight_parts import Whole, tight_part
from ..clock import OutOfTime, Stopwatch
from ..constraints.cones import SOS
from ..coordinates.centred import Centred
from ..intervals.box import enclose
from ..lowering.ansatz import Ansatz
from ..lowering.identity import with_zero_tensors
from ..lowering.invariance import survives_shifts
from ..minimizers.rays import find_ray
from ..modeling.bases import BasisChoice
from ..modeling.problem import Problem
from ..reductions.structure import Structure
from ..result import Result, conclude, kept_on_interrupt
from ..tuning.effort import SIDE_SHARE
from .findings import BoundFound
from .operators.state import OperatorState
from .run import Run
from .starts import local_starts


def solve_relaxation(
    stated: Problem,
    level: int,
    ansatz: Ansatz,
    structure: Structure,
    basis: BasisChoice,
    run: Run,
    watch: Stopwatch,
) -> Result:
    """If the user asked for Chebyshev's basis, the ansatz is in the variables of its frame."""
    with watch.stage("presolve"):
        problem = run.memory.centred(stated, basis=basis)
    driver, incumbents = run.driver, Incumbents(problem, run.tolerance, run.deadline)
    evidence = fallback = Evidence(Bound(), level)
    with (
        suppress(OutOfTime),
        kept_on_interrupt(lambda: conclude(problem, _unsolved(fallback), incumbents, watch, None, True)),
    ):
        with watch.stage("extract"):
            incumbents.offer(local_starts(run.starts, problem))
        guesses = tuple(point.local for point in incumbents.ties)
        effort = Effort(driver, watch, incumbents.unit, incumbents.take_points, guesses=guesses)
        fallback = _lower_level(problem, level, structure, effort, incumbents) or fallback
        symmetric = structure if structure.symmetry and not (structure.sparsity or basis.listed) else None
        local: Whole | None = Whole(problem.local, problem.box, level, ansatz, symmetric)
        if basis.name != "chebyshev":
            local = _in_local_variables(problem, level, ansatz, symmetric) if driver.presolve else None
        if local is not None:
            evidence = _solved(local, structure, effort, incumbents).outside(problem)
        else:
            take_points = partial(incumbents.take_points, in_stated_variables=True)
            box = problem.box if problem.frame.is_identity else enclose(stated.conditions, stated.size)
            whole = Whole(stated, box, level, ansatz, symmetric)
            effort = replace(effort, closes=take_points, guesses=())
            evidence = _solved(whole, structure, effort, incumbents, problem.frame.point)
    if not evidence.bound.solved and fallback.value > evidence.value:
        evidence = _unsolved(fallback)
    with watch.stage("extract"):
        ray = find_ray(problem) if evidence.value == -np.inf or incumbents.refute(evidence.bound) else None
    return conclude(problem, evidence, incumbents, watch, ray, run.is_limited)


def solve_operator_relaxation(
    problem: Problem, level: int, ansatz: Ansatz, run: Run, watch: Stopwatch
) -> Result:
    state = OperatorState(problem, run)
    state.watch = watch
    with suppress(OutOfTime), kept_on_interrupt(lambda: state.result(has_ended=False)):
        state.accept(BoundFound("", state.solved(level, ansatz)))
    return replace(state.result(has_ended=True), level=level)


def _unsolved(evidence: Evidence) -> Evidence:
    return replace(evidence, bound=replace(evidence.bound, solved=False))


def _solved(
    whole: Whole,
    structure: Structure,
    effort: Effort,
    incumbents: Incumbents,
    place: Callable[[np.ndarray], np.ndarray] = np.asarray,
) -> Evidence:
    """See `tight_part` for the arguments."""
    evidence = tight_part(whole, effort, incumbents, place)
    if evidence is None:
        evidence = Evidence.of(bound_past_a_stall(whole, structure, effort, incumbents), whole.level)
    certificate = evidence.bound.certificate
    if certificate is None or certificate._frame or not whole.is_circulant:
        return evidence
    terms = with_zero_tensors(certificate._local_terms, whole.ansatz)
    return replace(evidence, certificates=(certificate._replaced(terms=terms),))


def _in_local_variables(
    problem: Centred, level: int, ansatz: Ansatz, symmetric: Structure | None
) -> Whole | None:
    """A relaxation with the same value in the local variables, unless they would change the cones."""
    whole = partial(Whole, problem.local, problem.box, level)
    if problem.frame.is_identity:
        return whole(ansatz, symmetric)
    if survives_shifts(ansatz):
        return whole(in_frame(ansatz, problem.frame, problem.local))
    is_moved = any(problem.frame.centres) or problem.frame.algebra is not None
    if symmetric and is_moved:
        found = Structure(symmetry=True)
        return whole(_plain_ansatz(problem.local, level, found), found)
    return None


def _plain_ansatz(problem: Problem, level: int, structure: Structure) -> Ansatz:
    return problem_ansatz(problem, [SOS()] * (len(problem.conditions) + 1), level, structure)


def _lower_level(
    problem: Centred, level: int, structure: Structure, effort: Effort, incumbents: Incumbents
) -> Evidence | None:
    """Where the level is predicted to outlast the time limit, the bound of the highest that surely fits."""
    seconds, local = effort.driver.settings.seconds_left, problem.local
    if seconds == np.inf or structure != Structure() or predicted_seconds(local, level) <= seconds:
        return None
    for lower in range(level - 1, local.least_level - 1, -1):
        if predicted_seconds(local, lower) <= SIDE_SHARE * seconds:
            whole = Whole(local, problem.box, lower, _plain_ansatz(local, lower, structure))
            return _solved(whole, structure, effort, incumbents).outside(problem)
    return None
