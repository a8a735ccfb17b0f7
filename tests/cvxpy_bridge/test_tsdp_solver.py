"""TSDPSolver on problems whose answers are planted, and against Clarabel."""

import warnings

import cvxpy as cp
import numpy as np
import pytest
import sympy as sp

import tsdp_model as tm
from tsdp_model.conic.program import GramBlock, Outcome, Solution
from tsdp_model.cvxpy_bridge import assembly
from tsdp_model.cvxpy_bridge.standard_form import DualForm, PrimalForm
from tsdp_model.solvers import driver

pytestmark = pytest.mark.filterwarnings("error")
CLARABEL = {"solver": "CLARABEL", "chordal_decomposition_enable": False}
x, y = sp.symbols("x y")


@pytest.fixture
def forms(monkeypatch):
    """The standard forms that the solver builds."""
    built, build = [], assembly.standard_form
    monkeypatch.setattr(assembly, "standard_form", lambda *data: built.append(build(*data)) or built[-1])
    return built


def complementary(kind, rng):
    """Two orthogonal points of a cone whose sum is interior, and the cone's constraint."""
    if kind == "lp":
        values, mask = rng.uniform(1, 2, 12), np.arange(12) < 6
        return values * mask, values * ~mask, lambda e: e >= 0
    if kind == "socp":
        tail = rng.standard_normal((3, 3))
        head = np.linalg.norm(tail, axis=0)
        return np.vstack([head, tail]), np.vstack([head, -tail]), lambda e: cp.SOC(e[0], e[1:])
    Q = np.linalg.qr(noise((4, 4), kind, rng))[0]
    X, S = ((part * rng.uniform(1, 2, 2)) @ part.conj().T for part in (Q[:, :2], Q[:, 2:]))
    return X, S, lambda e: e >> 0


def noise(shape, kind, rng):
    M = rng.standard_normal(shape) + (1j * rng.standard_normal(shape) if kind == "hermitian" else 0)
    return M + M.conj().T if kind in ("sdp", "hermitian") else M


def planted(kind, form, seed):
    """A problem, its variable, and the unique optimum, solution and duals that its data were made from."""
    rng = np.random.default_rng(seed)
    X, S, cone = complementary(kind, rng)
    count = {"lp": 6, "socp": 6, "sdp": 5, "hermitian": 8}[kind]
    A = np.array([noise(X.shape, kind, rng).ravel() for _ in range(count)])
    w = rng.standard_normal(count)
    b, C = (A.conj() @ X.ravel()).real, S + (w @ A).reshape(X.shape)
    optimum = b @ w
    if form == "dual":
        v = cp.Variable(count)
        constraint = cone(C - cp.reshape(v @ A, X.shape, order="C"))
        return cp.Problem(cp.Maximize(b @ v), [constraint]), v, optimum, w, [X]
    V = cp.Variable(X.shape, symmetric=kind == "sdp", hermitian=kind == "hermitian")
    real, flat = cp.real if kind == "hermitian" else lambda e: e, cp.vec(V, order="C")
    objective = cp.Minimize(real(C.conj().ravel() @ flat))
    return cp.Problem(objective, [real(A.conj() @ flat) == b, cone(V)]), V, optimum, X, [-w, S]


def dual_of(constraint):
    dual = constraint.dual_value
    return np.vstack([dual[0], np.reshape(dual[1], (3, 3))]) if isinstance(constraint, cp.SOC) else dual


