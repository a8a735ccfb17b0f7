"""Small models solved again and again: `TSDPSolver`, check included, against Clarabel through CVXPY.

    python benchmarks/loops.py [NAME ...]

Clarabel's answer is checked too, so it is also timed with that check switched off. The times are process
times for one `problem.solve`, or for one build and solve where the model is rebuilt.
"""

import statistics
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from types import SimpleNamespace
from typing import Any

import cvxpy as cp
import numpy as np
import sympy as sp
from measuring import heading, row

import tsdp_model as tm
from tsdp_model.constraints import other_solvers

x, y = sp.symbols("x y")
SOS, SQUARE, ROUNDS = tm.SOS(), x**2 + y**2, 5
# A loop takes a solver, and gives one number for each of its solves.
Loop = Callable[[Any], list[float]]


def sweep(on: list) -> Loop:
    """The minimum of a quartic, as two of its coefficients vary."""
    gamma, tilt, bend = cp.Variable(), cp.Parameter(), cp.Parameter()
    f = x**4 + y**4 - tm.symbol(bend) * x * y - x**2 + tm.symbol(tilt) * x + y / 3
    problem = cp.Problem(cp.Maximize(gamma), [SOS.contains(f - tm.symbol(gamma), on=on)])

    def loop(solver: Any) -> list[float]:
        values = []
        for tilt.value, bend.value in np.random.default_rng(0).uniform(-2, 2, (40, 2)):
            values.append(problem.solve(solver=solver))
        return values

    return loop


def bisected(
    problem: cp.Problem, parameter: cp.Parameter, high: float, steps: int, solver: Any
) -> list[float]:
    """The largest feasible value that is known after each step."""
    low, lows = 0.0, []
    for _ in range(steps):
        parameter.value = (low + high) / 2
        problem.solve(solver=solver)
        low, high = (parameter.value, high) if problem.status == cp.OPTIMAL else (low, parameter.value)
        lows.append(low)
    return lows


def bisection() -> Loop:
    """The largest disc on which a quartic is nonnegative. About half of the solves are infeasible."""
    level = cp.Parameter()
    constraint = SOS.contains(1 + x * y - x**3 - y**4 + x**2 * y**2, on=[tm.symbol(level) >= SQUARE])
    return partial(bisected, cp.Problem(cp.Minimize(0), [constraint]), level, 2.0, 12)


def rate(V: sp.Expr) -> sp.Expr:
    """The derivative of V along the Van der Pol oscillator in reversed time."""
    return V.diff(x) * -y + V.diff(y) * (x + (x**2 - 1) * y)


# The V-s iteration widens the disc x² + y² ≤ β inside the set V ≤ 1, in which V falls.
QUADRATIC, QUARTIC = SOS.basis([x, y], 2), SOS.basis([x, y], 4)[3:]
START = np.array([1, -2 / 3, 2 / 3, 0, 0, 0, 0, 0.01, 0, 0.02, 0, 0.01])
MULTIPLIERS, MARGIN, BACK_OFF = len(QUADRATIC) + len(QUARTIC), SQUARE / 1000, 0.99


def on_basis(coefficients: Any, basis: list) -> sp.Expr:
    entries = tm.symbol(coefficients) if isinstance(coefficients, cp.Expression) else coefficients.tolist()
    return sum(c * m for c, m in zip(entries, basis, strict=True))


def region(v: Any, s: Any, beta: Any) -> list[cp.Constraint]:
    """Each argument is a variable, a parameter or an array. s holds the coefficients of both multipliers."""
    V, first, second = on_basis(v, QUARTIC), on_basis(s[:6], QUADRATIC), on_basis(s[6:], QUARTIC)
    inside, falls = 1 - V - first * (on_basis(beta, [1]) - SQUARE), -rate(V) - MARGIN - second * (1 - V)
    positive = [first, second] if isinstance(s, cp.Variable) else [V - MARGIN]
    return [SOS.contains(p) for p in (inside, falls, *positive)]


def s_step(v: Any, beta: Any) -> tuple[cp.Problem, cp.Variable]:
    s = cp.Variable(MULTIPLIERS)
    return cp.Problem(cp.Minimize(0), region(v, s, beta)), s


def v_step(s: Any) -> tuple[cp.Problem, cp.Variable, cp.Variable]:
    v, beta = cp.Variable(len(QUARTIC)), cp.Variable(1)
    return cp.Problem(cp.Maximize(beta[0]), region(v, s, beta)), v, beta


def iteration_with_parameters() -> Loop:
    known_v, known_s, known_beta = cp.Parameter(len(QUARTIC)), cp.Parameter(MULTIPLIERS), cp.Parameter(1)
    (first, s), (second, v, beta) = s_step(known_v, known_beta), v_step(known_s)

    def loop(solver: Any) -> list[float]:
        known_v.value, known_beta.value, values = START, [0.5], []
        for _ in range(10):
            values.append(first.solve(solver=solver))
            known_s.value = s.value
            values.append(second.solve(solver=solver))
            known_v.value, known_beta.value = v.value, BACK_OFF * beta.value
        return values

    return loop


def iteration_rebuilt() -> Loop:
    def loop(solver: Any) -> list[float]:
        known_v, known_beta, values = START, np.array([0.5]), []
        for _ in range(4):
            first, s = s_step(known_v, known_beta)
            values.append(first.solve(solver=solver))
            second, v, beta = v_step(s.value)
            values.append(second.solve(solver=solver))
            known_v, known_beta = v.value, BACK_OFF * beta.value
        return values

    return loop


LOOPS: dict[str, Callable[[], Loop]] = {
    "sweep": partial(sweep, []),
    "sweep-box": partial(sweep, [x**2 <= 1, y**2 <= 1]),
    "sweep-ball": partial(sweep, [SQUARE <= 1]),
    "bisection": bisection,
    "V-s": iteration_with_parameters,
    "V-s-rebuilt": iteration_rebuilt,
}


@contextmanager
def unchecked() -> Iterator[None]:
    """Within this, another solver's answer is taken as it is."""
    checking = other_solvers._Claim
    other_solvers._Claim = lambda run: SimpleNamespace(is_evident=True)
    try:
        yield
    finally:
        other_solvers._Claim = checking


def compare(name: str) -> None:
    """Each contender has its own model, compiled beforehand. They take turns, so that noise hits them all."""
    contenders = [(tm.TSDPSolver(), nullcontext), (cp.CLARABEL, nullcontext), (cp.CLARABEL, unchecked)]
    loops, times, values = [LOOPS[name]() for _ in contenders], np.zeros((ROUNDS + 1, 3)), {}
    for turn, k in np.ndindex(times.shape):
        solver, setting = contenders[k]
        with setting():
            started = time.process_time()
            values[k] = np.array(loops[k](solver))
            times[turn, k] = 1000 * (time.process_time() - started) / len(values[k])
    ours, checked, bare = map(statistics.median, times[1:].T)
    row(name, ours, checked, bare, ours / checked, ours / bare, values[0][-1], values[2][-1])


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    heading(
        "loop", "TSDPSolver, ms", "Clarabel", "unchecked", "ratio", "to unchecked", "last value", "Clarabel's"
    )
    for name in sys.argv[1:] or LOOPS:
        compare(name)
