"""`tm.prove` on each kind of model. SymPy checks the certificates again, apart from verify()."""

import copy
import pickle
from dataclasses import replace
from fractions import Fraction

import cvxpy as cp
import numpy as np
import pytest
import sympy as sp

import tsdp_model as tm
from tests.exact_checks import assert_nonnegative, is_psd

x, y = sp.symbols("x y")
R, SOS, DISC = sp.Rational, tm.SOS(), x**2 + y**2 <= 1
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def solved(constraints, maximize=0, solver="CLARABEL"):
    problem = cp.Problem(cp.Maximize(maximize), constraints)
    problem.solve(solver=solver)
    return problem


def proved(*arguments, **options):
    proof = tm.prove(solved(*arguments, **options))
    assert proof.verify() is True
    return proof


@pytest.mark.parametrize(("solver", "loss"), [(tm.TSDPSolver(), 1e-6), ("CLARABEL", 1e-6), ("SCS", 1e-3)])
def test_an_optimum_is_backed_off_from(solver, loss):
    gamma = cp.Variable()
    p = x + y - tm.symbol(gamma)
    proof = proved([SOS.contains(p, on=[DISC])], gamma, solver)
    assert 0 < -sp.sqrt(2) - proof.value(gamma) < loss
    assert_nonnegative(proof.certificates[0], proof.value(p), [DISC])


@pytest.mark.parametrize(("size", "offset"), [(R(1, 10**9), 0), (10**6, 0), (1, 10**6)])
def test_the_loss_is_in_the_units_of_the_model(size, offset):
    gamma = cp.Variable()
    p = size * (x**4 - 4 * x) + offset - tm.symbol(gamma)
    value = proved([SOS.contains(p)], gamma, tm.TSDPSolver()).value(gamma)
    assert 0 <= offset - 3 * size - value < 1e-5 * size + 1e-8 * offset


@pytest.mark.parametrize(
    ("centre", "unit"),
    [((0, 0), 1), ((1000, -500), 1), ((R(37, 100), R(1, 3)), 1), ((0, 0), 10**4), ((0, 0), R(1, 1000))],
    ids=str,
)
def test_a_lyapunov_function_anywhere(centre, unit):
    u, v = (x - centre[0]) / unit, (y - centre[1]) / unit
    V = tm.unknown_polynomial([x, y], 4, min_degree=2).subs({x: u, y: v}, simultaneous=True)
    rate = tm.lie_derivative(V, [-v * unit, (u + (u**2 - 1) * v) * unit], [x, y])
    ps, near = [V - (u**2 + v**2) / 10, -rate - u**2 - v**2], [u**2 + v**2 <= 1]
    proof = proved([SOS.contains(ps[0]), SOS.contains(ps[1], on=near)], solver=tm.TSDPSolver())
    assert_nonnegative(proof.certificates[0], proof.value(ps[0]))
    assert_nonnegative(proof.certificates[1], proof.value(ps[1]), near)


@pytest.mark.parametrize("centre", [-355, R(-149, 50)], ids=str)
@pytest.mark.parametrize("is_shifted", [False, True])
def test_an_equilibrium_off_the_centre_of_its_constraint(centre, is_shifted):
    u = x - centre
    V, s = tm.unknown_polynomial([x], 4, min_degree=2).subs(x, u), tm.sos_polynomial([x], 2)
    multiplier = s.subs(x, u) if is_shifted else s
    rate = V.diff(x) * (-u + R(37, 100) * u**2 - R(83, 100) * u**3)
    ps, near = [V - u**2, -rate - u**2, multiplier - u**2 * V.diff(x, 4)], [u**2 <= R(1, 10)]
    constraints = [SOS.contains(ps[0]), *(SOS.contains(p, on=near) for p in ps[1:])]
    proof = proved(constraints, solver=tm.TSDPSolver())
    assert_nonnegative(proof.certificates[1], proof.value(ps[1]), near)
    assert_nonnegative(proof.certificates[3], proof.value(s))


