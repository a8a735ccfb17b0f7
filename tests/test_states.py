"""Constraints on the state: means, ground states, and reduced density matrices."""

import json
import pickle
from dataclasses import replace
from itertools import product

import cvxpy as cp
import numpy as np
import pytest
import sympy as sp

import tsdp_model as tm
from tests.operator_cases import CHSH, A, B, a, at, b, involutions, least, spin_matrices, x, y
from tsdp_model.certificates.storage.envelope import checksum
from tsdp_model.proving.verifiers.identities import HOLE, Gram, Operators, Proof, flaw

E = sp.Symbol("E", commutative=False)
PARTIES = [involutions(*A, *B, E), tm.commuting(A, B), tm.commuting(A + B, E)]


def guessing(value):
    return tm.POP(tm.Maximize((1 + A[0] * E) / 2), [PARTIES, sp.Eq(tm.mean(CHSH), value)])


def guessed(value):
    """Pironio and others, Nature 464 (2010)."""
    return (1 + np.sqrt(2 - value**2 / 4)) / 2


def test_the_guessing_probability_is_reached_and_proved(tmp_path):
    assert guessed(2.5) == pytest.approx(0.8307189, abs=1e-7)
    result = guessing(2.5).solve()
    assert result.status == "optimal" and 0 <= result.bound - guessed(2.5) < 1e-7
    guessing(2.5).relax(2).solve().certificate.exact(tolerance=1e-6).save(tmp_path / "proof.json")
    proof = tm.load_certificate(tmp_path / "proof.json")
    assert proof.verify() and 0 <= proof.bound - guessed(2.5) < 2e-6
    assert proof.constraints[-1] == sp.Eq(tm.mean(CHSH - sp.Rational(5, 2)), 0)
    assert "mean(A0*B0" in proof.claim()
    assert "the mean of f is at most the bound" in proof.claim()


def test_the_state_and_the_matrices_give_the_observed_mean():
    result = guessing(2.5).solve()
    (point,), (state,) = result.points, result.states
    assert np.linalg.eigvalsh(state)[0] > -1e-12 and np.trace(state) == pytest.approx(1)
    assert np.trace(state @ at(CHSH, point)) == pytest.approx(2.5, abs=1e-10)
    assert np.trace(state @ at((1 + A[0] * E) / 2, point)) == pytest.approx(result.value, abs=1e-10)


def test_a_sweep_reads_its_model_once_and_its_duals_are_slopes(monkeypatch):
    value = cp.Parameter()
    pop = guessing(tm.symbol(value))
    relaxation = pop.relax(2)
    monkeypatch.setattr("tsdp_model.pop.read_operators", None)
    for value.value in np.linspace(2.05, 2.8, 20):
        result, v = relaxation.solve(), value.value
        assert 0 <= result.bound - guessed(v) < 1e-6
        assert result.duals == {pop.constraints[-1]: pytest.approx(-v / 8 / np.sqrt(2 - v**2 / 4), rel=2e-3)}


@pytest.mark.parametrize("sense", [tm.Minimize, tm.Maximize])
@pytest.mark.parametrize("symmetry", [False, True])
def test_the_duals_of_inequalities_have_their_signs(sense, symmetry):
    (X,), _, (Z,) = tm.pauli(1)
    for binding, slope in (tm.mean(Z) >= 0.6, -0.75), (2 * tm.mean(Z) <= -1.2, 0.375):
        slack = tm.mean(Z) <= 0.9
        duals = tm.POP(sense(X), [binding, slack]).relax(1, symmetry=symmetry).solve().duals
        assert duals == pytest.approx({binding: -sense.sign * slope, slack: 0}, abs=1e-3)


def test_the_duals_of_impossible_statistics_are_a_bell_inequality():
    box = [sp.Eq(tm.mean(A[i] * B[j]), (-1) ** (i * j)) for i, j in product(range(2), repeat=2)]
    result = tm.POP(tm.Maximize(A[0]), [PARTIES, box]).relax(1).solve()
    violated = sum(dual * (relation.lhs - relation.rhs) for relation, dual in result.duals.items())
    assert (
        result.status == "infeasible"
        and tm.POP(tm.Maximize(violated), PARTIES).relax(1).solve().bound < -0.99
    )


