import pickle

import cvxpy as cp
import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

import tsdp_model as tm
from tests.support import ORDERS, divisors_of_basis, identity_error, random_polynomial, sampled_minimum
from tsdp_model import problems, table

x, y, z = sp.symbols("x y z")
seeds = st.integers(0, 10**6)
QUICK_ROWS = [
    row
    for row in table.ROWS
    if row.problem in (1, 2, 3, 4, 6) or (row.problem, row.pattern) in ((9, 1), (9, 4), (10, 4))
]


@pytest.mark.parametrize("row", QUICK_ROWS, ids=lambda row: f"{row.problem}.{row.pattern}")
def test_the_papers_rows(row):
    result = row.relax(problems.statement(row.problem)).solve()
    assert row.matches(result.status, result.bound), result


def test_block_sizes_and_cvxpy_variables():
    pop = tm.POP(tm.Minimize(x * y - x), [x**2 + y**2 <= 1, sp.Eq(x + y, 1)])
    assert pop.relax(2, cone=tm.BlockCirculantSOS(3)).block_sizes == [
        (2, "real"),
        (2, "hermitian"),
        (3, "real"),
    ]
    relaxation = pop.relax(7, cone=tm.BlockCirculantSOS(6), multipliers=[tm.BlockCirculantSOS(2)])
    assert relaxation.block_sizes == [
        (6, "real"),
        (6, "hermitian"),
        (6, "hermitian"),
        (6, "real"),
        (14, "real"),
        (14, "real"),
    ]
    blocks = [v for v in relaxation.to_cvxpy().variables() if v.attributes["PSD"]]
    assert sorted((v.shape[0], "hermitian" if v.is_complex() else "real") for v in blocks) == sorted(
        relaxation.block_sizes
    )


@pytest.mark.parametrize(("sense", "value"), [(tm.Minimize, 3 - 2**0.5), (tm.Maximize, 3 + 2**0.5)])
@pytest.mark.parametrize("solver", [None, "native", "CLARABEL", "scs", tm.TSDPSolver()])
def test_every_route_gives_the_bound(sense, value, solver):
    relaxation = tm.POP(sense(x + y + 3), [sp.Eq(x**2 + y**2, 1)]).relax(2)
    result = relaxation.solve(solver=solver)
    assert (result.status, result.level) == ("optimal", 2)
    assert result.bound == pytest.approx(value, abs=1e-6)
    assert result.moments[x * y] == pytest.approx(0.5, abs=1e-4)
    assert identity_error(result.certificate, x + y + 3, [(0.3, -0.8), (1, 1)], sense is tm.Maximize) < 1e-6
    assert relaxation.to_cvxpy().solve(solver="CLARABEL") == pytest.approx(value, abs=1e-6)


def solvable(rng, l, order, variables, level, sizes):
    """An objective whose top degree is deep inside the cone, so that most draws have a bound."""
    basis = tm.BlockCirculantSOS(l, order).basis(variables, level)
    f = 12 * sum(b**2 for b in basis) + random_polynomial(rng, variables, 3) + 30 * variables[0]
    return f, [side for v, size in zip(variables, sizes, strict=True) for side in (v >= -size / 3, v <= size)]


CONES = [
    (n, level, l, order)
    for n, level in ((1, 3), (2, 2), (2, 3), (3, 2))
    for l in divisors_of_basis(n, level)
    for order in ORDERS
]


@pytest.mark.parametrize(("n", "level", "l", "order"), CONES)
def test_the_native_solver_agrees_with_clarabel(n, level, l, order):
    rng, variables = np.random.default_rng([n, level, l]), (x, y, z)[:n]
    f, _ = solvable(rng, l, order, variables, level, [1] * n)
    constraints = [sum(v**2 for v in variables) <= 2, random_polynomial(rng, variables, 1) + 6 >= 0]
    li = int(rng.choice(divisors_of_basis(n, level - 1)))
    cones = {
        "cone": tm.BlockCirculantSOS(l, order),
        "multipliers": [tm.SOS(), tm.BlockCirculantSOS(li, order)][: 1 + (constraints[1] is not sp.true)],
    }
    relaxation = tm.POP(tm.Minimize(f), constraints, variables).relax(level, **cones)
    native, clarabel = relaxation.solve(solver="native"), relaxation.solve(solver="CLARABEL")
    assert native.status == clarabel.status != "unknown"
    assert native.bound == pytest.approx(clarabel.bound, rel=1e-6, abs=1e-6)
    assert native.bound <= sampled_minimum(f, constraints, variables, -1.5, 1.5)


@given(
    seeds,
    st.sampled_from([1, 2, 3, 6]),
    st.sampled_from([1, 3]),
    st.sampled_from(ORDERS),
    st.sampled_from(["box", "equality", "pair", "line"]),
)
def test_presolve_never_changes_the_value(seed, l0, li, order, kind):
    rng = np.random.default_rng(seed)
    f, constraints = solvable(rng, l0, order, (x, y), 2, [sp.Rational(1, 5), sp.Integer(6)])
    h = x**2 * 50 + y - 1
    constraints += {
        "box": [],
        "equality": [sp.Eq(h, 0)],
        "pair": [h >= 0, 2 * h <= 0],
        "line": [sp.Eq(y, 9 * x + 1)],
    }[kind]
    relaxation = tm.POP(tm.Minimize(f), constraints).relax(
        2, cone=tm.BlockCirculantSOS(l0, order), multipliers=tm.BlockCirculantSOS(li, order)
    )
    literal = relaxation.to_cvxpy().solve(solver="CLARABEL")
    on, off = relaxation.solve(solver="native"), relaxation.solve(solver="native", presolve=False)
    assert on.bound == pytest.approx(literal, rel=1e-5, abs=1e-5)
    assert off.bound == pytest.approx(literal, rel=1e-5, abs=1e-5)
    if np.isfinite(on.bound):
        assert identity_error(on.certificate, f, [(0.1, 2), (-0.05, -1)]) < 1e-4