def test_faces_force_coefficients_to_zero():
    V = tm.unknown_polynomial([x, y], 4)
    rate = tm.lie_derivative(V, [-x + y - x**3, -x - y**3], [x, y])
    constraints = [SOS.contains(V - x**2 - y**2), SOS.contains(-rate), tm.identical(V.subs({x: 0, y: 0}), 0)]
    proof = proved(constraints)
    assert min(map(sum, sp.Poly(proof.value(V), x, y).monoms())) == 2
    assert max(map(abs, sp.Poly(proof.value(V) - tm.value(V), x, y).coeffs())) < 1e-5


def test_faces_tie_unknowns():
    a, b, c = cp.Variable(3)
    # The quartic has a double root at 1, which leaves one degree of freedom.
    p = x**4 + tm.symbol(2 * a + b) * x**2 + tm.symbol(a / 3 - c) * x + 1
    proof = proved([SOS.contains(p), tm.identical(p.subs(x, 1), 0), c == 0.1])
    assert proof.value([a, b, c]) == [R(3, 10), R(-13, 5), R(1, 10)]


def test_a_double_zero_at_a_long_point():
    a, u, v = cp.Variable(), x - R(1234, 1000), y - R(2, 7)
    p = (u**2 + v**2) ** 2 * (x**2 + 1) + tm.symbol(a) * u**3
    proof = proved([SOS.contains(p, on=[y**2 <= 4])], solver=tm.TSDPSolver())
    assert proof.value(a) == 0
    assert_nonnegative(proof.certificates[0], proof.value(p), [y**2 <= 4])


@pytest.mark.parametrize(
    ("cone", "options"),
    [
        (tm.DSOS(), {}),
        (tm.SDSOS(), {}),
        (tm.BlockCirculantSOS(2), {}),
        (SOS, {"sparsity": "term"}),
        (SOS, {"sparsity": "correlative"}),
        (SOS, {"symmetry": True}),
    ],
    ids=str,
)
def test_cones_and_structure(cone, options):
    gamma = cp.Variable()
    p = x**4 + y**4 - x * y - tm.symbol(gamma)
    proof = proved([cone.contains(p, on=[DISC], **options)], gamma)
    assert float(proof.value(gamma)) == pytest.approx(gamma.value, abs=1e-5)
    assert_nonnegative(proof.certificates[0], proof.value(p), [DISC])


def test_a_matrix_on_a_circle():
    t, circle = cp.Variable(), [sp.Eq(x**2 + y**2, 1)]
    P = sp.Matrix([[x, y], [y, -x]]) - tm.symbol(t) * sp.eye(2)
    proof = proved([SOS.contains(P, on=circle)], t)
    assert 0 <= -1 - proof.value(t) < 1e-6
    assert_nonnegative(proof.certificates[0], proof.value(P), circle)


@pytest.mark.parametrize("cone", [SOS, tm.DSOS(), tm.SDSOS(), tm.BlockCirculantSOS(2)], ids=str)
def test_sos_unknowns_come_after_the_constraints(cone):
    first, second, gamma = tm.sos_polynomial([x], 2, cone), tm.sos_polynomial([x], 4), cp.Variable()
    sides = x**3 / 3 - x / 7 - tm.symbol(gamma), second + first * (1 - x**2)
    proof = proved([tm.identical(*sides), SOS.contains(second - x**4 / 100)], gamma)
    assert sp.expand(proof.value(sides[0] - sides[1])) == 0
    for certificate, p in zip(proof.certificates, [second - x**4 / 100, first, second], strict=True):
        assert_nonnegative(certificate, proof.value(p))


