"""`tm.psd` on both routes, against eigenvalues and a multistart."""

import json
import pickle

import cvxpy as cp
import numpy as np
import pytest
import sympy as sp
from scipy.optimize import minimize

import tsdp_model as tm
from tsdp_model.certificates.storage.envelope import checksum

x, y, t = sp.symbols("x y t")
SOS = tm.SOS()
G = sp.Matrix([[1 - x**2, x * y, y / 2], [x * y, 1 - y**2, x / 3], [y / 2, x / 3, 1 + x - y]])
# Henrion and Lasserre's set.
CURVED = sp.Matrix([[1 - 4 * x * y, x], [x, 4 - x**2 - y**2]])


def drawn(seed):
    parts = np.random.default_rng(seed).integers(-3, 4, (6, 3, 3))
    return sum(
        (sp.Matrix(A + A.T) * m for A, m in zip(parts, [1, x, y, x**2, x * y, y**2], strict=True)),
        sp.zeros(3),
    )


def multistart(P, G):
    """The least eigenvalue of P where G is PSD, and its place."""
    f, g = (sp.lambdify([(x, y)], sp.Matrix(M)) for M in (P, G))
    inside = {"type": "ineq", "fun": lambda v: np.linalg.eigvalsh(g(v))}
    starts = np.random.default_rng(0).uniform(-1, 1, (12, 2))
    runs = (minimize(lambda v: np.linalg.eigvalsh(f(v))[0], s, constraints=inside, tol=1e-12) for s in starts)
    return min((run.fun, *run.x) for run in runs if inside["fun"](run.x)[0] > -1e-8)


def least_eigenvalue(P, on, cone=SOS, solver=None, **options):
    gamma = cp.Variable()
    constraint = cone.contains(P - tm.symbol(gamma) * sp.eye(P.rows), on=on, level=2, **options)
    problem = cp.Problem(cp.Maximize(gamma), [constraint])
    problem.solve(solver=solver or tm.TSDPSolver())
    assert problem.status == "optimal"
    return problem.value, constraint


@pytest.mark.parametrize("solver", [None, cp.CLARABEL])
@pytest.mark.parametrize("seed", [0, 1])
def test_the_least_eigenvalue_matches_a_multistart(seed, solver):
    expected, *place = multistart(drawn(seed), G)
    value, constraint = least_eigenvalue(drawn(seed), [tm.psd(G)], solver=solver)
    assert value == pytest.approx(expected, abs=1e-5)
    assert constraint.certificate.check == "box"
    assert list(constraint.points[0].values()) == pytest.approx(place, abs=1e-3)