def test_an_infeasible_identity_suggests_a_mean():
    with pytest.warns(UserWarning, match="tm.mean"):
        result = tm.POP(tm.Maximize(A[0]), [PARTIES, sp.Eq(CHSH, 2.5)]).solve()
    assert result.status == "infeasible" and "tm.mean" in repr(result)
    assert "tm.mean" not in repr(guessing(2.9).relax(1).solve())


def test_moments_are_found_in_any_spelling():
    moments = guessing(2.5).relax(2).solve().moments
    assert moments[CHSH] == moments[tm.mean(CHSH)] == pytest.approx(2.5)
    assert moments[B[0] * A[1] * B[0] ** 2] == moments[A[1] * B[0]]
    assert moments[(1 + sp.I) * (A[0] + 1) ** 2] == pytest.approx((2 + 2j) * (1 + moments[A[0]]))
    for key, message in ((A[0] * A[1]) ** 3, "higher level"), (x, "no polynomial"), ("A0", "no polynomial"):
        with pytest.raises(KeyError, match=message):
            moments[key]
    c, d = tm.fermions(2)
    hop = sp.I * sp.adjoint(c) * d
    result = tm.POP(tm.Minimize(hop + sp.adjoint(hop))).relax(2).solve()
    moments = pickle.loads(pickle.dumps(result.moments))
    assert (moments[c * sp.adjoint(c)], moments[c * d], moments[hop]) == pytest.approx(
        (0.5, 0, -0.5), abs=1e-4
    )


def test_moments_of_commuting_variables_are_found_in_any_spelling():
    moments = tm.POP(tm.Minimize((x - 30) ** 2 + (y + 1) ** 2)).relax(1).solve().moments
    assert moments[(x + y) * (y - 2)] == pytest.approx(-87, abs=1e-2) and x**3 not in moments
    lifted = tm.POP(tm.Minimize(x + 4 / x), [x >= 1]).relax(2).solve().moments
    assert lifted[(x + 2) / x] == pytest.approx(2, abs=1e-3)


def test_a_mean_beyond_tsirelsons_bound_is_infeasible():
    result = guessing(2.9).relax(1).solve()
    assert result.status == "infeasible" and result.certificate.exact().shows_infeasibility


@pytest.mark.parametrize(
    "options", [{}, {"symmetry": True}, {"sparsity": "term"}, {"sparsity": "correlative"}]
)
@pytest.mark.parametrize("unit", [1, 1e-6])
def test_a_mean_inequality_is_not_one_on_the_operator(options, unit):
    X, _, Z = tm.pauli(2)
    means = [unit * tm.mean(Z[0]) >= 0.6 * unit, tm.mean(-Z[1] / 2) + 0.4 <= 0]
    pop = tm.POP(tm.Maximize(tm.mean(X[0]) + tm.mean(X[1])), means)
    assert pop.relax(1, **options).solve().bound == pytest.approx(0.8 + 0.6, abs=1e-6)


def test_a_mean_bounds_no_norm():
    """A small chance of a huge value keeps ⟨a²⟩ ≤ 1, and makes ⟨a⁴⟩ as large as one likes."""
    assert tm.POP(tm.Maximize(a**4), [tm.mean(a**2) <= 1]).relax(2).solve().bound == np.inf
    assert tm.POP(tm.Maximize(a), [tm.mean(a**2) <= 1]).relax(2).solve().bound == pytest.approx(1, abs=1e-6)


