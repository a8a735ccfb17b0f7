"""A bound is proved, however long the chain or odd the data. What is not proved is an estimate."""

from fractions import Fraction
from itertools import pairwise

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

import tsdp_model as tm
from tests.support import identity_error
from tsdp_model.atoms.polynomial import Polynomial
from tsdp_model.atoms.sums import accurate_sums
from tsdp_model.bounds.cliques.layout import Layout
from tsdp_model.bounds.cliques.proof import proved
from tsdp_model.bounds.cliques.restriction import Restriction
from tsdp_model.bounds.cliques.ridges import ridge_faces
from tsdp_model.bounds.definite import last_pivots, lowered

x, y = sp.symbols("x y")
v = sp.symbols("v:46")
R = sp.Rational


def chain(link):
    return sp.Add(*(link(a, b) for a, b in pairwise(v)))


ROSENBROCK = chain(lambda a, b: 100 * (b - a**2) ** 2 + (1 - a) ** 2)
POWELL = sp.Add(
    *(
        (a + 10 * b) ** 2 + 5 * (c - d) ** 2 + (b - 2 * c) ** 4 + 10 * (a - d) ** 4
        for a, b, c, d in zip(v[::2], v[1::2], v[2::2], v[3::2], strict=False)
    )
)
# Each is a sum of squares that all vanish at some point.
CHAINS = {
    "a valley at one end": (ROSENBROCK, []),
    "with constraints": (ROSENBROCK, [a >= 0 for a in v]),
    "with a matrix inequality": (ROSENBROCK, [tm.psd(sp.diag(v[0], v[1]) + sp.Matrix([[0, 1], [1, 0]]) / 2)]),
    "in odd units": (ROSENBROCK.xreplace({a: 1000 * a - 7 for a in v}), []),
    "irrational weights": (chain(lambda a, b: 100 * (b - a**2) ** 2 + sp.pi * (1 - a) ** 2), []),
    "two irrational minimizers": (chain(lambda a, b: (a**2 - 2) ** 2 + (a - b) ** 2), []),
    "a line of minimizers": (chain(lambda a, b: (a - b - 1) ** 2), []),
    "a ridge that falls off exponentially": (POWELL, []),
}


@pytest.mark.parametrize("name", CHAINS)
def test_a_long_unbounded_chain_is_proved(name):
    f, constraints = CHAINS[name]
    result = tm.POP(tm.Minimize(f), constraints).relax(sparsity="correlative").solve()
    assert (result.status, result.proved, result.estimate) == ("optimal", True, None)
    assert -1e-5 <= result.bound <= 0


def test_a_valley_in_every_clique_is_proved_and_its_certificate_adds_up():
    w = sp.symbols("w:90")
    f = sp.Add(*((b - a**2) ** 2 + (1 - a) ** 2 for a, b in zip(w[::2], w[1::2], strict=True)))
    result = tm.POP(tm.Maximize(3 - f)).solve()
    assert result.status == "optimal" and 3 <= result.bound <= 3 + 1e-5
    points = np.random.default_rng(0).normal(size=(1, len(w)))
    assert identity_error(result.certificate, 3 - f, points, maximize=True) < 1e-8


@pytest.mark.parametrize(
    "f",
    [
        chain(lambda a, b: (a - b) ** 2) - v[7] / 10**15,
        chain(lambda a, b: (a - b) ** 2) - sp.sqrt(2) * v[7] ** 2 / 10**30,
        x**2 + y**2 + y**3 / R(10) ** 400,
        (x - y) ** 2 + sp.pi - x * y / R(10) ** 400,
        (x - sp.sqrt(2) * y) ** 2 - y**2 / 10**70,
        x**2 - 2 * R(10**30 + 1, 10**30) * x * y + y**2 + sp.E,
    ],
    ids=range(6),
)
def test_a_fall_that_floats_cannot_see_gives_no_bound(f):
    assert tm.POP(tm.Minimize(f)).relax(sparsity="correlative").solve().bound == -np.inf


