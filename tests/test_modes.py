"""Operators that are not Hermitian, fermions, bosons, and rules with sums on the right."""

import cvxpy as cp
import numpy as np
import pytest
import sympy as sp
from scipy.special import roots_jacobi

import tsdp_model as tm
from tests.operator_cases import at, fermion_matrices, involutions, ladder, least, violation
from tsdp_model.clock import OutOfTime

dagger = sp.adjoint
x, p = tm.operators("x p")
CANONICAL = sp.Eq(x * p - p * x, sp.I)
(b,) = tm.bosons(1)


def in_fock_space(H):
    """The least eigenvalue of a polynomial in x, p and b, on the first 100 of 120 states."""
    lower = ladder(120)
    point = {b: lower, x: (lower + lower.T) / 2**0.5, p: 1j * (lower.T - lower) / 2**0.5}
    return np.linalg.eigvalsh(at(H, point)[:100, :100])[0]


def reloaded(result, path):
    """The exact proof, found from a file of the floating certificate and read from one of its own."""
    result.certificate.save(path / "floating.json")
    tm.load_certificate(path / "floating.json").exact().save(path / "exact.json")
    proof = tm.load_certificate(path / "exact.json")
    assert proof.verify() and proof.variables == result.certificate.variables
    return proof


def test_the_adjoint_of_an_operator_that_is_not_hermitian_is_another(tmp_path):
    """The numerical radius of a nilpotent contraction is 1/2."""
    (u,) = tm.operators("u", hermitian=False)
    pop = tm.POP(tm.Maximize(u + dagger(u)), [dagger(u) * u <= 1, sp.Eq(u**2, 0)])
    result = pop.solve()
    assert pop.variables == (u,) and "adjoint(u)" in repr(pop)
    assert result.status == "optimal" and result.bound == pytest.approx(1, abs=1e-5)
    assert max(violation(relation, result.points[0]) for relation in pop.constraints) < 1e-9
    assert float(reloaded(result, tmp_path).bound) == pytest.approx(1, abs=1e-4)
    with pytest.raises(ValueError, match="not Hermitian"):
        tm.POP(tm.Minimize(u))


@pytest.mark.parametrize(
    "call",
    [
        lambda: tm.operators(3),
        lambda: tm.operators([]),
        lambda: tm.operators("a", hermitian="no"),
        lambda: tm.fermions(0),
        lambda: tm.bosons(1.5),
        lambda: tm.fermions(2, name=3),
        lambda: tm.bosons(10**12),
    ],
)
def test_bad_arguments_are_refused(call):
    with pytest.raises((TypeError, ValueError)):
        call()


def test_fermions_with_pairing_and_a_flux_reach_their_least_eigenvalue(tmp_path):
    c = tm.fermions(3)
    half = sp.I * dagger(c[0]) * c[1] + dagger(c[1]) * c[2] + dagger(c[2]) * c[0] + c[0] * c[2] / 2
    H = half + dagger(half) + 2 * dagger(c[0]) * c[0] * dagger(c[1]) * c[1]
    expected = least(H, fermion_matrices(c))
    result = tm.POP(tm.Minimize(H)).relax(3).solve()
    assert expected - 1e-6 <= result.bound <= expected
    lower = tm.POP(tm.Minimize(H)).relax(2).solve()
    assert float(reloaded(lower, tmp_path).bound) == pytest.approx(lower.bound, abs=1e-4)


def hubbard(sites, U):
    c = tm.fermions(2 * sites)
    n = [dagger(mode) * mode for mode in c]
    hops = sum(dagger(c[k]) * c[k - 2] for k in range(2 * sites))
    return c, -hops - dagger(hops) + U * sum(n[2 * i] * n[2 * i + 1] for i in range(sites)), sum(n)


@pytest.mark.parametrize(("particles", "listed"), [(2, -3.418551), (3, -2.752158), (4, -2.102748)])
def test_the_hubbard_ring(particles, listed):
    c, H, N = hubbard(4, 4)
    point = fermion_matrices(c)
    sector = np.flatnonzero(np.isclose(at(N, point).diagonal(), particles))
    energy = np.linalg.eigvalsh(at(H, point)[np.ix_(sector, sector)])[0]
    pop = tm.POP(tm.Minimize(H), [sp.Eq(tm.mean(N), particles), sp.Eq(tm.mean(N**2), particles**2)])
    assert energy == pytest.approx(listed, abs=1e-6)
    assert energy - 1e-4 <= pop.relax(3, symmetry=True).solve().bound <= energy


def test_the_numbers_of_particles_and_parity_give_blocks():
    c, H, _ = hubbard(4, 4)
    # The largest has 1, and each product of a creation and an annihilation operator of one spin.
    assert max(tm.POP(tm.Minimize(H)).relax(2).block_sizes) == (1 + 2 * 4**2, "real")
    paired = H + c[0] * c[1] + c[2] * c[4] + dagger(c[0] * c[1] + c[2] * c[4])
    assert tm.POP(tm.Minimize(paired)).relax(2).block_sizes[0][0] <= 1 + 120