def test_means_of_commuting_variables_are_those_of_a_measure():
    """On [0, 3] with mean 1, the variance is largest at the two ends."""
    result = tm.POP(tm.Maximize(x**2), [x * (3 - x) >= 0, sp.Eq(tm.mean(x), 1)]).solve()
    assert result.status == "optimal" and result.bound == pytest.approx(3, abs=1e-6)
    assert sorted(point[x] for point in result.points) == pytest.approx([0, 3], abs=1e-5)
    assert sorted(result.states) == pytest.approx([1 / 3, 2 / 3], abs=1e-5)
    z = sp.Symbol("z", complex=True)
    on_circle = tm.POP(tm.Minimize(sp.re(z**2)), [sp.Eq(abs(z) ** 2, 1), sp.Eq(tm.mean(sp.re(z)), 0.5)])
    assert on_circle.solve().bound == pytest.approx(-0.5, abs=1e-6)
    spread = tm.POP(tm.Maximize(sp.re(z**2)), [sp.Eq(abs(z) ** 2, 1), sp.Eq(tm.mean(sp.re(z)), 0.5)])
    assert spread.solve().bound == pytest.approx(1, abs=1e-6)


def test_a_cone_takes_means_and_ground_states():
    (X,), _, (Z,) = tm.pauli(1)
    for on, expected in ([tm.mean(Z) >= 0.6], 0.8), (tm.ground_state(3 * Z + 4 * X), -0.8):
        t = cp.Variable()
        constraint = tm.SOS().contains(tm.symbol(t) - X, on=on, level=2)
        cp.Problem(cp.Minimize(t), [constraint]).solve(solver=tm.TSDPSolver())
        assert t.value == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(
    ("constraint", "message"),
    [
        (lambda: tm.mean(a) * tm.mean(b) >= 0, "not linear"),
        (lambda: tm.mean(x) ** 2 <= 1, "not linear"),
        (lambda: sp.Or(tm.mean(x) >= 1, tm.mean(x) <= -1), "not linear|undefined"),
        (lambda: tm.mean(x) >= y, "beside a mean"),
        (lambda: tm.mean(tm.mean(x) * x) >= 0, "holds a mean"),
        (lambda: sp.Eq(tm.mean(a * b), 0), "mean is not real"),
        (lambda: tm.ground_state(a * b), "not Hermitian"),
        (lambda: tm.ground_state(tm.mean(a)), "Hamiltonian itself"),
        (lambda: tm.density_matrix([a]), "tm.pauli"),
        (lambda: tm.density_matrix(tm.pauli(11)[0]), "limit of 10"),
    ],
)
def test_what_is_no_constraint_on_a_state_is_refused(constraint, message):
    with pytest.raises((TypeError, ValueError), match=message):
        tm.POP(tm.Minimize(x**2), [constraint()])


def heisenberg(n, distance=1):
    return sum(axis[i - distance] * axis[i] for axis in tm.pauli(n) for i in range(n)) / 4


def test_a_correlation_of_eight_spins_is_enclosed():
    H, (_, _, Z), point = heisenberg(8), tm.pauli(8), spin_matrices(8)
    energies, states = np.linalg.eigh(at(H, point).real)
    correlation = states[:, 0] @ at(Z[0] * Z[2] / 4, point).real @ states[:, 0]
    assert correlation == pytest.approx(0.0652593, abs=1e-7) and energies[0] < -3.651093
    constraints = [tm.ground_state(H), tm.mean(H) <= -3.651093]
    low, high = (
        tm.POP(sense(heisenberg(8, 2) / 24), constraints).relax(2, symmetry=True).solve().bound
        for sense in (tm.Minimize, tm.Maximize)
    )
    assert low <= correlation <= high <= low + 1e-3


