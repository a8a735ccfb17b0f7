"""Small problems, imports and the CVXPY route, each against its peer: python benchmarks/overheads.py"""

import compileall
import subprocess
import sys
from collections import defaultdict
from functools import partial

import cvxpy as cp
import numpy as np
import sympy as sp
from measuring import heading, medians, row, timed, warm_up

import tsdp_model as tm
from tsdp_model import problems, table

x, y = sp.symbols("x y")
QUARTIC = {(4, 0): 1, (0, 4): 1, (1, 1): -3, (2, 0): 1, (1, 0): 1, (0, 1): -2}


def by_hand() -> None:
    basis = [(i, j) for i in range(3) for j in range(3 - i)]
    gram, gamma, entries = cp.Variable((6, 6), PSD=True), cp.Variable(), defaultdict(list)
    for a, b in np.ndindex(6, 6):
        entries[basis[a][0] + basis[b][0], basis[a][1] + basis[b][1]].append(6 * a + b)
    matrix = np.array([np.isin(np.arange(36), own) for own in entries.values()], dtype=float)
    wanted = np.array([QUARTIC.get(power, 0) for power in entries])
    problem = cp.Problem(
        cp.Maximize(gamma), [matrix @ cp.vec(gram, order="C") + gamma * np.eye(15)[0] == wanted]
    )
    problem.solve(solver="CLARABEL")
    assert problem.status == "optimal"


def by_us(f: sp.Expr) -> None:
    assert tm.POP(tm.Minimize(f)).solve().status == "optimal"


def import_seconds() -> tuple[float, float]:
    compileall.compile_dir(tm.__path__[0], quiet=1)  # as pip does on installing
    code = "from time import time; a = time(); import cvxpy, sympy; b = time(); "
    code += "import tsdp_model; print(b - a, time() - b)"
    runs = [subprocess.check_output([sys.executable, "-c", code]).split() for _ in range(7)]
    return tuple(np.median(np.array(runs, dtype=float), axis=0)[::-1])


def through_contains(own: table.Row, stated: problems.Statement) -> None:
    (objective, constraints), gamma = stated, cp.Variable()
    p = objective.sign * objective.expression - tm.symbol(gamma)
    constraint = tm.BlockCirculantSOS(own.l0, "descending").contains(p, on=constraints, level=own.level)
    value = cp.Problem(cp.Maximize(gamma), [constraint]).solve(solver=tm.TSDPSolver())
    assert own.matches("bound", objective.sign * value)


def unknown_quartic() -> tuple[float, float]:
    """Seconds to build and compile a projection onto the SOS quartics, and for SCS to solve it."""
    sp.core.cache.clear_cache()

    def build() -> tuple:
        p = tm.unknown_polynomial(sp.symbols("v:12"), 4)
        constraint = tm.SOS().contains(p)
        (coefficients,) = tm.to_cvxpy(p.args[0].xreplace(dict.fromkeys(sp.symbols("v:12"), 1))).variables()
        target = np.random.default_rng(0).normal(size=coefficients.size)
        problem = cp.Problem(cp.Minimize(cp.norm(coefficients - target)), [constraint])
        return problem, *problem.get_problem_data("SCS")

    (problem, data, chain, _), seconds = timed(build)
    return seconds, timed(lambda: chain.solve_via_data(problem, data))[1]


def compare(what: str, peer: str, ours: float, theirs: float) -> None:
    row(what, float(ours), peer, float(theirs), f"{ours / theirs:.2f}")


def main() -> None:
    heading("ours", "seconds", "peer", "seconds", "ratio")
    f = sum(c * x**i * y**j for (i, j), c in QUARTIC.items())
    compare(
        "a quartic in 2 variables, from SymPy to `optimal`",
        "a hand-built SDP, Clarabel",
        *medians([partial(by_us, f), by_hand], 101),
    )
    compare("`import tsdp_model`, on top", "importing CVXPY and SymPy", *import_seconds())
    compare(
        "build and compile an unknown quartic in 12 variables",
        "SCS solves it",
        *np.median([unknown_quartic() for _ in range(5)], axis=0),
    )
    warm_up()
    for own in (
        own
        for own in table.ROWS
        if (own.problem, own.pattern) in ((1, 1), (3, 1), (5, 2), (6, 1), (6, 2), (9, 1), (10, 3))
    ):
        stated = problems.statement(own.problem)
        actions = [partial(through_contains, own, stated), lambda: own.relax(stated).solve()]  # noqa: B023
        compare(f"Problem {own.problem}, l₀ = {own.l0}, by `contains`", "by `relax`", *medians(actions, 3))


if __name__ == "__main__":
    main()