def test_fermions_written_by_hand_are_rules_and_make_a_product_hermitian(tmp_path):
    a0, b0, a1, b1 = tm.operators("a0 b0 a1 b1")
    by_parts, letters = [a0 + sp.I * b0, a1 + sp.I * b1], tm.operators("f g", hermitian=False)
    for c in by_parts, letters:
        relations = [sp.Eq(u * dagger(v) + dagger(v) * u, int(u == v)) for u in c for v in c]
        relations += [sp.Eq(u * v + v * u, 0) for u in c for v in c]
        pop = tm.POP(tm.Maximize(dagger(c[0]) * c[0] * dagger(c[1]) * c[1]), relations)
        assert all(condition.is_void for condition in pop._problem.conditions)
        result = pop.relax(2).solve()
        assert result.bound == pytest.approx(1, abs=1e-6) and 1 <= reloaded(result, tmp_path).bound < 1.0001


def test_hermiticity_is_judged_modulo_equalities_that_are_no_rules():
    relations = [sp.Eq(x**2 * p, p * x**2), x**2 <= 1, p**2 <= 1]
    assert tm.POP(tm.Minimize(x**2 * p), relations).relax(2).solve().bound == pytest.approx(-1, abs=1e-6)
    with pytest.raises(ValueError, match="not Hermitian"):
        tm.POP(tm.Minimize(x * p), relations)


def test_angular_momentum_has_letters_on_the_right(tmp_path):
    J = tm.operators("J0:3")
    relations = [sp.Eq(J[k - 2] * J[k - 1] - J[k - 1] * J[k - 2], sp.I * J[k]) for k in range(3)]
    relations.append(sp.Eq(sum(u**2 for u in J), 2))
    result = tm.POP(tm.Maximize(J[2]), relations).relax(2).solve()
    assert result.bound == pytest.approx(1, abs=1e-5) and 1 <= reloaded(result, tmp_path).bound < 1.0001


def test_spins_fermions_and_bosons_mix():
    """For each value of Z and n, the boson is displaced by g = Z + n, which gives −g²."""
    (c,), (_, _, (Z,)) = tm.fermions(1), tm.pauli(1)
    H = dagger(b) * b + (Z + dagger(c) * c) * (b + dagger(b))
    assert -4 - 1e-5 <= tm.POP(tm.Minimize(H)).relax(2).solve().bound <= -4


def test_a_long_product_of_modes_is_refused_quickly():
    product = sp.Mul(*(mode * dagger(mode) for mode in tm.fermions(40)))
    with pytest.raises(tm.SizeError, match="in order"):
        tm.POP(tm.Minimize(product))


def test_the_anharmonic_oscillator():
    H = p**2 + x**2 + x**4
    energy = in_fock_space(H)
    assert energy == pytest.approx(1.3923516, abs=1e-7)
    assert energy - 1e-6 <= tm.POP(tm.Minimize(H), [CANONICAL]).solve(max_level=4).bound <= energy


@pytest.mark.parametrize("hbar", [sp.Rational(1, 10**6), 10**4])
def test_an_oscillator_in_odd_units(hbar):
    """x = u/50 and p = 50·ħ·v take it to the usual one in u and v."""
    H = (p / (50 * hbar)) ** 2 + (50 * x) ** 2 + (50 * x) ** 4
    pop = tm.POP(tm.Minimize(H), [sp.Eq(x * p - p * x, sp.I * hbar), tm.ground_state(H)])
    assert 1.3923 <= pop.relax(4).solve().bound <= 1.39235165


def test_no_matrices_are_taken_for_a_canonical_pair():
    """An electron in SI units, and a commutator that is below the rounding of its other terms."""
    hbar, mass, frequency = 1.0545718e-34, 9.1e-31, 1e15
    H = p**2 / (2 * mass) + mass * frequency**2 * x**2 / 2
    result = tm.POP(tm.Minimize(H), [sp.Eq(x * p - p * x, sp.I * hbar)]).solve(max_level=3)
    assert result.status == "bound" and 0.9999 < result.bound / (hbar * frequency / 2) <= 1
    far = tm.POP(tm.Minimize((x - 1) ** 2 + p**2), [sp.Eq(x * p - p * x, sp.I / 10**13)])
    assert not far.solve(max_level=1).points


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("hbar", "level"), [(1.0545718e-34, 2), (1e-12, 3)])
def test_a_cone_touches_only_at_matrices_that_meet_tiny_relations(hbar, level):
    J, c = tm.operators("J0:3"), cp.Variable()
    relations = [sp.Eq(J[k - 2] * J[k - 1] - J[k - 1] * J[k - 2], sp.I * hbar * J[k]) for k in range(3)]
    relations.append(sp.Eq(sum(u**2 for u in J), 2 * hbar**2))
    constraint = tm.SOS().contains(tm.symbol(c) - J[2] / hbar, on=relations, level=level)
    cp.Problem(cp.Minimize(c), [constraint]).solve(solver=tm.TSDPSolver())
    assert c.value >= 1 and (constraint.points or level == 2)
    for point in constraint.points:
        assert np.linalg.eigvalsh(point[J[2]]) / hbar == pytest.approx([-1, 0, 1], abs=1e-5)