@pytest.mark.parametrize("c", [sp.pi * 10**12, R(10**30 + 7, 3 * 10**18), sp.sqrt(2) * 10**15], ids=str)
@pytest.mark.parametrize("constraints", [[], [x**2 <= 4]], ids=["absorbed", "box"])
def test_a_bound_allows_for_the_rounding_of_its_data(c, constraints):
    for sign in (1, -1):
        bound = tm.POP(tm.Minimize(c * (x**2 - 2 * x) + sign * c / 3), constraints).relax(1).solve().bound
        least = sign * c / 3 - c
        assert least * (1 + R(1, 10**5)) <= R(bound) <= least


ROOT = sp.sqrt(2)


@pytest.mark.parametrize(
    ("f", "constraints", "least"),
    [
        ((x - sp.pi * y) ** 2 + 1, [], 1),
        (sp.expand((ROOT * x - sp.sqrt(3) * y + 1000) ** 2), [], 0),
        (100 * (y - ROOT * x**2) ** 2 + (1 - x) ** 2, [], 0),
        ((x - sp.pi * y) ** 4 + (y - 1) ** 2, [], 0),
        (x**2 + y**2, [sp.Eq(x + ROOT * y, 1)], R(1, 3)),
        (ROOT * x + y, [x >= 0, y >= 0, x + sp.pi * y >= 1], 1 / sp.pi),
    ],
    ids=str,
)
def test_a_singular_identity_with_irrational_data_is_proved(f, constraints, least):
    result = tm.POP(tm.Minimize(f), constraints).relax().solve()
    assert result.status == "optimal" and least - 1e-5 <= R(result.bound) <= least


def test_irrational_numbers_that_agree_to_many_digits_are_told_apart():
    gap = sp.sqrt(10**140 + 1) - 10**70
    assert tm.POP(tm.Minimize(x**2 + y**2 + gap * y**3)).relax().solve().bound == -np.inf


@pytest.mark.parametrize("sense", [tm.Minimize, tm.Maximize])
def test_what_is_not_proved_is_an_estimate(sense, monkeypatch):
    monkeypatch.setattr("tsdp_model.bounds.doubt.proved_bound", lambda *args: None)
    sign = 1 if sense is tm.Minimize else -1
    result = tm.POP(sense(sign * ((x - y) ** 2 + 3))).relax().solve()
    assert (result.status, result.bound, result.proved) == ("unknown", -sign * np.inf, False)
    assert result.certificate is None and result.estimate == pytest.approx(3 * sign)
    assert "not proved" in str(result)


@pytest.fixture(scope="module")
def solved():
    """The least value of this is 2."""
    f = sum((a - b - 1) ** 2 for a, b in pairwise(v[:5])) + 2
    certificate = tm.POP(tm.Minimize(f)).relax(sparsity="correlative").solve(presolve=False).certificate
    return certificate._target, certificate._local_terms


@given(st.integers(-16, 0), st.integers(0, 100), st.sampled_from([0, 1, -1]))
def test_the_proof_by_cliques_takes_nothing_on_trust(solved, exponent, seed, tilt):
    target, terms = solved
    layout = Layout(target + Polynomial({(0,): Fraction(tilt, 10**40)}), terms, np.ones(5))
    values = layout.values + 10.0**exponent * np.random.default_rng(seed).normal(size=len(layout.values))
    bound = proved(Restriction(layout, ridge_faces(target, layout.squares)), values, np.full(5, np.inf)).bound
    assert bound == -np.inf if tilt else 2 - 1e-9 < bound <= 2


def test_a_matrix_that_is_indefinite_within_its_noise_does_not_pass():
    gram = np.array([[[1.0, 1 - 1e-9], [1 - 1e-9, 1.0]]])
    off_diagonal = 1 - np.eye(2)[None]
    assert last_pivots(lowered(gram, 1e-10 * off_diagonal)) > 0
    assert last_pivots(lowered(gram, 2e-9 * off_diagonal)) < 0


def test_a_long_sum_has_one_rounding():
    terms = np.append(1.0, np.full(100_000, 1e-17))
    (total,) = accurate_sums(np.zeros(len(terms), dtype=int), terms, np.array([terms.sum()]))
    assert total == pytest.approx(1 + 1e-12, rel=3e-16, abs=0)
