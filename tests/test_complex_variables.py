"""Problems in complex variables, from SymPy to bounds, points and proofs."""

import json
import time

import cvxpy as cp
import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from sympy import Abs, Eq, I, conjugate, im, re

import tsdp_model as tm
from tsdp_model.certificates.storage.envelope import checksum
from tsdp_model.solvers.driver import Driver

u, w, z = sp.symbols("u w z", complex=True)
x = sp.Symbol("x")
CIRCLE, TORUS = [Eq(Abs(z), 1)], [Eq(Abs(v), 1) for v in (u, w, z)]
# Three unit vectors: twice this is |u + w + z|² - 3.
TRIANGLE = re(z * conjugate(w) + w * conjugate(u) + u * conjugate(z))
STALLING = 1 - sp.Rational(4, 3) * Abs(z) ** 2 + sp.Rational(7, 18) * Abs(z) ** 4


def at(expression, point):
    return complex(expression.subs(point))


@pytest.mark.parametrize(
    ("f", "constraints", "least"),
    [
        (re((3 + 4 * I) * z), [Abs(z) <= 1], -5),
        (im(z), [Abs(z) <= 0.3], -0.3),
        (re(z) + re(z**2), CIRCLE, -9 / 8),
        (Abs(z - 1 - 2 * I) ** 2 + 2, [], 2),
        (Abs(z) ** 2 + Abs(w) ** 2, [Eq(z + I * w, 1)], 1 / 2),
        (re(z), [Eq(z**3, 1)], -1 / 2),
        (x + re(z), [x**2 + Abs(z) ** 2 <= 1], -(2**0.5)),
        (re(z), [2 * Abs(z - 3) <= Abs(z)], 2),
        (TRIANGLE, TORUS, -3 / 2),
        (STALLING, [Abs(z) <= 1], 1 / 18),
        (re(z), [Abs(z - 10**5 - 500 * I) <= 1], 10**5 - 1),
        (re(z), [Abs(z) <= 1e6], -1e6),
        (re(z), [Eq(Abs(z), 1e-6)], -1e-6),
    ],
)
def test_known_optima(f, constraints, least):
    result = tm.POP(tm.Minimize(f), constraints).solve()
    assert result.status == "optimal" and result.proved
    assert result.bound == pytest.approx(least, rel=3e-6) and result.bound <= least + 1e-12 * abs(least)
    for point in result.points:
        assert isinstance(point[z], complex) and at(f, point) == pytest.approx(least, rel=1e-5)
        for relation in constraints:
            excess = at(relation.lhs - relation.rhs, point)
            assert (abs(excess) if relation.is_Equality else excess.real) <= 1e-7 * abs(least)
    assert "j" in str(result)


def test_both_minimizers_on_the_circle_are_found():
    points = tm.POP(tm.Minimize(re(z) + re(z**2)), CIRCLE).relax().solve().points
    found = sorted((point[z] for point in points), key=np.imag)
    assert found == pytest.approx([(-1 - 15**0.5 * 1j) / 4, (-1 + 15**0.5 * 1j) / 4], abs=1e-4)


def test_roots_have_no_conjugates_unless_they_are_listed():
    pop = tm.POP(tm.Minimize(re(z) ** 2), [Abs(z) <= 1])
    assert pop.relax().block_sizes == [(3, "real"), (2, "real")]
    assert pop.relax().solve().bound < -0.1
    assert pop.relax(basis=[z, conjugate(z)]).solve().bound == pytest.approx(0, abs=1e-6)


@settings(max_examples=8)
@given(st.integers(0, 10**6), st.integers(1, 12))
def test_the_least_level_is_exact_for_a_trigonometric_polynomial(seed, degree):
    c = np.random.default_rng(seed).normal(size=(degree + 1, 2)) @ [1, 1j]
    half = sum(complex(c[k]) * z**k for k in range(degree + 1))
    relaxation = tm.POP(tm.Minimize(half + conjugate(half)), CIRCLE).relax()
    least = 2 * np.polyval(c[::-1], np.exp(2j * np.pi * np.linspace(0, 1, 50001))).real.min()
    assert relaxation.level == degree and least - 1e-4 <= relaxation.solve().bound <= least