def test_tiny_operators_are_judged_at_their_own_size_at_every_level():
    J, hbar = tm.operators("J0:3"), 1.0545718e-34
    relations = [sp.Eq(J[k - 2] * J[k - 1] - J[k - 1] * J[k - 2], sp.I * hbar * J[k]) for k in range(3)]
    relations.append(sp.Eq(sum(u**2 for u in J), 2 * hbar**2))
    result = tm.POP(tm.Maximize(J[2]), relations).solve(max_level=3)
    assert 1 <= result.bound / hbar < 1.0001
    assert result.status != "optimal" or result.value / hbar == pytest.approx(1)


@pytest.mark.parametrize("H", [p**2, p**2 + x, p**2 + x**2 - x**4 / 100, p**2 + x**3])
def test_an_operator_with_no_ground_state_is_not_given_one(H):
    result = tm.POP(tm.Minimize(H), [CANONICAL]).solve(max_level=3)
    assert result.bound <= (0 if p**2 == H else -np.inf)


@pytest.mark.parametrize(
    ("H", "relations"), [(dagger(b) * b + (b + dagger(b)) ** 4 / 10, []), ((p - x) ** 2 + x**4, [CANONICAL])]
)
def test_singular_gram_matrices_are_proved_at_every_level(H, relations, tmp_path):
    energy = in_fock_space(H)
    plain = [tm.POP(tm.Minimize(H), relations).relax(level).solve().bound for level in (2, 4)]
    assert 0 < plain[0] - 1e-6 <= plain[1] <= energy
    result = tm.POP(tm.Minimize(H), [relations, tm.ground_state(H)]).relax(3).solve()
    assert energy - 1e-3 <= result.bound <= energy
    assert energy - 1e-3 <= reloaded(result, tmp_path).bound <= energy


def test_a_larger_basis_keeps_the_bound_of_a_smaller_one():
    pop = tm.POP(tm.Minimize(p**2 + x**2 + x**4), [CANONICAL])
    small = [1, x, p, x**2]
    bound = pop.relax(basis=small).solve().bound
    assert bound == pytest.approx(1.18, abs=0.01)
    for more in [p**2, x * p], [x**5, p * x * p], [x**3 + p, p**3]:
        assert pop.relax(basis=small + more).solve().bound >= bound - 1e-6
    assert pop.relax(5, symmetry=True).solve().bound >= bound - 1e-6


def test_a_level_that_has_too_few_digits_falls_back_on_shorter_words():
    H = 500 * p**2 + 50 * x**2 + 10**6 * x**4
    pop = tm.POP(tm.Minimize(H), [sp.Eq(x * p - p * x, sp.I / 1000), tm.ground_state(H)])
    assert pop.relax(6).solve().bound >= pop.relax(4).solve().bound - 1e-6 > 0.68


def test_a_proof_that_outlasts_the_limit_leaves_the_bound_of_shorter_words(monkeypatch):
    def out_of_time(*_):
        raise OutOfTime

    monkeypatch.setattr("tsdp_model.search.operators.state.operator_bound", out_of_time)
    H = p**2 + x**2 + x**4
    result = tm.POP(tm.Minimize(H), [CANONICAL, tm.ground_state(H)]).relax(4).solve(time_limit=1000)
    assert result.status == "unknown" and result.proved and 1.392 < result.bound < 1.39235165


@pytest.mark.slow
def test_the_entropy_bound_of_brown_fawzi_and_fawzi():
    """Eight nodes of Gauss and Radau, in unbounded operators Z, against the closed form for CHSH."""
    A, B, Z = tm.operators("A0:2"), tm.operators("B0:2"), tm.operators("Z0:2", hermitian=False)
    chsh = A[0] * B[0] + A[0] * B[1] + A[1] * B[0] - A[1] * B[1]
    constraints = [involutions(*A, *B), tm.commuting(A, B), tm.commuting(A + B, Z), sp.Eq(tm.mean(chsh), 2.6)]
    eve = [*Z, *map(dagger, Z)]
    basis = [u * v * z for u in (1, *A) for v in (1, *B) for z in (1, *eve)]
    basis += [u * v * z for u, v in (A, A[::-1], B, B[::-1]) for z in (1, *eve)]
    nodes, weights = roots_jacobi(7, 1, 0)
    entropy = 0.0  # the eighth node is 1, and adds 0
    for t, w in zip((1 + nodes) / 2, weights / (1 - nodes) / 2, strict=True):
        parts = zip(((1 + A[0]) / 2, (1 - A[0]) / 2), Z, strict=True)
        f = sum(M * (z + dagger(z) + (1 - t) * dagger(z) * z) + t * z * dagger(z) for M, z in parts)
        entropy += (
            w / (t * np.log(2)) * (1 + tm.POP(tm.Minimize(f), constraints).relax(basis=basis).solve().bound)
        )
    q = (1 + np.sqrt(2.6**2 / 4 - 1)) / 2
    exact = 1 + q * np.log2(q) + (1 - q) * np.log2(1 - q)
    assert exact == pytest.approx(0.581580, abs=1e-6) and 0.999 * exact <= entropy <= exact