@pytest.mark.parametrize(
    ("first", "multipliers"),
    [(tm.BlockCirculantSOS(2), SOS), (SOS, tm.BlockCirculantSOS(3)), (tm.SDSOS(), tm.DSOS())],
    ids=repr,
)
def test_smaller_cones_give_weaker_bounds_with_their_own_structure(first, multipliers):
    value, constraint = least_eigenvalue(drawn(0), [tm.psd(G)], first, multipliers=multipliers)
    assert value <= multistart(drawn(0), G)[0] + 1e-6
    assert constraint.certificate.tensor(1).shape == (27 // multipliers.l,) * 2 + (multipliers.l,)
    assert constraint.certificate.residual < 1e-6


@pytest.mark.parametrize(
    ("u", "v", "rows"), [(x, y, (1, 1)), (100 * (x - 1000), y / 10**4, (10**4, sp.Rational(1, 1000)))]
)
def test_a_scalar_problem_in_any_units(u, v, rows):
    D, expected = sp.diag(*rows), multistart([x * y], CURVED)[0]
    matrix = tm.psd(D * CURVED.xreplace({x: u, y: v}) * D)
    result = tm.POP(tm.Minimize(u * v), [matrix]).solve()
    assert result.status == "optimal" and result.proved and len(result.points) == 2
    assert result.bound == pytest.approx(expected, abs=1e-6)
    assert least_eigenvalue(sp.Matrix([u * v]), [matrix])[0] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("options", [{}, {"symmetry": True}, {"sparsity": "both"}, {"basis": "chebyshev"}])
def test_the_identity_holds_with_a_psd_multiplier_also_from_a_file(options, tmp_path):
    certificate = tm.POP(tm.Minimize(x * y), [tm.psd(CURVED)]).relax(2, **options).solve().certificate
    certificate.save(tmp_path / "c.json")
    for own in (certificate, tm.load_certificate(tmp_path / "c.json")):
        first, S = own.multipliers
        assert own.bound == pytest.approx(multistart([x * y], CURVED)[0], abs=1e-6)
        assert own.constraints == [tm.psd(CURVED)]
        assert sp.Poly(x * y - own.bound - first - (CURVED * S).trace(), x, y).max_norm() < 1e-6
        assert (
            np.abs(
                np.array((S - sum((s * s.T for s in own.squares(1)), sp.zeros(2))).subs({x: 1, y: 2}), float)
            ).max()
            < 1e-9
        )


def test_linear_matrix_inequalities():
    A = sp.Matrix([[2, 1, 0], [1, 3, 1], [0, 1, 1]])
    above = [tm.psd(t * sp.eye(3) - A)]
    assert tm.POP(tm.Minimize(t), above).solve().value == pytest.approx(
        np.linalg.eigvalsh(np.array(A, float))[-1]
    )
    assert tm.POP(tm.Maximize(t), above).solve().ray is not None
    assert tm.POP(tm.Minimize(x), [tm.psd([[x, 1], [1, -x]])]).solve().status == "infeasible"
    assert tm.POP(tm.Minimize(x - y), [tm.psd([[x, 1], [1, y]])]).solve().ray is not None


def test_minors_of_order_two_do_not_stand_in_for_the_matrix():
    result = tm.POP(tm.Minimize(x), [tm.psd(sp.ones(3) * x + sp.eye(3) * (1 - x))]).solve()
    assert result.status == "optimal" and result.points[0][x] == pytest.approx(-0.5)
    cone = tm.POP(tm.Minimize(x), [tm.psd(sp.ones(3) * x + sp.eye(3) * (t - x)), t <= -x - 1])
    assert cone.solve().status == "infeasible"


def test_integers_and_roots_among_the_entries():
    n = sp.Symbol("n", integer=True)
    result = tm.POP(tm.Maximize(n), [tm.psd([[1, n], [n, 2 + sp.sqrt(x)]]), x <= 36, n >= 0, n <= 9]).solve()
    assert result.status == "optimal" and result.points[0][n] == 2


def test_a_parameter_in_the_matrix():
    radius, gamma = cp.Parameter(value=1.0), cp.Variable()
    r = tm.symbol(radius)
    constraint = tm.SOS().contains(3 * x + 4 * y - tm.symbol(gamma), on=[tm.psd([[r + x, y], [y, r - x]])])
    problem = cp.Problem(cp.Maximize(gamma), [constraint])
    for radius.value in (1.0, 30.0):
        assert problem.solve(solver=tm.TSDPSolver()) == pytest.approx(-5 * radius.value, rel=1e-6)


def test_it_prints_and_pickles():
    pop = pickle.loads(pickle.dumps(tm.POP(tm.Minimize(x), [tm.psd([[1, x], [x, 1]])])))
    assert "psd([[1, x], [x, 1]])" in repr(pop) and r"\succeq 0" in pop._repr_latex_()
    assert pop.constraints == (tm.psd(sp.Matrix([[1, x], [x, 1]])),)
    assert tm.psd([[x]]) == (x >= 0)


def test_bad_matrices_are_named():
    with pytest.raises(ValueError, match="not symmetric"):
        tm.psd([[1, x], [y, 1]])
    with pytest.raises(ValueError, match="square"):
        tm.psd([[1, x]])
    with pytest.raises(ValueError, match="depends on the unknown"):
        tm.SOS().contains(x, on=[tm.psd(sp.eye(2) + sp.Matrix([[0, 1], [1, 0]]) * tm.symbol(cp.Variable()))])


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda file: file.pop("squares"), "exactly the keys"),
        (lambda file: file["constraints"][0]["rows"][1].append([]), "a row"),
        (lambda file: file["squares"][1]["basis"][0].append(0), "each column"),
    ],
)
def test_a_damaged_matrix_in_a_file_is_refused(damage, message, tmp_path):
    path = tmp_path / "c.json"
    tm.POP(tm.Minimize(x * y), [tm.psd(CURVED)]).relax(2).solve().certificate.save(path)
    file = json.loads(path.read_text())
    damage(file)
    path.write_text(json.dumps(file | {"checksum": checksum(file)}))
    with pytest.raises(ValueError, match=message):
        tm.load_certificate(path)


def test_a_curve_that_leaves_a_matrix_with_constant_entries_is_no_ray():
    result = tm.POP(tm.Minimize(x), [tm.psd([[1, x], [x, y]])]).solve()
    assert result.bound == -np.inf
    assert result.ray is None or sp.simplify(result.ray[y] - result.ray[x] ** 2).is_nonnegative is not False