def test_parameters_count_as_they_were_at_the_proof():
    radius, slope, gamma = cp.Parameter(value=1.0), cp.Parameter(value=1.0), cp.Variable()
    p, on = tm.symbol(slope) * x - tm.symbol(gamma), [x**2 <= tm.symbol(radius) ** 2]
    problem = solved([SOS.contains(p, on=on)], gamma)
    radius.value, slope.value = 0.1, 0.3
    problem.solve(solver=tm.TSDPSolver())
    proof = tm.prove(problem)
    radius.value = 5
    assert proof.verify() and proof.value(radius) == R(1, 10)
    assert 0 <= R(-3, 100) - proof.value(gamma) < 1e-7
    assert_nonnegative(proof.certificates[0], 3 * x / 10 - proof.value(gamma), [x**2 <= R(1, 100)])
    with pytest.raises(
        ValueError, match=r"constraints\[0\] fails at the solved values.*parameter has changed"
    ):
        tm.prove(problem)


def test_linear_constraints_and_attributes():
    v, P = cp.Variable(3, nonneg=True), cp.Variable((2, 2), PSD=True)
    boxed, D = cp.Variable(2, bounds=[np.array([0.1, -np.inf]), 0.7]), cp.Variable((2, 2), diag=True)
    constraints = [cp.sum(v) / 3 == 0.1, v[0] >= v[1] / 7, cp.trace(P) == 1, cp.diag(D) <= boxed]
    proof = proved(constraints, v[1] + P[0, 1] + boxed[1] - 2 * boxed[0] + cp.trace(D))
    v, P, boxed, D = proof.value([v, P, boxed, D])
    assert sum(v) == R(3, 10) and min(v) >= 0 and 0 <= v[0] - v[1] / 7 < 1e-6
    assert P.trace() == 1 and is_psd(P) and P[0, 1] > 0.5 - 1e-6
    assert 0 <= boxed[0] - R(1, 10) < 1e-6 and 0 <= R(7, 10) - boxed[1] < 1e-6
    assert D.is_diagonal() and D[0, 0] <= boxed[0] and D[1, 1] <= boxed[1]
    assert proof.certificates == []


def test_matrix_inequalities():
    A, P = np.array([[0, 1], [-0.3, -1.7]]), cp.Variable((2, 2), symmetric=True)
    value = proved([P >> np.eye(2), A.T @ P + P @ A << 0], -cp.trace(P)).value(P)
    A = sp.Matrix([[0, 1], [R(-3, 10), R(-17, 10)]])
    assert is_psd(value - sp.eye(2)) and is_psd(-A.T * value - value * A)
    np.testing.assert_allclose(np.array(value, dtype=float), P.value, atol=1e-6)


def test_a_tensor():
    slices, target = [cp.Variable((2, 2)) for _ in range(3)], np.random.default_rng(0).normal(size=(3, 2, 2))
    distance = sum(cp.sum_squares(own - wanted) for own, wanted in zip(slices, target, strict=True))
    values = proved([tm.tpsd(slices)], -distance).value(slices)
    assert is_psd(sp.Matrix([[values[s - t] for t in range(3)] for s in range(3)]))


def test_integers_keep_their_values():
    n, a = cp.Variable(integer=True), cp.Variable()
    proof = proved([n + a == 3.3, a >= 0, a <= 0.9], solver="HIGHS")
    assert proof.value([n, a]) == [3, R(3, 10)]


@pytest.mark.filterwarnings("ignore:Reading from a sparse")
def test_entries_that_are_zero_by_attribute():
    X = cp.Variable((2, 2), sparsity=([0, 1], [0, 0]))
    value = proved([3 * X <= 1], cp.sum(X)).value(X)
    assert value[:, 1].is_zero_matrix and all(0 <= R(1, 3) - entry < 1e-6 for entry in value[:, 0])


def test_a_model_with_room_is_not_solved_again(monkeypatch):
    monkeypatch.delattr("tsdp_model.proving.sos.search.centre")
    s, P = tm.sos_polynomial([x, y], 2), cp.Variable((2, 2), PSD=True)
    p = x**4 + y**4 + tm.symbol(P[0, 1]) * x + 3 - s
    proof = proved([SOS.contains(p), cp.trace(P) <= 1], solver=tm.TSDPSolver())
    assert_nonnegative(proof.certificates[0], proof.value(p))
    assert is_psd(proof.value(P)) and proof.value(P).trace() <= 1


