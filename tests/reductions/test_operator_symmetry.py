"""Symmetry and term sparsity in operators and complex variables."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
import sympy as sp

import tsdp_model as tm
from tsdp_model.atoms.words import Words
from tsdp_model.lowering.residual import Residual
from tsdp_model.lowering.symmetry import Permutation


def ring(n, k, couplings=(1, 1, 1)):
    axes = tm.pauli(n)
    energy = sum(c * own[i - 1] * own[i] for c, own in zip(couplings, axes, strict=True) for i in range(n))
    runs = (chosen for length in range(k + 1) for chosen in product(axes, repeat=length))
    basis = [sp.Mul(*(own[(i + j) % n] for j, own in enumerate(run))) for run in runs for i in range(n)]
    return tm.POP(tm.Minimize(energy / (4 * n))), basis


@pytest.mark.parametrize(("n", "value"), [(6, -0.4692161), (10, -0.4553989)])
def test_the_heisenberg_ring_has_the_bound_of_an_independent_implementation(n, value):
    pop, basis = ring(n, 2)
    relaxation = pop.relax(basis=basis, symmetry=True)
    result = relaxation.solve()
    assert max(relaxation.block_sizes) == (2, "real")
    assert result.proved
    assert result.bound == pytest.approx(value, abs=1e-6)
    X, Y, _ = tm.pauli(n)
    assert [result.moments[X[0] * X[1]], result.moments[Y[2] * Y[3]]] == pytest.approx(
        [4 * value / 3] * 2, abs=1e-5
    )


def problems():
    a0, a1, b0, b1 = letters = sp.symbols("a0 a1 b0 b1", commutative=False)
    chsh, units = a0 * (b0 + b1) + a1 * (b0 - b1), [sp.Eq(u**2, 1) for u in letters]
    parties = tm.commuting([a0, a1], [b0, b1])
    yield tm.POP(tm.Maximize(chsh), units + parties), {"level": 2}
    yield tm.POP(tm.Maximize(chsh), [1 - u**2 >= 0 for u in letters] + parties), {"level": 2}
    cycle = list(zip(letters, letters[1:] + letters[:1], strict=True))
    majorana = [sp.Eq(u * w, -w * u) for k, u in enumerate(letters) for w in letters[:k]]
    yield tm.POP(tm.Minimize(sum(sp.I * u * w for u, w in cycle)), units + majorana), {"level": 2}
    sphere = sp.Eq(sum(u**2 for u in letters), 1)
    yield tm.POP(tm.Minimize(sum(u * w * u + u for u, w in cycle)), [sphere]), {"level": 2}
    yield (
        tm.POP(tm.Minimize(sum(u * w + w * u + u for u, w in cycle)), [1 - u**2 >= 0 for u in letters]),
        {"level": 2},
    )
    z = sp.symbols("z:3", complex=True)
    turning = sum((1 + 2 * sp.I) * z[i] * z[i - 1] + z[i] for i in range(3))
    ball = sum(u * sp.conjugate(u) for u in z) <= 1
    yield tm.POP(tm.Minimize(turning + sp.conjugate(turning)), [ball]), {"level": 2}
    X, Y, Z = tm.pauli(3)
    chiral = sum(
        X[i - 1] * Y[i] - Y[i - 1] * X[i] + Z[i] + X[i] + Y[i] / 2 + Z[i - 1] * Z[i] + X[i - 1] * Z[i]
        for i in range(3)
    )
    yield tm.POP(tm.Minimize(chiral)), {"level": 1}
    pop, basis = ring(4, 2, (1, -1, 3))
    yield pop, {"basis": [word for word in basis if len({str(u)[0] for u in word.free_symbols}) < 2]}


@pytest.mark.parametrize(("pop", "options"), list(problems()))
def test_symmetry_keeps_the_value(pop, options):
    whole, reduced = pop.relax(**options), pop.relax(symmetry=True, **options)
    result = reduced.solve()
    assert 2 * max(reduced.block_sizes)[0] <= max(whole.block_sizes)[0]
    assert result.bound == pytest.approx(whole.solve().bound, abs=2e-6)
    assert result.certificate.residual < 1e-5


def test_a_stated_group_must_keep_the_relations():
    pop, basis = ring(4, 2)
    X, Y, Z = tm.pauli(4)
    turn = {own[i - 1]: own[i] for own in (X, Y, Z) for i in range(4)}
    # Exchanging X and Y also takes i to -i.
    exchange = dict(zip(X + Y, Y + X, strict=True))
    reduced = pop.relax(basis=basis, symmetry=[turn, exchange])
    assert reduced.solve().bound == pytest.approx(-0.5, abs=1e-6)
    # This keeps the energy, but X and Y of one spin would go to two spins.
    with pytest.raises(ValueError, match="permutation changes"):
        pop.relax(basis=basis, symmetry={X[i - 1]: X[i] for i in range(4)})


def test_a_reduced_certificate_is_proved_and_saved(tmp_path):
    pop, options = next(problems())
    certificate = pop.relax(symmetry=True, **options).solve().certificate
    certificate.save(tmp_path / "chsh.json")
    proof = tm.load_certificate(tmp_path / "chsh.json").exact(tolerance=1e-5)
    assert proof.verify()
    assert 8 <= proof.bound**2 < 8.001


@pytest.mark.slow
def test_a_large_ring_never_forms_all_products(monkeypatch):
    monkeypatch.delattr(Words, "products")
    monkeypatch.delattr(Words.__base__, "products")
    pop, basis = ring(100, 2)
    result = pop.relax(basis=basis, symmetry=True).solve()
    # The bounds rise with the length: from that of 10 spins, to below Hulthén's energy of the endless ring.
    assert result.proved and -0.4553989 < result.bound < 1 / 4 - np.log(2)
    assert result.bound == pytest.approx(-0.4482364, abs=1e-6)


@pytest.fixture(scope="module")
def large_ring():
    pop, basis = ring(100, 2)
    return pop._problem.objective, pop.relax(basis=basis, symmetry=True).solve().certificate._local_terms


@pytest.mark.parametrize("claim", ["true", "false", "no automorphism"])
def test_the_check_by_orbits_charges_what_the_whole_check_does(claim, large_ring):
    """The target is not invariant here, and the Gram tensors are random."""
    objective, terms = large_ring
    rng = np.random.default_rng(0)
    terms = [replace(term, tensor=rng.standard_normal(term.tensor.shape)) for term in terms]
    turn = terms[0].turn
    images = {
        "true": turn.images,
        "false": turn.images.argsort(),
        "no automorphism": np.roll(turn.images, 1),
    }[claim]
    terms = [replace(term, turn=Permutation(images, turn.order, ())) for term in terms]
    target, reach = objective.part(lambda word, _: 0 not in word), np.ones(len(images))
    whole, folded = (Residual.of(target, 0.5, terms, by_orbits) for by_orbits in (False, True))
    assert (len(folded.keys) < len(whole.keys) / 2) == (claim == "true")
    assert np.abs(folded.values) @ folded.sizes(reach) == pytest.approx(
        np.abs(whole.values) @ whole.sizes(reach)
    )


@pytest.mark.parametrize("sparsity", ["term", "chordal"])
def test_term_sparsity_rises_towards_the_whole_bound(sparsity):
    a, b, c = letters = sp.symbols("a b c", commutative=False)
    f = a**4 + b**4 + c**4 + a * b * a - b * c - c * b + a
    pop = tm.POP(tm.Minimize(f), [4 - sum(u**2 for u in letters) >= 0, sp.Eq(a**2 + c**2, 1)])
    first, last = (pop.relax(2, sparsity=sparsity, sparse_order=k) for k in (1, 9))
    whole = pop.relax(2).solve().bound
    assert max(first.block_sizes)[0] < 13
    assert -np.inf < first.solve().bound <= (reached := last.solve().bound) + 1e-6 <= whole + 2e-6
    assert sparsity == "chordal" or reached == pytest.approx(whole, abs=1e-6)
