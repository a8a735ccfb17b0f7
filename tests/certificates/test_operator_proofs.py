"""Exact proofs about operators, their files, and forgeries of them."""

import json
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp

import tsdp_model as tm
from tests.operator_cases import CHSH, a, at, b, chsh, involutions, projectors
from tsdp_model.certificates.storage.envelope import checksum
from tsdp_model.proving.verifiers.identities import HOLE, Gram, Operators, Proof, flaw

X, Y, Z = tm.pauli(2)


@pytest.fixture(scope="module")
def tsirelson():
    return chsh().relax(1).solve().certificate.exact(tolerance=1e-6)


def test_chsh_is_proved_saved_and_verified(tsirelson, tmp_path):
    tsirelson.save(tmp_path / "chsh.json")
    loaded = tm.load_certificate(tmp_path / "chsh.json")
    assert loaded.verify() and loaded.bound**2 > 8 and loaded.bound < 8**0.5 + 1e-6
    assert (loaded.objective, loaded.variables) == (CHSH, chsh().variables)
    assert [g.lhs for g in loaded.constraints] == [g.lhs - g.rhs for g in chsh().constraints]


@pytest.mark.parametrize(
    ("objective", "constraints"),
    [
        (a * b + b * a + sp.I * (a * b - b * a), [projectors(a), 1 - b**2 >= 0]),
        (a * b * a + b, [sp.Eq(a**2 + b**2, 1)]),
        (X[0] * X[1] + Y[0] + Z[0] * Y[1] + Z[0] + X[0], []),
    ],
)
def test_the_identity_holds_at_matrices_after_a_round_trip(objective, constraints, tmp_path):
    result = tm.POP(tm.Minimize(objective), constraints).relax(2).solve()
    result.certificate.save(tmp_path / "floating.json")
    tm.load_certificate(tmp_path / "floating.json").exact().save(tmp_path / "exact.json")
    exact = tm.load_certificate(tmp_path / "exact.json")
    assert exact.verify() and float(exact.bound) == pytest.approx(result.bound, abs=1e-5)
    # The rules hold here, and the other constraints need not.
    point = (
        {a: np.diag([1.0, 0.0]), b: np.array([[0.3, 2 + 1j], [2 - 1j, -1]])}
        if constraints
        else result.points[0]
    )
    for certificate in (result.certificate, exact):
        total = at(certificate.multipliers[0] + certificate.bound - objective, point)
        for multiplier, g in zip(certificate.multipliers[1:], certificate.constraints, strict=True):
            total += at(multiplier, point | {sp.Symbol("(.)", commutative=False): at(g.lhs, point)})
        assert np.abs(total + total.conj().T).max() < 1e-5


def _without_commuting(content):
    content["constraints"][-1]["polynomial"][0][1] = "-1"


FORGERIES = {
    "a better bound": lambda content: content.update(bound="28284/10000"),
    "another sense": lambda content: content.update(sense="minimize"),
    "a rule less": lambda content: content["constraints"].pop(),
    "an inequality for a rule": lambda content: content["constraints"][0].update(relation=">="),
    "anticommuting": _without_commuting,
    "a skew objective": lambda content: content["objective"].extend([[[0, 1], "1"], [[1, 0], "-1"]]),
    "a hole in the objective": lambda content: content["objective"].append([["hole"], "1"]),
    "half a spin": lambda content: content["variables"][0].update(type="spin", name="X0"),
    "a matrix": lambda content: content.update(matrix_order=1),
}


@pytest.mark.parametrize("name", FORGERIES)
def test_a_forged_file_is_refused(name, tsirelson, tmp_path):
    path = tmp_path / "forged.json"
    tsirelson.save(path)
    content = json.loads(path.read_text())
    FORGERIES[name](content)
    path.write_text(json.dumps(content | {"checksum": checksum(content)}))
    try:
        assert not tm.load_certificate(path).verify()
    except ValueError as error:
        assert "checksum" not in str(error)


FREE = Operators((0, 1), frozenset(), None, (), frozenset())


def test_the_verifier_does_not_let_operators_commute():
    """a²b² + b²a² is 2(ab)² for numbers, and has negative eigenvalues for matrices."""
    proof = Proof(2, {(0, 0, 1, 1): 1, (1, 1, 0, 0): 1}, [], 0, [Gram(0, [(0, 1)], [0], [[[2]]])], [])
    assert flaw(proof) is None
    assert "differ" in flaw(replace(proof, operators=FREE))
    assert flaw(replace(proof, operators=replace(FREE, central=frozenset([0])))) is None


def test_a_constraint_stands_inside_its_square():
    """b·a·b is PSD if a is, and ab² + b²a need not be."""
    inside = Proof(
        2, {(1, 0, 1): 2}, [({(0,): 1}, False)], 0, [Gram(1, [(1,)], [0], [[[2]]])], [], operators=FREE
    )
    assert flaw(inside) is None
    assert "differ" in flaw(replace(inside, objective={(0, 1, 1): 1, (1, 1, 0): 1}))
    assert "no equality" in flaw(replace(inside, multiples=[(1, {(1, HOLE, 1): 2})], grams=[]))
    assert "fit" in flaw(replace(inside, operators=replace(FREE, rules=frozenset([1]))))
    assert "fit" in flaw(replace(inside, operators=replace(FREE, partners=(1, 1))))


def test_a_square_of_the_imaginary_unit_is_positive():
    operators = Operators((0,), frozenset(), 0, (), frozenset())
    proof = Proof(1, {(): 1}, [], Fraction(0), [Gram(0, [(0,)], [0], [[[1]]])], [], operators=operators)
    assert flaw(proof) is None and "differ" in flaw(replace(proof, objective={(): -1}))


def test_an_irrational_coefficient_is_named():
    result = tm.POP(tm.Minimize(sp.sqrt(2) * a + b), involutions(a, b)).relax(1).solve()
    with pytest.raises(ValueError, match="irrational"):
        result.certificate.exact()
