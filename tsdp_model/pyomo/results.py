"""Our result in Pyomo's words."""

import math
from typing import Any

from pyomo.core import SymbolMap, maximize, minimize
from pyomo.opt import Solution, SolutionStatus, SolverResults, SolverStatus, TerminationCondition

from ..result import Result, Status
from .model import Translation, duals

_SOLUTIONS = {
    TerminationCondition.optimal: SolutionStatus.optimal,
    TerminationCondition.maxTimeLimit: SolutionStatus.stoppedByLimit,
    TerminationCondition.userInterrupt: SolutionStatus.bestSoFar,
}


def pyomo_results(
    translation: Translation, result: Result, cut_short: TerminationCondition | None, wants_duals: bool
) -> SolverResults:
    """With a solution for each point, and the symbol map by which `load_from` finds their variables.

    `cut_short` is what ended the search, if it did not end of itself.
    """
    results, condition = SolverResults(), _termination(result, cut_short)
    solver = results.solver
    solver.name, solver.termination_condition = "tsdp", condition
    # Pyomo logs a warning for this status, so that nobody takes the old values for an answer.
    solver.status = (
        TerminationCondition.to_solver_status(condition) if result.points else SolverStatus.warning
    )
    solver.message = solver.termination_message = "; ".join([_message(result), *translation.conflicts[:1]])
    _describe(results.problem, translation, result)

    names = [symbol.name for symbol in translation.pop.variables]
    # A constraint may have the name of another model's variable.
    labels = [f"{constraint.name} (constraint {k})" for k, constraint in enumerate(translation.constraints)]
    for point in result.points:
        solution = Solution()
        solution.status, solution.gap = _SOLUTIONS.get(condition, SolutionStatus.feasible), result.gap
        solution.variable = {name: {"Value": x} for name, x in zip(names, point.values(), strict=True)}
        if translation.objective is not None:
            solution.objective = {translation.objective.name: {"Value": result.value}}
        found = duals(translation, list(point.values())) if wants_duals else None
        if found:
            pairs = zip(labels, translation.constraints, strict=True)
            solution.constraint = {label: {"Dual": found[0][constraint]} for label, constraint in pairs}
            for name, reduced_cost in zip(names, found[1], strict=True):
                solution.variable[name]["Rc"] = reduced_cost
        elif wants_duals and point is result.points[0]:
            solver.message = solver.termination_message = f"{solver.message}; the best point has no duals"
        results.solution.insert(solution)
    results._smap, results._smap_id = SymbolMap(), None
    results._smap.addSymbols(zip(translation.variables, names, strict=True))
    results._smap.addSymbols(zip(translation.constraints, labels, strict=True))
    return results


def _termination(result: Result, cut_short: TerminationCondition | None) -> TerminationCondition:
    if result.status == Status.OPTIMAL:
        return TerminationCondition.optimal
    if result.status == Status.INFEASIBLE:
        return TerminationCondition.infeasible
    if result.ray is not None:
        return TerminationCondition.unbounded
    if cut_short is not None:
        return cut_short
    return TerminationCondition.feasible if result.points else TerminationCondition.noSolution


def _message(result: Result) -> str:
    if result.ray is not None:
        return "the problem is unbounded, which is proved"
    if result.proved:
        return f"status {result.status}, and the bound is proved"
    return f"status {result.status}"


def _describe(problem: Any, translation: Translation, result: Result) -> None:
    objective, variables = translation.objective, translation.variables
    problem.sense = minimize if objective is None or objective.is_minimizing() else maximize
    if problem.sense == minimize:
        problem.lower_bound = result.bound
        problem.upper_bound = math.inf if result.value is None else result.value
    else:
        problem.lower_bound = -math.inf if result.value is None else result.value
        problem.upper_bound = result.bound
    problem.number_of_objectives = int(objective is not None)
    problem.number_of_constraints, problem.number_of_variables = len(translation.constraints), len(variables)
    problem.number_of_binary_variables = sum(variable.is_binary() for variable in variables)
    problem.number_of_integer_variables = sum(variable.is_integer() for variable in variables)
    problem.number_of_continuous_variables = sum(variable.is_continuous() for variable in variables)
