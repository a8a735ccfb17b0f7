"""Our cones pass through CVXPY's reductions. These tests fail if a release drops one, or a part of one."""

import copy
import pickle
import subprocess
import sys

import cvxpy as cp
import numpy as np
import pytest
import sympy as sp
from cvxpy.transforms.partial_optimize import partial_optimize

import tsdp_model as tm
from tsdp_model.constraints.answer import Answer
from tsdp_model.cvxpy_bridge import internals, symbolic

x, y = sp.symbols("x y")
V = np.array(sp.symbols("v:6"))
KINDS = ["sos", "sdsos", "dsos", "hermitian", "tpsd"]


@pytest.fixture(params=["CLARABEL", tm.TSDPSolver()], ids=["clarabel", "tsdp"])
def solver(request):
    return request.param


def at_most_two(kind, t):
    """A constraint that says t ≤ 2, and that would allow more without the cone that it is named for."""
    if kind == "tpsd":  # the Fourier blocks are 2 + 2t and, twice, 2 − t, each times the identity
        return tm.tpsd([2 * np.eye(2), t * np.eye(2), t * np.eye(2)])
    if kind == "hermitian":  # the same tensor, as the only Gram matrix on a basis with distinct products
        return tm.BlockCirculantSOS(3).contains(2 * V @ V + 2 * tm.symbol(t) * V @ np.roll(V, 2), basis=V)
    cone = {"sos": tm.SOS(), "sdsos": tm.SDSOS(), "dsos": tm.DSOS()}[kind]
    return cone.contains(x**2 + tm.symbol(t) * x * y + y**2)


def largest(t, constraints, solver, **options):
    return cp.Problem(cp.Maximize(t), [*constraints, t <= 10]).solve(solver=solver, **options)


def price(constraint):
    """The weight that the dual gives t, which is 1 in `largest`."""
    if not hasattr(constraint, "moments"):
        return -np.trace(constraint.dual_value[:, :, 1:]).sum()
    moments = constraint.moments
    return -moments[x * y] if x * y in moments else -2 * sum(moments[m] for m in V * np.roll(V, 2))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", ["CLARABEL", "SCS", tm.TSDPSolver(), None], ids=str)
def test_the_constraint_and_its_cone_reach_the_solver(kind, name):
    t = cp.Variable()
    constraint = at_most_two(kind, t)
    assert largest(t, [constraint], name) == pytest.approx(2, abs=1e-3)
    assert price(constraint) == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(
    ("kind", "psd", "soc", "nonneg"),
    [("sos", [2], [], 0), ("sdsos", [], [3], 0), ("dsos", [], [], 4), ("hermitian", [2, 4], [], 0)],
)
def test_the_compiled_problem_has_exactly_our_cones(kind, psd, soc, nonneg):
    dims = cp.Problem(cp.Minimize(0), [at_most_two(kind, cp.Variable())]).get_problem_data("SCS")[0]["dims"]
    assert (dims.psd, dims.soc, dims.nonneg) == (psd, soc, nonneg) and dims.zero >= 3


@pytest.mark.parametrize("kind", KINDS)
def test_every_reduction_keeps_the_constraint(kind, solver):
    t, shift, w = cp.Variable(), cp.Parameter(value=0), cp.Variable(complex=True)
    constraint = at_most_two(kind, t + shift)
    for options in (
        {"ignore_dpp": True},
        {"canon_backend": "SCIPY"},
        {"canon_backend": "COO"},
        {"qcp": True},
    ):
        assert largest(t, [constraint], solver, **options) == pytest.approx(2, abs=1e-6)
    # A complex variable brings in a reduction that rebuilds every constraint.
    assert largest(t, [constraint, w == t + 1j], solver) == pytest.approx(2, abs=1e-6)
    assert w.value == pytest.approx(2 + 1j, abs=1e-6) and price(constraint) == pytest.approx(1, abs=1e-6)
    quadratic = cp.Problem(cp.Minimize(cp.square(t - 5)), [constraint])
    assert quadratic.solve(solver=solver) == pytest.approx(9, abs=1e-5)


@pytest.mark.parametrize("kind", KINDS)
def test_transforms_keep_the_constraint(kind, solver):
    t, s = cp.Variable(), cp.Variable()
    constraint = at_most_two(kind, t)
    indicated = cp.Problem(cp.Minimize(cp.transforms.indicator([constraint]) - t))
    indicated.solve(solver=solver)
    assert t.value == pytest.approx(2, abs=1e-6)
    inner = partial_optimize(cp.Problem(cp.Maximize(t - s), [constraint]), dont_opt_vars=[s], solver=solver)
    assert cp.Problem(cp.Maximize(inner), [s >= 1]).solve(solver=solver) == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("kind", ["sos", "sdsos", "hermitian", "tpsd"])