def test_only_an_objective_limits_the_move():
    a = cp.Variable()
    for maximize in (0, a):
        problem = solved([SOS.contains(x**2 + tm.symbol(a) * x + 1)], maximize)
        a.value = 2.5
        if maximize is a:
            with pytest.raises(ValueError, match="fails at the solved values"):
                tm.prove(problem)
        else:
            assert 0 <= 2 - tm.prove(problem).value(a) < 1e-6


def test_no_unknowns():
    assert_nonnegative(proved([SOS.contains((x**2 - 2) ** 2)]).certificates[0], (x**2 - 2) ** 2)


@pytest.fixture(scope="module")
def small():
    a = cp.Variable(2)
    p = x**2 + tm.symbol(a[0]) * x + tm.symbol(a[1])
    problem = solved(
        [SOS.contains(p, on=[x >= -5]), SOS.contains(p + 1), a[0] / 3 == 0.1], -a[1], tm.TSDPSolver()
    )
    return a, p, problem, tm.prove(problem)


def test_value_takes_what_tm_value_takes(small):
    a, p, _, proof = small
    assert proof.value(a[0] * 10 + 1) == 4 and proof.value(a).shape == (2, 1)
    assert proof.value(0.1 * tm.symbol(a[0]) * x >= 0.2) == (3 * x / 100 >= R(1, 5))
    assert proof.value(sp.Matrix([p, 0.5])) == sp.Matrix([proof.value(p), R(1, 2)])
    assert 0 <= proof.value(a[1]) - R(9, 400) < 1e-6
    with pytest.raises(ValueError, match="no variable of the problem"):
        proof.value(tm.unknown_polynomial([x], 1))


def test_certificates_save_and_load(small, tmp_path):
    _, p, _, proof = small
    proof.certificates[0].save(tmp_path / "proof.json")
    assert_nonnegative(tm.load_certificate(tmp_path / "proof.json"), proof.value(p), [x >= -5])


def test_a_problem_from_another_process(small):
    problem, a = pickle.loads(pickle.dumps((small[2], small[0])))
    assert tm.prove(problem).value(a[0]) == R(3, 10)
    proof, a = pickle.loads(pickle.dumps((small[3], small[0])))
    assert proof.verify() and proof.value(a[0]) == R(3, 10)


def test_verify_sees_a_forgery(small):
    proof = small[3]
    first, second = proof.certificates

    def verifies(**changes):
        twin = copy.copy(proof)
        vars(twin).update(changes)
        return twin.verify()

    def changed(**changes):
        return [replace(first, _proof=replace(first._proof, **changes)), second]

    assert verifies()
    assert not verifies(_values=(proof._values[0], proof._values[1] + Fraction(1, 10**30)))
    assert not verifies(certificates=[second, first]) and not verifies(certificates=[first])
    assert not verifies(certificates=changed(grams=[]))
    # These two are sound proofs, of something else.
    on_less = changed(constraints=[*first._proof.constraints, ({(0,): 1}, False)])
    p = small[3].value(small[1])
    weaker = tm.POP(tm.Minimize(p), [x >= -5]).relax(1).solve().certificate._replaced(gamma=-1.0).exact()
    assert on_less[0].verify() and not verifies(certificates=on_less)
    assert weaker.verify() and not verifies(certificates=[weaker, second])
    model = copy.copy(proof._model)
    model.rows = [replace(row, polynomial=row.polynomial + Fraction(1, 10**30)) for row in model.rows]
    assert not verifies(_model=model)