@pytest.mark.parametrize("seed", range(3))
def test_bounds_in_a_ground_state_hold_for_random_hamiltonians(seed, tmp_path):
    rng, spins, point = np.random.default_rng(seed), tm.pauli(3), spin_matrices(3)
    words = [u[i] * v[i + 1] for u, v in product(spins, repeat=2) for i in range(2)] + [*sum(spins, ())]
    H, f = (sum(int(rng.integers(-3, 4)) * word for word in words) for _ in range(2))
    state = np.linalg.eigh(at(H, point))[1][:, 0]
    true = np.vdot(state, at(f, point) @ state).real
    pop = tm.POP(tm.Minimize(f), tm.ground_state(H))
    first, second = pop.relax(1).solve(), pop.relax(2).solve()
    assert first.bound - 1e-6 <= second.bound <= true and second.bound > least(f, point) + 1e-3
    first.certificate.exact().save(tmp_path / "proof.json")
    assert tm.load_certificate(tmp_path / "proof.json").verify()


def test_a_listed_level_has_the_ground_state_conditions_of_that_level():
    spins = tm.pauli(6)
    letters = sum(spins, ())
    pop = tm.POP(tm.Minimize(heisenberg(6, 2)), tm.ground_state(heisenberg(6)))
    listed = pop.relax(basis=[1, *letters, *(u * v for u in letters for v in letters)], symmetry=True)
    assert listed.solve().bound >= pop.relax(2, symmetry=True).solve().bound - 1e-6 > 0


def windows(n, width):
    Z = tm.pauli(n)[2]
    return [tm.density_matrix([Z[i - k] for k in range(width)]) for i in range(n)]


@pytest.mark.parametrize("symmetry", [False, True])
@pytest.mark.parametrize("kind", ["Heisenberg", "Ising", "chiral", "fields"])
def test_density_matrices_give_what_all_their_words_do(kind, symmetry):
    X, Y, Z = spins = tm.pauli(5)
    term = {
        "Heisenberg": lambda i: sum(axis[i] * axis[i - 1] for axis in spins),
        "Ising": lambda i: Z[i] * Z[i - 1] + X[i],
        "chiral": lambda i: X[i] * Y[i - 1] - Y[i] * X[i - 1] + Z[i] * Z[i - 1] + Z[i] / 2,
        "fields": lambda i: X[i] * Y[i - 1] + Y[i] * Z[i - 1] + Z[i] * X[i - 1] + X[i] + Y[i] + Z[i],
    }[kind]
    H = sum(map(term, range(5)))
    result = tm.POP(tm.Minimize(H), windows(5, 3)).relax(basis=[1], symmetry=symmetry).solve()
    # The same relaxation in CVXPY: a state of three spins, whose two pairs have the same marginal.
    rho, sites = cp.Variable((8, 8), hermitian=True), dict.fromkeys(sum(tm.pauli(2), ()))
    local = np.kron(at(term(1), {spin: spin_matrices(2)[spin] for spin in sites}), np.eye(2))
    left, right = (cp.partial_trace(rho, (2, 2, 2), axis) for axis in (0, 2))
    peer = cp.Problem(
        cp.Minimize(5 * cp.real(cp.trace(local @ rho))), [rho >> 0, cp.trace(rho) == 1, left == right]
    )
    assert result.bound == pytest.approx(peer.solve(solver="SCS", eps=1e-8), abs=1e-5)


def test_a_bound_by_density_matrices_is_proved_and_saved(tmp_path):
    result = tm.POP(tm.Minimize(heisenberg(5)), windows(5, 3)).relax(basis=[1], symmetry=True).solve()
    result.certificate.save(tmp_path / "floating.json")
    loaded = tm.load_certificate(tmp_path / "floating.json")
    proof = loaded.exact()
    assert loaded.residual < 1e-7 and proof.verify() and -2.5001 < proof.bound <= -2.5


def test_a_ring_of_twelve_with_all_three_is_close():
    """The ground state conditions here are large enough to be checked by orbits."""
    n, spins = 12, tm.pauli(12)
    shapes = [(0,), *((0, j) for j in range(1, 7)), (0, 1, 2)]
    basis = [
        sp.Mul(*(axis[(i + j) % n] for j, axis in zip(shape, axes, strict=True)))
        for shape in shapes
        for axes in product(spins, repeat=len(shape))
        for i in range(n)
    ]
    H, energy = heisenberg(n), -5.387390917445  # by Bethe's ansatz
    pop = tm.POP(tm.Minimize(H), [tm.ground_state(H), windows(n, 6)])
    assert 1.0001 * energy <= pop.relax(basis=[1, *basis], symmetry=True).solve().bound <= energy