@settings(max_examples=6)
@given(st.integers(0, 10**6), st.sampled_from([None, "term", "correlative"]))
def test_a_bound_is_never_above_a_value_on_the_sphere(seed, sparsity):
    rng, words = np.random.default_rng(seed), [1, z, w, z * w, z**2]
    half = sum(
        complex(*rng.integers(-3, 4, 2)) * words[i] * conjugate(words[j])
        for i, j in rng.integers(0, 5, (6, 2))
    )
    f = half + conjugate(half) + re(z)
    bound = (
        tm.POP(tm.Minimize(f), [Eq(Abs(z) ** 2 + Abs(w) ** 2, 1)]).relax(2, sparsity=sparsity).solve().bound
    )
    points = rng.normal(size=(2, 20000, 2)) @ [1, 1j]
    assert -np.inf < bound <= sp.lambdify([z, w], f)(*points / np.linalg.norm(points, axis=0)).real.min()


@pytest.mark.parametrize(
    "options",
    [{"symmetry": True}, {"symmetry": {z: w, w: u, u: z}}, {"sparsity": "term"}, {"sparsity": "chordal"}],
)
def test_reductions_keep_the_value(options):
    relaxation = tm.POP(tm.Minimize(TRIANGLE), TORUS).relax(2, **options)
    assert max(order for order, _ in relaxation.block_sizes) < 10
    assert relaxation.solve().bound == pytest.approx(-1.5, abs=1e-6)


def test_an_empty_set_and_an_unbounded_objective():
    for constraints in ([Abs(z) <= 1, re(z) >= 2], [Abs(z) <= -1]):
        assert tm.POP(tm.Minimize(re(z)), constraints).solve().status == "infeasible"
    path = tm.POP(tm.Minimize(im(z))).solve().ray[z]
    (t,) = path.free_symbols
    assert complex(path.subs(t, 10**6)).imag < -1000


def test_beside_an_operator():
    a = sp.Symbol("a", commutative=False)
    result = tm.POP(tm.Minimize(im(z) * a), [Eq(a**2, 1), Abs(z) <= 2]).solve()
    assert result.bound == pytest.approx(-2, abs=1e-6)


def test_no_time_gives_a_safe_bound():
    result = tm.POP(tm.Maximize(-STALLING), [Abs(z) <= 1]).solve(time_limit=0)
    assert result.status == "unknown" and result.bound >= -1 / 18


@pytest.mark.parametrize("n", [2, 5])
def test_fejers_bound_on_the_first_coefficient_is_proved(n):
    a = cp.Variable(n)
    p = 1 + sum(tm.symbol(a[k]) * (z ** (k + 1) + conjugate(z) ** (k + 1)) / 2 for k in range(n))
    constraint = tm.SOS().contains(p, on=CIRCLE)
    problem = cp.Problem(cp.Maximize(a[0]), [constraint])
    assert problem.solve(solver=tm.TSDPSolver()) == pytest.approx(2 * np.cos(np.pi / (n + 2)), abs=1e-6)
    assert all(certificate.verify() for certificate in tm.prove(problem).certificates)


@pytest.fixture
def saved(tmp_path):
    result = tm.POP(tm.Minimize(re((3 + 4 * I) * z)), [Abs(z) <= 1]).solve()
    result.certificate.exact().save(path := tmp_path / "disc.json")
    return path


def test_a_proof_is_saved_and_verified(saved):
    proof = tm.load_certificate(saved)
    assert proof.verify() and -5.00001 < proof.bound <= -5 and z in proof.variables