def test_solvers_without_the_cone_refuse(kind):
    t = cp.Variable()
    problem = cp.Problem(cp.Maximize(t), [at_most_two(kind, t)])
    with pytest.raises(cp.SolverError, match="cannot solve"):
        problem.solve(solver="SCIPY")
    assert not problem.is_dnlp() and not problem.is_dgp()


def every_model():
    """For each modeling object, a problem whose value is 2, and that is unbounded without its cone."""
    t, s, mu, X = cp.Variable(), tm.sos_polynomial([x], 2), tm.Measure([x], 1), tm.TPSDVariable(1, 3)
    yield from (cp.Problem(cp.Maximize(t), [at_most_two(kind, t)]) for kind in KINDS)
    yield cp.Problem(cp.Maximize(t), [tm.identical(s, x**2 + tm.symbol(t) * x + 1)])
    yield cp.Problem(cp.Maximize(mu.integral(x)), [*mu.constraints, mu.integral([1, x**2]) == [1, 4]])
    yield cp.Problem(cp.Maximize(X.slice(1)[0, 0]), [X.slice(0) == 2])


@pytest.mark.parametrize("name", ["CLARABEL", "SCS", tm.TSDPSolver()], ids=str)
def test_every_modeling_object_keeps_its_cone(name):
    assert [problem.solve(solver=name) for problem in every_model()] == pytest.approx([2] * 8, abs=1e-3)


def test_a_cone_that_cvxpy_has_no_rule_for_is_an_error_and_is_not_dropped(solver, monkeypatch):
    for kind in symbolic.ConeAtom.__subclasses__():
        monkeypatch.delitem(internals.CONIC_RULES, kind)
    for problem in every_model():
        with pytest.raises(NotImplementedError):
            problem.solve(solver=solver)


def test_a_cone_is_not_written_out_for_our_solver():
    for problem in every_model():
        dims = problem.get_problem_data(tm.TSDPSolver())[0]["dims"]
        assert (dims.psd, dims.soc, dims.nonneg) == ([], [], 0)


@pytest.mark.parametrize("kind", KINDS)
def test_atoms_that_compile_a_problem_of_their_own_keep_the_cone(kind, solver):
    t, slope, s = cp.Variable(), cp.Variable(), cp.Variable(nonneg=True)
    support = cp.suppfunc(t, [at_most_two(kind, t), t <= 10])
    assert cp.Problem(cp.Minimize(support(slope)), [slope == 3]).solve(solver=solver) == pytest.approx(
        6, abs=1e-5
    )
    # t²/s + s is at least 2|t|.
    problem = cp.Problem(cp.Minimize(cp.perspective(cp.square(t), s) + s - 3 * t), [at_most_two(kind, t)])
    assert problem.solve(solver=solver) == pytest.approx(-2, abs=1e-5)


def test_a_constraint_in_partial_optimize_is_still_checked(monkeypatch):
    t, s = cp.Variable(), cp.Variable()
    inner = partial_optimize(cp.Problem(cp.Maximize(t - s), [at_most_two("sos", t)]), dont_opt_vars=[s])
    monkeypatch.setattr(Answer, "passes", False)
    monkeypatch.setattr(Answer, "is_near", False)
    with pytest.raises(cp.SolverError, match="polynomial in SOS"):
        cp.Problem(cp.Maximize(inner), [s >= 1]).solve(solver=tm.TSDPSolver())


def test_an_unknown_square_in_partial_optimize_is_one_square(solver):
    t, s, square = cp.Variable(), cp.Variable(), tm.sos_polynomial([x], 2)
    ends = [tm.to_cvxpy(square.coeff(x, k)) for k in range(3)]
    problem = cp.Problem(cp.Maximize(t - s), [ends[0] == 1, ends[1] == t, ends[2] == 1])
    inner = partial_optimize(problem, dont_opt_vars=[s], solver=solver)
    assert cp.Problem(cp.Maximize(inner), [s >= 1]).solve(solver=solver) == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("kind", KINDS)
def test_two_partial_problems_over_one_constraint_are_independent(kind, solver):
    t, ends = cp.Variable(), cp.Variable(2)
    constraint = at_most_two(kind, t)
    inner = (cp.Problem(cp.Minimize(cp.abs(end - t)), [constraint]) for end in ends)
    first, second = (partial_optimize(problem, opt_vars=[t], solver=solver) for problem in inner)
    assert cp.Problem(cp.Minimize(first + second), [ends == [5, 0]]).solve(solver=solver) == pytest.approx(
        3, abs=1e-6
    )