@pytest.mark.slow
def test_a_search_on_many_spins_turns_to_their_neighbourhoods(monkeypatch):
    monkeypatch.setattr("tsdp_model.search.operators.levels.LONGEST_LEVEL", 0.3)
    result, energy = tm.POP(tm.Minimize(heisenberg(16))).solve(), -7.142296361  # by Bethe's ansatz
    assert "neighbours" in result.attempts[-1].description and result.certificate.derived
    assert 1.001 * energy <= result.bound <= energy


def test_a_word_with_too_many_terms_is_no_proof():
    modes = [(k, k + 30) for k in range(30)]
    operators = Operators([*range(30, 60), *range(30)], frozenset(), None, (), frozenset(), modes)
    assert "too many terms" in flaw(Proof(60, {sum(modes, ()): 1}, [], 0, [], [], operators=operators))


def forged(scope, is_equality, g, objective, grams=(), multiples=()):
    """The claim that the objective has no negative mean, in two Hermitian operators."""
    operators = Operators((0, 1), frozenset(), None, (), frozenset(), scopes={1: scope})
    return Proof(2, objective, [(g, is_equality)], 0, grams, multiples, operators=operators)


@pytest.mark.parametrize(
    "proof",
    [
        forged("mean", False, {(0,): 1}, {(1, 0, 1): 1}, [Gram(1, [(1,)], [0], [[[1]]])]),
        forged("mean", True, {(0,): 1}, {(0, 0): -1}, multiples=[(1, {(0,): -1})]),
        forged("mean", True, {(0,): 1}, {(0, 0): -1}, multiples=[(1, {(HOLE, 0): -1})]),
        forged(
            "commutator",
            True,
            {(0,): 1},
            {(1, 0, 1): 2, (1, 1, 0): -1, (0, 1, 1): -1},
            (),
            [(1, {(1, HOLE, 1): 2})],
        ),
    ],
)
def test_a_constraint_on_the_state_cannot_be_used_as_one_on_operators(proof):
    assert "as if it held for the operators" in flaw(proof)
    if proof.operators.scopes[1] == "mean":
        assert flaw(replace(proof, operators=replace(proof.operators, scopes={}))) is None


@pytest.mark.parametrize(("old", "new"), [('"fermion"', '"boson"'), ('"commutator >="', '"mean >="')])
def test_a_file_that_changes_what_its_proof_is_about_fails(old, new, tmp_path):
    c, d = tm.fermions(2)
    H = sp.adjoint(c) * d + sp.adjoint(d) * c + 3 * sp.adjoint(c) * c
    path = tmp_path / "proof.json"
    tm.POP(tm.Maximize(sp.adjoint(c) * c), tm.ground_state(H)).relax(2).solve().certificate.exact().save(path)
    stored = json.loads(path.read_text())
    assert tm.load_certificate(path).verify() and old in json.dumps(stored)
    stored = json.loads(json.dumps(stored).replace(old, new))
    stored["checksum"] = checksum(stored)
    path.write_text(json.dumps(stored))
    assert not tm.load_certificate(path).verify()


def test_a_state_above_a_tiny_gap_is_not_taken_for_the_ground_state():
    _, _, Z = tm.pauli(2)
    result = tm.POP(tm.Minimize(Z[0]), tm.ground_state(Z[1] - Z[0] / 10**14)).solve(max_level=3)
    assert result.bound <= 1 and (result.status != "optimal" or result.value == pytest.approx(1))
    degenerate = tm.POP(tm.Minimize(Z[0] * Z[1]), tm.ground_state(-Z[0] * Z[1])).solve(max_level=3)
    assert degenerate.status == "optimal" and degenerate.value == pytest.approx(1)