@pytest.mark.parametrize("method", ["interior-point", "first-order"])
@pytest.mark.parametrize("form", ["primal", "dual"])
@pytest.mark.parametrize("kind", ["lp", "socp", "sdp", "hermitian"])
def test_planted_solutions_and_duals(kind, form, method, forms):
    seed = len(method)
    problem, variable, optimum, solution, duals = planted(kind, form, seed)
    problem.solve(solver=tm.TSDPSolver(method=method, tolerance=1e-9))
    assert problem.status == "optimal"
    assert isinstance(forms[0], PrimalForm if form == "primal" else DualForm)
    assert problem.value == pytest.approx(optimum, abs=1e-6)
    np.testing.assert_allclose(variable.value, solution, atol=1e-3)
    for constraint, dual in zip(problem.constraints, duals, strict=True):
        np.testing.assert_allclose(dual_of(constraint), dual, atol=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_mixed_problems_agree_with_clarabel(seed):
    rng = np.random.default_rng(seed)
    v, X = cp.Variable(5), cp.Variable((3, 3), PSD=True)
    H = cp.Variable((3, 3), complex=True, PSD=True)
    objective = cp.sum_squares(rng.standard_normal((8, 5)) @ v - rng.standard_normal(8)) + cp.norm1(v)
    objective += cp.trace(noise((3, 3), "sdp", rng) @ X) + cp.norm(H - noise((3, 3), "hermitian", rng), "fro")
    constraints = [cp.trace(X) == 1 + v[0], cp.sum(v) >= 1, cp.norm(v) <= 0.6, cp.real(H[0, 1]) <= X[0, 1]]
    problem = cp.Problem(cp.Minimize(objective + 7), constraints)
    with warnings.catch_warnings(action="ignore"):  # Clarabel can end just short of its own tolerance
        expected = problem.solve(**CLARABEL), [c.dual_value for c in constraints]
    assert problem.solve(solver=tm.TSDPSolver()) == pytest.approx(expected[0], rel=1e-6)
    np.testing.assert_allclose(
        np.hstack([c.dual_value for c in constraints]), np.hstack(expected[1]), atol=5e-3
    )


@pytest.mark.parametrize("method", ["auto", "interior-point", "first-order"])
def test_a_quadratic_program_meets_its_kkt_system(method):
    rng = np.random.default_rng(0)
    F, A, q, b = (rng.standard_normal(shape) for shape in ((9, 6), (2, 6), 6, 2))
    kkt = np.linalg.solve(np.block([[F.T @ F, A.T], [A, np.zeros((2, 2))]]), np.append(-q, b))
    v = cp.Variable(6)
    problem = cp.Problem(cp.Minimize(cp.quad_form(v, F.T @ F) / 2 + q @ v), [A @ v == b])
    problem.solve(solver=tm.TSDPSolver(method=method, tolerance=1e-9))
    np.testing.assert_allclose(np.append(v.value, problem.constraints[0].dual_value), kkt, atol=1e-4)


def degenerate_problems():
    v, X, low = cp.Variable(3), cp.Variable((2, 2), symmetric=True), cp.Minimize
    total = cp.sum(v)
    return {
        "no constraints, no cost": (low(0 * total + 2), [], 2),
        "no constraints, a norm": (low(cp.norm(v - 1) + 1), [], 1),
        "no constraints, linear": (low(total), [], -np.inf),
        "equalities only": (low(total), [v == [1, 2, 3]], 6),
        "equalities only, cost in their span": (low(total), [total == 4], 4),
        "equalities only, unbounded": (low(v[0]), [total == 4], -np.inf),
        "redundant equalities": (low(v[0] - v[1]), [total == 1, 2 * total == 2, total == 1, v >= 0], -1),
        "redundant, dual form": (low(v[0]), [total == 0, 3 * total == 0, v <= 1, v >= -5, v <= 2], -2),
        "inconsistent equalities": (low(v[0]), [total == 1, total == 2, v >= 0], np.inf),
        "inconsistent, dual form": (low(v[0]), [total == 1, total == 2, v <= 9, v >= -9, v <= 8], np.inf),
        "inconsistent, no cone": (low(0), [total == 1, total == 2], np.inf),
        "empty rows": (low(total), [0 * total == 0, 0 * total <= 1, v >= 1], 3),
        "a false empty row": (low(total), [0 * total == 1, v >= 1], np.inf),
        "a free variable that nothing holds": (low(v[0]), [v[0] >= 1], 1),
        "variables that move together": (low(v[0] + v[1]), [v[0] + v[1] >= 1, v[0] + v[1] <= 2], 1),
        "a single point": (low(total), [v >= 1, v <= 1], 3),
        "infinite bounds": (low(total), [v >= 1, v <= np.inf], 3),
        "an impossible infinite bound": (low(total), [v >= np.inf], np.inf),
        "infeasible lp": (low(total), [v >= 1, total <= 2], np.inf),
        "infeasible, with a ray": (low(-100 * v[0]), [v >= 0, v[1] + v[2] <= -0.01], np.inf),
        "unbounded lp": (low(total), [v <= 1], -np.inf),
        "infeasible socp": (low(total), [cp.norm(v) <= 1, total >= 2], np.inf),
        "unbounded socp": (low(-total), [cp.norm(v[1:]) <= v[0]], -np.inf),
        "infeasible sdp, primal": (low(0), [X >> 0, cp.trace(X) == -1], np.inf),
        "infeasible sdp, dual": (low(0), [v[0] * np.diag([1, -1]) >> np.eye(2)], np.inf),
        "unbounded sdp, primal": (low(-cp.trace(X)), [X >> 0, X[0, 1] == 1], -np.inf),
        "unbounded sdp, dual": (low(-v[0]), [v[0] * np.eye(2) >> np.ones((2, 2))], -np.inf),
        "a 1×1 matrix": (low(v[0]), [cp.reshape(v[0], (1, 1), order="C") >> 2], 2),
        "maximized, infeasible": (cp.Maximize(total), [v >= 1, v <= 0], -np.inf),
    }


@pytest.mark.parametrize("method", ["auto", "first-order"])
@pytest.mark.parametrize("name", degenerate_problems())
def test_degenerate_problems(name, method):
    objective, constraints, expected = degenerate_problems()[name]
    problem = cp.Problem(objective, constraints)
    assert problem.solve(solver=tm.TSDPSolver(method=method)) == pytest.approx(expected, abs=1e-5)
    assert problem.status in ("optimal", "infeasible", "unbounded")
    if np.isfinite(expected):
        assert all(np.max(constraint.violation()) < 1e-5 for constraint in constraints)


@pytest.mark.parametrize("rows", [1, 6])
def test_the_dual_of_an_infeasible_problem_is_a_farkas_ray(rows):
    v, A = cp.Variable(3), np.random.default_rng(0).uniform(1, 2, (rows, 3))
    constraints = [A @ v <= -1, v >= 0]
    assert cp.Problem(cp.Minimize(v[0]), constraints).solve(solver=tm.TSDPSolver()) == np.inf
    w, z = (constraint.dual_value for constraint in constraints)
    assert w.sum() > 0 and min(w.min(), z.min()) > -1e-8 * w.sum()
    np.testing.assert_allclose(A.T @ w / w.sum(), z / w.sum(), atol=1e-7)


@pytest.mark.parametrize("form", ["primal", "dual"])
@pytest.mark.parametrize("seed", range(4))
def test_badly_scaled_rows_columns_and_costs(seed, form):
    rng = np.random.default_rng(seed)
    X, S, _ = complementary("lp", rng)
    rows, columns, size = 10 ** rng.uniform(-5, 5, 6), 10 ** rng.uniform(-3, 3, 12), 1e4 ** (seed - 1)
    A = rng.standard_normal((6, 12))
    w = rng.standard_normal(6)
    optimum = size * (A @ X) @ w
    A, b, c = rows[:, None] * A * columns, rows * (A @ X), size * (S + w @ A) * columns
    v = cp.Variable(12 if form == "primal" else 6)
    if form == "primal":
        problem = cp.Problem(cp.Minimize(c @ v), [A @ v == b, v >= 0])
    else:
        problem = cp.Problem(cp.Maximize(b @ v), [v @ A <= c])
    assert problem.solve(solver=tm.TSDPSolver()) == pytest.approx(optimum, rel=1e-6)


def test_limits_give_the_status_user_limit():
    problem = planted("sdp", "primal", 0)[0]
    for options in ({"max_iterations": 2}, {"time_limit": 0}, {"max_iterations": 2, "method": "first-order"}):
        with pytest.warns(UserWarning, match="inaccurate"):
            problem.solve(solver=tm.TSDPSolver(**options))
        assert problem.status == "user_limit"
        assert problem.solver_stats.num_iters <= 2


def test_options_to_solve_override_the_solvers_own(capsys):
    problem = planted("lp", "primal", 0)[0]
    problem.solve(solver=tm.TSDPSolver(max_iterations=1), max_iterations=50)
    assert (problem.status, problem.solver_stats.solver_name) == ("optimal", "TSDP")
    assert problem.solver_stats.solve_time > 0
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize("options", [{"eps": 1}, {"method": "simplex"}, {"tolerance": 0}, {"time_limit": -1}])
def test_bad_options_are_refused_by_name(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        tm.TSDPSolver(**options)
    if "method" not in options:  # CVXPY keeps that name for itself
        with pytest.raises(ValueError, match=next(iter(options))):
            planted("lp", "dual", 0)[0].solve(solver=tm.TSDPSolver(), **options)


def test_integers_and_nan_are_refused():
    v = cp.Variable(3)
    with pytest.raises(cp.SolverError, match="MIP"):
        cp.Problem(cp.Minimize(0), [cp.Variable(integer=True) >= 0.5]).solve(solver=tm.TSDPSolver())
    with pytest.raises(ValueError, match="NaN"):
        cp.Problem(cp.Minimize(0), [v >= np.nan]).solve(solver=tm.TSDPSolver())
    with pytest.raises(ValueError, match="infinite"):
        cp.Problem(cp.Minimize(0), [v == np.inf]).solve(solver=tm.TSDPSolver())


def test_a_point_outside_the_cones_is_not_called_optimal(monkeypatch):
    def solutions(self, program, *args, **options):
        blank = Solution.blank(program, Outcome.SOLVED)
        yield Solution(Outcome.SOLVED, blank.x - 1, blank.u, blank.y)

    monkeypatch.setattr(driver.Driver, "solutions", solutions)
    with pytest.raises(cp.SolverError, match="failed"):
        planted("lp", "primal", 0)[0].solve(solver=tm.TSDPSolver())


def blocks_of(form):
    return sorted((cone.size, cone.kind) for cone in form.program.cones for _ in range(cone.copies))


@pytest.mark.parametrize("l", [1, 2, 3, 6])
def test_gram_and_hermitian_blocks_are_recognized(l, forms):
    gamma, cone = cp.Variable(), tm.BlockCirculantSOS(l)
    f = sum(m**2 for m in cone.basis([x, y], 2)) + x * y
    constraints = [
        cone.contains(f - tm.symbol(gamma), on=[x**2 + y**2 <= 1], multipliers=tm.BlockCirculantSOS(3)),
        cone.contains(2 * f - tm.symbol(gamma)),
    ]
    problem = cp.Problem(cp.Maximize(gamma), constraints)
    assert problem.solve(solver=tm.TSDPSolver()) == pytest.approx(problem.solve(**CLARABEL), abs=1e-6)
    program = forms[0].program
    assert program.rows == 2 * 15  # the monomials of two quartics, and nothing for the cones
    assert all(isinstance(block, GramBlock) for block in program.blocks)
    assert [block.tensor.l for block in program.blocks] == [l, 3, l]
    assert blocks_of(forms[0]) == sorted(size for c in constraints for size in c.block_sizes)


def test_a_hermitian_variable_is_solved_as_one(forms):
    C = noise((3, 3), "hermitian", np.random.default_rng(0))
    H, K = cp.Variable((3, 3), complex=True, PSD=True), cp.Variable((3, 3), hermitian=True)
    for X, cone in ((H, []), (K, [K >> 0]), (K, [cp.conj(K) >> 0]), (K, [3 * K >> 0])):
        problem = cp.Problem(cp.Minimize(cp.real(cp.trace(C @ X))), [cp.real(cp.trace(X)) == 1, *cone])
        assert problem.solve(solver=tm.TSDPSolver()) == pytest.approx(np.linalg.eigvalsh(C)[0], abs=1e-6)
        assert (forms[-1].program.rows, blocks_of(forms[-1])) == (1, [(3, "hermitian")])


def test_tensor_programs_have_one_equation_for_each_of_their_own(forms):
    t, X, eye = cp.Variable(), tm.TPSDVariable(3, 4), tm.tensor.identity(3, 4)
    C = np.random.default_rng(0).standard_normal((3, 3, 4))
    C += tm.tensor.transpose(C)
    least = np.linalg.eigvalsh(tm.tensor.bcirc(C))[0]
    slack = tm.tpsd([C[:, :, k] - t * eye[:, :, k] for k in range(4)])
    for problem in (
        cp.Problem(cp.Minimize(X.inner(C)), [X.inner(eye) == 1]),
        cp.Problem(cp.Maximize(t), [slack]),
    ):
        assert problem.solve(solver=tm.TSDPSolver()) == pytest.approx(least, abs=1e-6)
        assert forms[-1].program.rows == 1
        assert blocks_of(forms[-1]) == [(3, "hermitian"), (3, "real"), (3, "real")]


def test_a_cone_that_only_looks_like_a_hermitian_variable_is_left_alone():
    H, C = cp.Variable((2, 2), hermitian=True), np.array([[2, 1j], [-1j, 2]])
    for constraint, expected in ((H >> C, 4), (H << 0, -np.inf), (cp.multiply(2 - np.eye(2), H) >> 0, 2)):
        extra = [H[0, 1] == 0.5j] * (expected == 2)
        problem = cp.Problem(cp.Minimize(cp.real(cp.trace(H))), [constraint, *extra])
        assert problem.solve(solver=tm.TSDPSolver()) == pytest.approx(expected, abs=1e-6)


def test_a_small_cone_beside_much_data_does_not_force_the_larger_form(forms):
    rng, c = np.random.default_rng(0), cp.Variable(3)
    p = tm.symbol(c).dot([1, x, x**2])
    loss = cp.norm(rng.standard_normal((200, 3)) @ c - rng.standard_normal(200))
    problem = cp.Problem(cp.Minimize(loss), [tm.SOS().contains(p - 1)])
    assert problem.solve(solver=tm.TSDPSolver()) == pytest.approx(problem.solve(**CLARABEL), rel=1e-6)
    assert forms[0].program.rows < 10


def test_the_first_order_penalty_settles_where_one_residual_vanishes():
    """The optimum has no closed form, but each method proves its own by a dual."""
    X, weights = tm.TPSDVariable(15, 8), np.random.default_rng(0).normal(size=(15, 15))
    gain = cp.Maximize(cp.sum(cp.multiply(weights, X.slice(1))))
    problem = cp.Problem(gain, [cp.diag(X.slice(0)) == 1, X.slice(2)[0, 1] == 0])
    proved = problem.solve(solver=tm.TSDPSolver(method="interior-point"))
    value = problem.solve(solver=tm.TSDPSolver(method="first-order", max_iterations=1000))
    assert (problem.status, value) == ("optimal", pytest.approx(proved, rel=1e-5))
