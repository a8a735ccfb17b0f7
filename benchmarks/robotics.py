"""Trajectories, perception and control: python benchmarks/robotics.py [swing-up | rotations | control]

swing-up   a pendulum over 30 steps, against shooting from random controls
rotations  a search among 50 measurements with 40 outliers, and an averaging of 100, against the true rotation
control    a solve after the parameters have moved, against building and solving anew
"""

import argparse
import statistics

import cvxpy as cp
import numpy as np
import sympy as sp
from measuring import heading, row, timed, warm_up
from scipy.optimize import minimize
from scipy.spatial.transform import Rotation
from search import averaging

import tsdp_model as tm

STEP, TORQUE, GRAVITY, FRICTION = sp.Rational(1, 10), 5, sp.Rational(981, 100), sp.Rational(1, 10)


def swing_up(steps: int) -> tm.POP:
    """(c, s) is the angle from rest on the unit circle, and (a, b) the turn in one step."""
    c, s, a, b = (
        [first, *sp.symbols(f"{name}1:{steps + 1}")] for name, first in zip("csab", (1, 0, 1, 0), strict=True)
    )
    u, constraints = sp.symbols(f"u:{steps}"), []
    for k in range(steps):
        push = STEP**2 * (TORQUE * u[k] - GRAVITY * s[k + 1]) - STEP * FRICTION * b[k]
        constraints += [
            sp.Eq(c[k + 1], c[k] * a[k] - s[k] * b[k]),
            sp.Eq(s[k + 1], s[k] * a[k] + c[k] * b[k]),
            sp.Eq(b[k + 1], b[k] + push),
            sp.Eq(c[k + 1] ** 2 + s[k + 1] ** 2, 1),
            sp.Eq(a[k + 1] ** 2 + b[k + 1] ** 2, 1),
            u[k] ** 2 <= 1,
            a[k + 1] >= sp.S.Half,
        ]
    misses = [(c[k] + 1) ** 2 + s[k] ** 2 + (a[k] - 1) ** 2 + b[k] ** 2 for k in range(1, steps + 1)]
    return tm.POP(tm.Minimize(sum(misses) + sum(v**2 for v in u)), constraints)


def shooting(steps: int, tries: int = 20) -> float:
    """The best cost that descents in the controls alone reach."""
    step, gravity, friction = map(float, (STEP, GRAVITY, FRICTION))

    def cost(controls: np.ndarray) -> float:
        angle, b, total = 0.0, 0.0, controls @ controls
        for u in controls:
            angle += np.arcsin(b)
            b = np.clip(b + step**2 * (TORQUE * u - gravity * np.sin(angle)) - step * friction * b, -1, 1)
            total += 4 + 2 * np.cos(angle) - 2 * np.sqrt(1 - b**2)
        return total

    starts = np.random.default_rng(0).uniform(-1, 1, (tries, steps))
    return min(minimize(cost, start, bounds=[(-1, 1)] * steps).fun for start in starts)


def trajectories() -> None:
    heading("by", "status", "bound", "value", "seconds")
    pop = swing_up(30)
    for name, solve in (
        ("pop.solve()", pop.solve),
        ("level 2 on cliques", pop.relax(2, sparsity="correlative").solve),
    ):
        result, seconds = timed(solve)
        row(name, result.status, f"{result.bound:.4f}", f"{result.value:.4f}", seconds)
    value, seconds = timed(lambda: shooting(30))
    row("shooting", "", "", f"{value:.4f}", seconds)


def rotation_search(seed: int, count: int = 50, outliers: int = 40) -> tuple[tm.Relaxation, tuple, Rotation]:
    """Truncated least squares in a quaternion q, with a sign for each measurement. The basis is QUASAR's."""
    rng = np.random.default_rng(seed)
    truth = Rotation.random(rng=rng)
    sources, strays = (Rotation.random(size, rng=rng).apply([1, 0, 0]) for size in (count, outliers))
    targets = truth.apply(sources) + rng.normal(0, 0.01, (count, 3))
    targets[:outliers] = strays
    q, signs = sp.symbols("q:4"), sp.symbols(f"t:{count}")
    matrix = sp.Quaternion(q[3], *q[:3], norm=1).to_rotation_matrix(homogeneous=True)
    length, costs = sum(part**2 for part in q), []
    for t, a, b in zip(signs, sources, targets, strict=True):
        error = (a @ a + b @ b) * length - 2 * sp.Matrix(b).dot(matrix * sp.Matrix(a))
        costs.append((1 + t) / 2 * error / 0.05**2 + (1 - t) / 2 * length)
    pop = tm.POP(tm.Minimize(sp.Add(*costs)), [sp.Eq(length, 1), [sp.Eq(t**2, 1) for t in signs]])
    return pop.relax(2, basis=[*q, *(t * part for t in signs for part in q)]), q, truth


def rotations() -> None:
    heading("problem", "status", "gap", "degrees from the truth", "seconds")
    for seed in range(5):
        relaxation, q, truth = rotation_search(seed)
        result, seconds = timed(lambda relaxation=relaxation: relaxation.solve(time_limit=120))
        found = Rotation.from_quat([result.points[0][part] for part in q])
        row(
            f"search {seed}",
            result.status,
            f"{result.gap:.0e}",
            np.degrees((found * truth.inv()).magnitude()),
            seconds,
        )
    result, seconds = timed(averaging(0, 100, 200).solve)
    row("averaging", result.status, f"{result.gap:.0e}", "", seconds)


def oscillator(steps: int, damping: int, position: object, speed: object) -> tm.POP:
    """Steer an oscillator to rest. Its damping is a power of the position times the speed."""
    x, v = [position, *sp.symbols(f"x1:{steps + 1}")], [speed, *sp.symbols(f"v1:{steps + 1}")]
    u, constraints = sp.symbols(f"u:{steps}"), []
    for k in range(steps):
        constraints += [
            sp.Eq(x[k + 1], x[k] + v[k] / 5),
            sp.Eq(v[k + 1], v[k] + (u[k] - x[k] - x[k] ** damping * v[k] / 2) / 5),
            u[k] ** 2 <= 1,
            x[k + 1] ** 2 + v[k + 1] ** 2 <= 9,
        ]
    return tm.POP(tm.Minimize(sum(each**2 for each in (*x[1:], *v[1:], *u))), constraints)


def control() -> None:
    heading("steps", "degree", "anew (s)", "again (s)", "ratio")
    states = [[1 - k / 20, 0.3 - k / 16] for k in range(6)]
    for steps, damping in (8, 1), (20, 1), (30, 1), (8, 2):
        state = cp.Parameter(2, value=states[0])
        pop, anew, again = oscillator(steps, damping, *tm.symbol(state)), [], []
        pop.solve()
        for state.value in states[1:]:
            kept, seconds = timed(pop.solve)
            again.append(seconds)
            built, seconds = timed(lambda own=(steps, damping, *state.value): oscillator(*own).solve())
            anew.append(seconds)
            assert kept.status == built.status == "optimal" and np.isclose(kept.value, built.value, rtol=1e-4)
        anew, again = statistics.median(anew), statistics.median(again)
        row(steps, damping + 1, anew, again, anew / again)


if __name__ == "__main__":
    parts = {"swing-up": trajectories, "rotations": rotations, "control": control}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("part", nargs="?", choices=parts)
    chosen = parser.parse_args().part
    warm_up()
    for part in [parts[chosen]] if chosen else parts.values():
        part()
