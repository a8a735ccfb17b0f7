"""The search in complex variables: Hermitian squares, and then real and imaginary parts if a gap is left.

Hermitian squares have far smaller bases, but need not reach the optimum unless the set lies on a sphere.
"""

import time
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..bounds.bound import Bound
from ..clock import OutOfTime, enforcing
from ..limits import SizeError
from ..modeling.complex_variables import Cartesian
from ..modeling.problem import Problem
from ..result import Result, Status
from ..solvers.driver import Driver
from ..tuning import operators as tuning
from .hierarchy import search
from .operators import search_operators


def search_complex(
    problem: Problem, max_level: int | None, driver: Driver, tolerance: float, verbose: bool
) -> Result:
    whole, since = driver.settings, time.perf_counter()
    share = replace(whole, deadline=time.monotonic() + tuning.HERMITIAN_SHARE * whole.seconds_left)
    hermitian = Result(Status.UNKNOWN, -problem.sign * np.inf)
    with suppress(SizeError):  # the real search has cheaper relaxations to fall back on
        hermitian = search_operators(
            problem, max_level, replace(driver, settings=share), tolerance, verbose, has_fallback=True
        )
    if hermitian.status in (Status.OPTIMAL, Status.INFEASIBLE):
        return hermitian
    try:
        with enforcing(whole.deadline):
            cartesian = Cartesian(problem)
        if whole.seconds_left <= 0:
            return hermitian
        is_solved = hermitian.status == Status.BOUND
        known = Bound(problem.sign * hermitian.bound, solved=True, proved=True) if is_solved else None
        real = search(cartesian.problem, max_level, driver, tolerance, verbose, known)
    except (OutOfTime, SizeError) as error:
        if isinstance(error, SizeError) and not hermitian.attempts:
            raise
        return hermitian
    is_stronger = real.ray or problem.sign * real.bound > problem.sign * hermitian.bound
    attempts = (replace(a, description=f"real parts, {a.description}") for a in real.attempts)
    return replace(
        real if is_stronger else hermitian,
        status=real.status if is_stronger or real.bound == hermitian.bound else hermitian.status,
        points=[cartesian.point(point) for point in real.points],
        value=real.value,
        estimate=real.estimate,
        ray=real.ray and cartesian.ray(real.ray),
        attempts=(*hermitian.attempts, *attempts),
        timings={
            stage: hermitian.timings.get(stage, 0.0) + real.timings.get(stage, 0.0)
            for stage in hermitian.timings | real.timings
        }
        | {"total": time.perf_counter() - since},
    )