@pytest.mark.parametrize("cone", [tm.SOS(), tm.DSOS(), tm.BlockCirculantSOS(3)], ids=repr)
def test_an_unknown_square_may_stay_outside_a_partial_problem(cone, solver):
    t, square = cp.Variable(), tm.sos_polynomial([x], 4, cone)
    constant = tm.to_cvxpy(square.coeff(x, 0))
    inner = partial_optimize(cp.Problem(cp.Minimize(t), [t >= constant + 1]), opt_vars=[t], solver=solver)
    problem = cp.Problem(cp.Minimize(inner), [tm.identical(square, 1 + x**2 + x**4)])
    assert problem.solve(solver=solver) == pytest.approx(2, abs=1e-5)


def test_a_quasiconvex_problem_keeps_its_cones_and_their_checks(solver):
    t, mu = cp.Variable(), tm.Measure([x], 1)
    constraint = at_most_two("sos", t + 0.5)
    problem = cp.Problem(cp.Maximize(cp.floor(t)), [constraint, *mu.constraints, mu.integral(1) == t])
    assert problem.solve(solver=solver, qcp=True) == 1
    assert constraint.certificate.bound > -1e-6


def test_a_cones_inner_variable_is_not_to_be_used_outside_it():
    t = cp.Variable()
    constraint = at_most_two("sos", t)
    (inner,) = (variable for variable in constraint.variables() if variable is not t)
    with pytest.raises(cp.SolverError, match="inner variable"):
        largest(t, [constraint, inner[0] >= 3], tm.TSDPSolver())


def test_a_linear_cone_goes_to_a_solver_for_integers():
    t = cp.Variable(integer=True)
    assert largest(t, [at_most_two("dsos", t + 0.5)], "HIGHS") == pytest.approx(1)


def test_in_points_to_contains():
    with pytest.raises(TypeError, match=r"cone\.contains"):
        cp.Problem(cp.Minimize(0), [x**2 in tm.SOS()])


@pytest.mark.parametrize("kind", KINDS)
def test_one_constraint_in_two_problems_and_twice_in_one(kind, solver):
    t = cp.Variable()
    constraint = at_most_two(kind, t)
    up, down = cp.Problem(cp.Maximize(t), [constraint]), cp.Problem(cp.Minimize(t), [constraint, t >= 1])
    assert [p.solve(solver=solver) for p in (up, down, up)] == pytest.approx([2, 1, 2], abs=1e-6)
    assert largest(t, [constraint, constraint], solver) == pytest.approx(2, abs=1e-6)
    assert constraint.violation() < 1e-6
    if isinstance(solver, tm.TSDPSolver):  # CVXPY's own solvers keep only the dual of the last listing
        assert price(constraint) == pytest.approx(1, abs=1e-6)


def repickle(value):
    return pickle.loads(pickle.dumps(value))


@pytest.mark.parametrize(
    ("solved", "solver"), [(False, tm.TSDPSolver()), (True, "CLARABEL")], ids=["fresh", "solved"]
)
@pytest.mark.parametrize("clone", [repickle, copy.deepcopy])
@pytest.mark.parametrize("kind", KINDS)
def test_a_copy_is_independent_and_complete(kind, clone, solved, solver):
    t, shift = cp.Variable(), cp.Parameter(value=0)
    constraint = at_most_two(kind, t + shift).set_label("cap")
    if solved:
        largest(t, [constraint], solver)
    s, other, twin = clone((t, shift, constraint))
    assert str(twin) == str(constraint)
    if solved:
        assert twin.violation() < 1e-6 and price(twin) == price(constraint)
    other.value = 1
    assert largest(s, [twin], solver) == pytest.approx(1, abs=1e-6)
    assert twin.violation() < 1e-6 and price(twin) == pytest.approx(1, abs=1e-6)
    assert t.value == (pytest.approx(2, abs=1e-6) if solved else None)


@pytest.mark.parametrize("kind", KINDS)
def test_deep_copies_of_copies_share_a_problem_with_the_original(kind, solver):
    t = cp.Variable()
    pairs = [(t, at_most_two(kind, t))]
    for _ in range(2):
        largest(pairs[-1][0], [pairs[-1][1]], solver)
        pairs.append(copy.deepcopy(pairs[-1]))
    (a, b, c), constraints = zip(*pairs, strict=True)
    assert largest(a + b + c, [*constraints, b <= 1, c <= 0], solver) == pytest.approx(3, abs=1e-6)


