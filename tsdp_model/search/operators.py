"""The solve of a relaxation in operators. Nothing here shifts, branches or solves locally."""

from contextlib import suppress

from ..bounds.bound import Bound, Effort
from ..bounds.operators import operator_bound
from ..clock import OutOfTime, Stopwatch
from ..lowering.ansatz import Ansatz
from ..modeling.problem import Problem
from ..result import Result, Status
from ..solvers.driver import Driver


def solve_operator_relaxation(
    problem: Problem, level: int, ansatz: Ansatz, driver: Driver, watch: Stopwatch
) -> Result:
    bound = Bound()
    with suppress(OutOfTime):
        bound = operator_bound(problem, ansatz, Effort(driver, watch))
    status = Status.BOUND if bound.solved else Status.UNKNOWN
    return Result(
        status,
        problem.sign * float(bound.value) + 0.0,
        level=level,
        timings={**watch, "total": sum(watch.values())},
        proved=bound.proved,
        _sign=problem.sign,
        _certificates=(bound.certificate,) if bound.certificate else (),
        _moments=bound.moments,
    )