@pytest.mark.parametrize(
    "forge",
    [
        lambda v: [v[1], v[0], v[2]],
        lambda v: [v[0], {"type": "symbol", "name": "y", "assume": []}, v[2]],
        lambda v: [v[0], {"type": "conjugate", "of": v[0] | {"assume": ["real"]}}, v[2]],
        lambda v: [v[0], {"type": "conjugate", "of": v[1]}, v[2]],
    ],
)
def test_a_file_cannot_change_what_is_conjugate(saved, forge):
    content = json.loads(saved.read_text())
    content["variables"] = forge(content["variables"])
    saved.write_text(json.dumps(content | {"checksum": checksum(content)}))
    with pytest.raises(ValueError, match="conjugate"):
        tm.load_certificate(saved)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: tm.POP(tm.Minimize(z**2), CIRCLE), "is not real"),
        (lambda: tm.POP(tm.Minimize(x), [z >= 0]), "is not real"),
        (lambda: tm.SOS().contains(z * conjugate(w)), "is not real"),
        (lambda: tm.SOS().contains(Abs(z - 1)), "new real variable"),
        (lambda: tm.POP(tm.Minimize(re(z) + 1 / z)), "not a polynomial in complex"),
        (lambda: tm.unknown_polynomial([z], 2), "must be real"),
    ],
)
def test_errors_name_the_cause(build, message):
    with pytest.raises(ValueError, match=message):
        build()


def test_a_symbol_that_is_also_real_stays_real():
    y = sp.Symbol("y", complex=True, real=True)
    assert tm.POP(tm.Minimize(y**2 - 2 * y)).solve().points[0][y] == pytest.approx(1, abs=1e-4)


def test_a_point_far_from_the_origin_is_feasible():
    result = tm.POP(tm.Minimize(re(z)), [Abs(z - 10**8) <= 1]).relax(1).solve()
    assert result.status == "optimal" and abs(result.points[0][z] - 10**8) <= 1 + 1e-7
    apart = tm.POP(tm.Minimize(re(z)), [Abs(z - 10**7) <= 1, Abs(z - 10**7 - 3) <= 1]).relax(1).solve()
    assert apart.status != "optimal" and not apart.points


@pytest.mark.parametrize("disc", [2 - Abs(z) >= 0, -Abs(z) / 2 >= -1, Eq(0.5 * Abs(z) - 1, 0)])
def test_a_modulus_may_stand_on_either_side(disc):
    assert tm.POP(tm.Minimize(re(z)), [disc]).relax(1).solve().bound == pytest.approx(-2)


def test_an_integral_takes_complex_variables_for_constants():
    integral = tm.integrate(Abs(z - I * x) ** 2, (x, 0, 1))
    assert at(integral, {z: 2 + 3 * I}) == pytest.approx(4 + (27 - 8) / 3)


def test_the_certificate_of_a_long_trigonometric_polynomial_is_saved(tmp_path):
    constraint = tm.SOS().contains(3 + I * (z**200 - conjugate(z) ** 200), on=CIRCLE, basis=[1, z**200])
    cp.Problem(cp.Minimize(0), [constraint]).solve(solver=tm.TSDPSolver())
    constraint.certificate.exact().save(tmp_path / "long.json")
    assert tm.load_certificate(tmp_path / "long.json").verify()


def test_a_stated_symmetry_that_conjugation_does_not_commute_with():
    f, discs, turn = im(z * conjugate(w)), [Abs(z) <= 1, Abs(w) <= 1], {z: w, w: -z}
    bound = tm.POP(tm.Minimize(f), discs).relax(2, symmetry=turn).solve().bound
    t = cp.Variable()
    constraint = tm.SOS().contains(f - tm.symbol(t), on=discs, symmetry=turn, basis=[1, z, w])
    value = cp.Problem(cp.Maximize(t), [constraint]).solve(solver=tm.TSDPSolver())
    assert [bound, value] == pytest.approx([-1, -1], abs=1e-6)


def test_hermitian_squares_get_half_of_a_limit_that_the_solver_carries(monkeypatch):
    deadlines, solutions = [], Driver.solutions

    def recording(self, *arguments, **options):
        deadlines.append(self.settings.deadline - time.monotonic())
        return solutions(self, *arguments, **options)

    monkeypatch.setattr(Driver, "solutions", recording)
    result = tm.POP(tm.Minimize(STALLING), [Abs(z) <= 1]).solve(solver=tm.TSDPSolver(time_limit=1000))
    assert result.status == "optimal" and deadlines[0] <= 500