def test_a_model_that_is_false_by_a_hair():
    V = tm.unknown_polynomial([x, y], 2, min_degree=2)
    rate = tm.lie_derivative(V, [y + x / 10**13, -x], [x, y])
    # On the disc, the miss is within a solve's margin. Far out it is not.
    with pytest.raises(ValueError, match="no exact proof was found"):
        proved([SOS.contains(V - x**2 - y**2), SOS.contains(-rate, on=[DISC])])
    with pytest.raises(cp.SolverError, match="it is negative at"):
        proved([SOS.contains(V - x**2 - y**2), SOS.contains(-rate)])
    a = cp.Variable()
    with pytest.raises(ValueError, match="no exact proof was found"):
        proved([a == 0.1 + 0.2, a <= 0.3])
    # Only a = √2 will do.
    with pytest.raises(ValueError, match=r"no room to spare in constraints\[0\], constraints\[1\]"):
        proved([cp.bmat([[a, 2], [2, 2 * a]]) >> 0, cp.bmat([[2, a], [a, 1]]) >> 0])
    with pytest.raises(ValueError, match=r"constraints\[1\] cannot be proved.*misses by 4e-17"):
        proved([a >= 0, 0 * a + 0.3 == 0.1 + 0.2])


def test_errors_name_the_cause(small):
    a, X = cp.Variable(), tm.TPSDVariable(1, 2)
    for problem, cause in [
        (cp.Problem(cp.Minimize(a), [a >= 0]), "has not been solved"),
        (solved([SOS.contains(x**3 + tm.symbol(a))]), "'infeasible'"),
        (solved([SOS.contains(x**2 + sp.sqrt(2))]), r"constraints\[0\].*irrational"),
        (solved([cp.SOC(cp.Constant(1), cp.hstack([a]))]), "kind that cannot be proved"),
        (solved([a >= 0, cp.abs(a) <= 1]), r"constraints\[1\].*not affine"),
        (solved([tm.identical(tm.symbol(a), sp.pi)]), "irrational"),
        (solved([], -cp.transforms.indicator([a >= 1])), "objective holds constraints"),
        (solved([X.slice(0) == 1]), "use tm.tpsd"),
    ]:
        with pytest.raises(ValueError, match=cause):
            tm.prove(problem)
    with pytest.raises(TypeError, match="exact"):
        tm.prove(tm.POP(tm.Minimize(x**2)))
    with pytest.raises(ValueError, match="time_limit ran out"):
        tm.prove(small[2], time_limit=0)
    with pytest.raises(ValueError, match="time_limit is -1"):
        tm.prove(small[2], time_limit=-1)


def test_a_far_equilibrium_is_proved_in_the_sizes_that_its_solution_has():
    u, w = (x - 500) / 100, y / 100
    V = tm.unknown_polynomial([x, y], 4)
    rate = tm.lie_derivative(V, [100 * (-u + w - u**3), 100 * (-u - w**3)], [x, y])
    at_rest = tm.identical(V.subs({x: 500, y: 0}), 0)
    constraints = [SOS.contains(V - (x - 500) ** 2 - y**2), SOS.contains(-rate), at_rest]
    proof = proved(constraints, solver=tm.TSDPSolver())
    assert proof.value(V).subs({x: 500, y: 0}) == 0


def test_a_large_bound_keeps_its_digits():
    """The mean of z⁴ in Lorenz's system. An orbit has 592827.338 (Tobasco, Goluskin and Doering, 2018)."""
    z, bound = sp.Symbol("z"), cp.Variable()
    V = tm.unknown_polynomial([x, y, z], 8)
    rate = tm.lie_derivative(V, [10 * (y - x), x * (28 - z) - y, x * y - R(8, 3) * z], [x, y, z])
    problem = cp.Problem(cp.Minimize(bound), [SOS.contains(tm.symbol(bound) - z**4 - rate)])
    solved = problem.solve(solver=tm.TSDPSolver())
    assert 592827.338 < tm.prove(problem, tolerance=1e-6).value(bound) <= solved * (1 + 1e-6)


def test_a_loss_beyond_the_tolerance_is_refused():
    gamma = cp.Variable()
    problem = cp.Problem(cp.Maximize(gamma), [SOS.contains(x + y - tm.symbol(gamma), on=[DISC])])
    problem.solve(solver=tm.TSDPSolver())
    gamma.value = -1.41  # above the minimum, −√2
    assert tm.prove(problem, tolerance=1e-2).value(gamma) < -sp.sqrt(2)
    with pytest.raises(ValueError, match=r"tolerance|no exact proof"):
        tm.prove(problem, tolerance=1e-4)