@pytest.mark.parametrize("kind", KINDS)
def test_a_shallow_copy_shares_its_variables(kind):
    t = cp.Variable()
    constraint = at_most_two(kind, t)
    assert largest(t, [copy.copy(constraint)], tm.TSDPSolver()) == pytest.approx(2, abs=1e-6)
    assert constraint.violation() < 1e-6


@pytest.mark.parametrize("clone", [repickle, copy.deepcopy])
def test_a_problem_that_our_solver_has_solved_can_be_copied_whole(clone):
    gamma, r = cp.Variable(), cp.Parameter(value=2)
    constraint = tm.SOS().contains(x - tm.symbol(gamma), on=[x**2 <= tm.symbol(r) ** 2])
    problem = cp.Problem(cp.Maximize(gamma), [constraint])
    problem.solve(solver=tm.TSDPSolver())
    radius, twin = clone((r, problem))
    radius.value = 3
    assert twin.solve(solver=tm.TSDPSolver()) == pytest.approx(-3, abs=1e-6)
    assert problem.solve(solver=tm.TSDPSolver()) == pytest.approx(-2, abs=1e-6)


def mean_on_an_interval(given, place):
    """The largest second moment on [0, 1] is the mean."""
    mu = tm.Measure([x], 2, on=[x * (1 - x) >= 0])
    mean = mu.integral(x - tm.symbol(given)) == 0 if place == "integrand" else mu.integral(x) == given
    return cp.Problem(cp.Maximize(mu.integral(x**2)), [*mu.constraints, mu.integral(1) == 1, mean])


def square_through(given, place):
    """If a·x² + 2c·x + b is a sum of squares, then (a + b)/2 is at least c."""
    square = tm.sos_polynomial([x], 2)
    slope = tm.to_cvxpy(square.coeff(x, 1))
    known = (
        tm.identical(square.coeff(x, 1), 2 * tm.symbol(given)) if place == "integrand" else slope == 2 * given
    )
    cost = tm.to_cvxpy(square.coeff(x, 0) + square.coeff(x, 2))
    return cp.Problem(cp.Minimize(cost / 2), [known])


@pytest.mark.parametrize("first", [None, tm.TSDPSolver(), "SCS", "CLARABEL"], ids=str)
@pytest.mark.parametrize("place", ["integrand", "constraint"])
@pytest.mark.parametrize("clone", [repickle, copy.deepcopy])
@pytest.mark.parametrize("model", [mean_on_an_interval, square_through])
def test_a_problem_with_a_measure_or_an_unknown_square_can_be_copied(model, clone, place, first):
    problem = model(cp.Parameter(name="given", value=0.25), place)
    if first:
        assert problem.solve(solver=first) == pytest.approx(0.25, abs=1e-3)
    for solver in (tm.TSDPSolver(), "SCS"):
        twin = clone(problem)
        twin.param_dict["given"].value = 0.5
        assert twin.solve(solver=solver) == pytest.approx(0.5, abs=1e-3)
        assert clone(twin).solve(solver=solver) == pytest.approx(0.5, abs=1e-3)
    assert problem.solve(solver=tm.TSDPSolver()) == pytest.approx(0.25, abs=1e-6)


WORKER = """
import pickle, sys
import cvxpy as cp
import tsdp_model as tm
from cvxpy.lin_ops.lin_utils import ID_COUNTER

values = []
for data, first in pickle.load(sys.stdin.buffer):
    ID_COUNTER.count = first  # as in a process that is about to give out the very same ids
    t, constraints = pickle.loads(data)
    t = t.slice(0)[0, 0] if isinstance(t, tm.TPSDVariable) else t
    new = [cp.Variable() for _ in range(3)]
    problem = cp.Problem(cp.Minimize(cp.abs(t - 5)), [*constraints, *(v == -7 for v in new)])
    values.append([problem.solve(solver=solver) for solver in ("CLARABEL", tm.TSDPSolver())])
pickle.dump(values, sys.stdout.buffer)
"""


def test_another_process_does_not_reuse_the_ids_that_it_loads():
    jobs = []
    for kind in KINDS:
        t = cp.Variable()
        jobs.append((pickle.dumps((t, [at_most_two(kind, t)])), t.id))
    first = cp.Variable().id
    jobs.append((pickle.dumps((tm.TPSDVariable(2, 3), [])), first))
    done = subprocess.run([sys.executable, "-c", WORKER], input=pickle.dumps(jobs), capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    np.testing.assert_allclose(pickle.loads(done.stdout), [[3, 3]] * len(KINDS) + [[0, 0]], atol=1e-6)