@given(seeds)
def test_dropping_the_top_degree_under_a_linear_equality_keeps_the_value(seed):
    f = random_polynomial(np.random.default_rng(seed), (x, y, z), 3)
    relaxation = tm.POP(tm.Minimize(f), [sp.Eq(x + 2 * y + z, 1), x >= 0, y >= 0, z >= 0]).relax(2)
    eliminated = tm.POP(tm.Minimize(f.subs(z, 1 - x - 2 * y)), [x >= 0, y >= 0, 1 - x - 2 * y >= 0]).relax(2)
    assert relaxation.solve().bound == pytest.approx(eliminated.solve().bound, abs=2e-6)


@given(
    seeds,
    st.sampled_from([1, 2, 5, 10]),
    st.integers(1, 6),
    st.sampled_from(["interior-point", "first-order"]),
)
def test_an_interrupted_solve_still_gives_a_safe_bound(seed, l, iterations, method):
    f = random_polynomial(np.random.default_rng(seed), (x, y, z), 4)
    constraints = [x**2 + y**2 + z**2 <= 4]
    relaxation = tm.POP(tm.Minimize(f), constraints).relax(2, cone=tm.BlockCirculantSOS(l))
    result = relaxation.solve(
        method=method, max_iterations=iterations * (10 if method == "first-order" else 1)
    )
    assert result.bound <= sampled_minimum(f, constraints, (x, y, z), -2, 2)


def test_the_inner_cones_give_ordered_bounds():
    pop = tm.POP(tm.Minimize(3 * x**2 + x * y + y**2 + z**2 + y * z + 2 * x + y + z))
    dsos, sdsos, sos = (pop.relax(cone=cone).solve().bound for cone in (tm.DSOS(), tm.SDSOS(), tm.SOS()))
    hessian, slope = np.array([[6, 1, 0], [1, 2, 1], [0, 1, 2]]), np.array([2, 1, 1])
    assert sos == pytest.approx(-slope @ np.linalg.solve(hessian, slope) / 2, abs=1e-6)
    assert dsos < sdsos - 1e-3 < sos - 2e-3


def test_a_time_limit_gives_unknown_and_a_safe_bound():
    result = problems.paper(6).relax(6).solve(time_limit=0)
    assert result.status == "unknown"
    assert result.bound <= -4


def test_verbose_goes_to_standard_error(capsys):
    problems.paper(6).relax(2).solve(solver="native", verbose=True)
    printed = capsys.readouterr()
    assert not printed.out
    assert "gap" in printed.err
    assert len(printed.err.splitlines()) > 6


def test_a_missing_solver_is_named():
    with pytest.raises(cp.SolverError, match="NOSUCH is not installed"):
        problems.paper(6).relax().solve(solver="NOSUCH")


def test_mosek_without_a_licence_says_so(monkeypatch):
    def refuse(*args, **kwargs):
        raise RuntimeError("rescode.err_missing_license_file(1008): License cannot be located.")

    monkeypatch.setattr("tsdp_model.cvxpy_bridge.export.INSTALLED_SOLVERS", ["MOSEK"])
    monkeypatch.setattr(cp.Problem, "solve", refuse)
    with pytest.raises(cp.SolverError, match="no valid licence"):
        problems.paper(6).relax().solve(solver="MOSEK")


def test_relaxations_and_results_survive_pickling():
    relaxation = pickle.loads(pickle.dumps(problems.paper(6).relax(4)))
    result = pickle.loads(pickle.dumps(relaxation.solve()))
    assert result.bound == pytest.approx(-4, abs=1e-6)
    assert result.certificate.residual < 1e-5


@pytest.mark.parametrize("sense", [tm.Minimize, tm.Maximize])
@pytest.mark.parametrize(
    "cone", [tm.SOS(), tm.BlockCirculantSOS(3), tm.BlockCirculantSOS(6), tm.SDSOS(), tm.DSOS()]
)
def test_an_export_has_the_relaxations_value(tmp_path, sense, cone):
    relaxation = tm.POP(sense(x * y - x + 7), [x**2 + y**2 <= 1, sp.Eq(x + 2 * y, 1)]).relax(2, cone=cone)
    relaxation.write(tmp_path / "out.dat-s")
    value = tm.read_sdpa(tmp_path / "out.dat-s").solve(solver=tm.TSDPSolver())
    assert sense.sign * value == pytest.approx(relaxation.solve().bound, abs=1e-5)


def test_an_export_of_a_relaxation_with_no_bound_is_unbounded(tmp_path):
    tm.POP(tm.Minimize(-(x**2)), [x >= -1, x <= 1]).relax(1).write(tmp_path / "out.dat-s")
    assert tm.read_sdpa(tmp_path / "out.dat-s").solve(solver="CLARABEL") == -np.inf
