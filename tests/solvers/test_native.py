import signal
import subprocess
import sys

import numpy as np
import pytest
import sympy as sp

import tsdp_model as tm
from tests.support import random_polynomial
from tsdp_model.bounds.formulation import Formulation, support
from tsdp_model.reductions.presolve.pipeline import presolve
from tsdp_model.solvers.driver import Driver
from tsdp_model.solvers.interior_point.assembly import ExplicitShare, StructuredShare, UncompiledShare
from tsdp_model.solvers.interior_point.scaling import Scaling
from tsdp_model.solvers.settings import Settings
from tsdp_model.solvers.threads import team

x, y, z = variables = sp.symbols("x y z")


@pytest.mark.parametrize("l", [1, 2, 4, 5])
@pytest.mark.parametrize(
    "share", [ExplicitShare, StructuredShare, lambda block, _: UncompiledShare(block, lambda: None)]
)
def test_the_schur_complement_is_that_of_the_operator(l, share):
    pop = tm.POP(tm.Minimize(x), [1 - x * y - z**2 >= 0, 2 - x**2 - y >= 0, sp.Eq(x**2, y)])
    relaxation, scale = (
        pop.relax(3, cone=tm.BlockCirculantSOS(l), multipliers=tm.BlockCirculantSOS(5)),
        np.array([0.5, 2, 1]),
    )
    program = Formulation(
        pop._problem, presolve(relaxation._plan.ansatz, support(pop._problem), scale), scale
    ).program
    with team() as threads:
        scaling = Scaling(program, threads)
        steps = [program.adjoint(np.random.default_rng(k).normal(size=program.rows)) for k in range(2)]
        scaling.advance(*(0.05 * step / np.abs(step).max() for step in steps))
        schur, pieces = np.zeros((program.rows,) * 2), iter(scaling.by_cone)
        for block in program.blocks:
            share(block, threads).add(schur, [next(pieces) for _ in block.cones])
        rows = np.array([scaling.scale_dual(program.adjoint(unit)) for unit in np.eye(program.rows)])
    assert np.tril(schur) == pytest.approx(np.tril(rows @ rows.T), abs=1e-12)


def on_the_sphere(n, seed):
    v = sp.symbols(f"v:{n}")
    return tm.POP(
        tm.Minimize(random_polynomial(np.random.default_rng(seed), v, 4)), [sp.Eq(sum(u**2 for u in v), 1)]
    )


def test_single_precision_with_refinement_reaches_full_accuracy():
    relaxation = on_the_sphere(7, 1).relax()
    dense = (Settings("interior-point", sparse_schur=False, single_precision=flag) for flag in (False, True))
    double, mixed = (relaxation.solve(solver=Driver(settings)) for settings in dense)
    assert mixed.bound != double.bound
    assert mixed.status == double.status == "optimal"
    assert mixed.bound == pytest.approx(double.value, rel=1e-6)


@pytest.mark.parametrize("l", [1, 2, 3, 7])
def test_the_two_methods_agree(l):
    relaxation = on_the_sphere(5, l).relax(3 if l == 2 else 2, cone=tm.BlockCirculantSOS(l, "descending"))
    first, second = (relaxation.solve(method=method) for method in ("interior-point", "first-order"))
    assert first.status == second.status != "unknown"
    assert first.bound == pytest.approx(second.bound, rel=1e-5)


@pytest.mark.parametrize("method", ["interior-point", "first-order"])
@pytest.mark.parametrize("presolve", [True, False])
def test_infeasibility_on_either_side(method, presolve):
    options = {"solver": "native", "method": method, "presolve": presolve}
    assert tm.POP(tm.Minimize(x**2 + y**2 - 3 * x * y)).relax().solve(**options).status == "no_bound"
    apart = [x**2 + y**2 <= 1, x + y >= 1.5]
    assert tm.POP(tm.Minimize(x), apart).relax().solve(**options).status == "infeasible"


def test_a_schur_matrix_past_the_memory_limit_goes_to_the_first_order_method(monkeypatch, capsys):
    relaxation = on_the_sphere(8, 2).relax()
    monkeypatch.setenv("TSDP_MEMORY_GB", "0.001")
    assert relaxation.solve(verbose=True).status == "optimal"
    assert "first order" in capsys.readouterr().err
    with pytest.raises(ValueError, match="first-order"):
        relaxation.solve(method="interior-point")


def python(code):
    return subprocess.Popen(
        [sys.executable, "-c", code], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    )


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send one process SIGINT")
def test_ctrl_c_stops_a_solve_and_frees_blas():
    process = python(
        "import signal, threadpoolctl, tsdp_model as tm\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "counts = lambda: [info['num_threads'] for info in threadpoolctl.threadpool_info()]\n"
        "before = counts()\n"
        "try: tm.problems.paper(10).relax().solve(verbose=True, method='first-order', tolerance=1e-12)\n"
        "except KeyboardInterrupt: print('interrupted', counts()[:len(before)] == before)"
    )
    assert "equations" in process.stderr.readline()
    process.send_signal(signal.SIGINT)
    assert process.communicate(timeout=120)[0] == "interrupted True\n"


def test_a_small_solve_loads_no_compiler_or_optional_library(monkeypatch):
    monkeypatch.delenv("TSDP_COMPILE", raising=False)
    process = python(
        "import sys, sympy as sp, tsdp_model as tm\n"
        "x, y = sp.symbols('x y')\n"
        "pop = tm.POP(tm.Minimize(x**4 + y**4 - x*y), [x**2 + y**2 <= 1])\n"
        "print(pop.solve().status, pop.relax(3).solve(solver='native').status, "
        "tm.problems.paper(1).solve().status)\n"
        "print(sorted({'numba', 'lark', 'networkx', 'matplotlib', 'hypothesis', 'rich'} & set(sys.modules)))"
    )
    assert process.communicate(timeout=120)[0] == "optimal optimal optimal\n[]\n"
