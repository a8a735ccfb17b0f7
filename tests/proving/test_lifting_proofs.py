"""A proof about a lifted problem holds the user's own, and the proof that the one stands for the other."""

import json
import pickle
import random
from fractions import Fraction

import pytest
import sympy as sp

import tsdp_model as tm
from tests.modeling.test_lifting_properties import problem
from tsdp_model.certificates.original import Original
from tsdp_model.modeling.lifting.products import with_named_products
from tsdp_model.proving.claim import Claim
from tsdp_model.proving.lifting.prover import prove_lifting
from tsdp_model.proving.verifiers.liftings import lifting_flaw

x, y, z, t, u = sp.symbols("x y z t u")
R, PI = sp.Rational, sp.pi


def between(variable, low, high):
    return [variable >= low, variable <= high]


def proved_lifting(pop):
    """Of the problem that a search works on, which has the most conditions. Nothing is solved."""
    lifted = with_named_products(pop._problem, set(range(99))).with_cuts()
    claim = Claim(lifted.variables, lifted.objective, lifted.conditions, (), 0.0, lifted.sign, None, 0, 0)
    statement = claim.proof(Fraction(-(10**9)), [], [])
    original = Original(lifted.lifting.variables, prove_lifting(lifted.lifting, statement, lifted.integers))
    assert lifting_flaw(original._proof, statement, lifted.integers) is None
    return original


WAYS = {
    "a ball bounds a root": (sp.sqrt(x + 3), [x**2 + y**2 <= 2]),
    "a tilted ellipse": (1 / (x + 5), [x**2 + x * y + y**2 - x <= 3]),
    "a polytope": (1 / (x + 1), [x + y >= 1, x - y >= 0, 3 * x + y <= 9, y - 2 * x >= -7]),
    "a linear program": (sp.sqrt(x + y), [x + 2 * y >= 3, 2 * x + y >= 3, x <= 5, y <= 5]),
    "a product keeps a sign": (1 / x, [x * y >= 1, y >= 0, y <= 2]),
    "a root of order 3": (x / (y**2 + 1), [x**3 >= 0, x <= 2]),
    "a matrix": (1 / x, [tm.psd(sp.Matrix([[x, 1], [1, y]])), y <= 4]),
    "a matrix of terms": (x, [tm.psd(sp.Matrix([[1 / x, 1], [1, sp.sqrt(y)]])), *between(x, 1, 2)]),
    "completed squares": (1 / (x**2 - 2 * x * y + 2 * y**2 + 1), []),
    "a quartic": (1 / (x**4 - 3 * x**2 + x + 5), []),
    "a high degree": (sp.sqrt(sp.chebyshevt(8, x) + 2), between(x, -1, 1)),
    "a share": (x / (x + y), [x >= 1, y >= 0]),
    "a factored denominator": (z / (x**2 - y**2), [*between(x, 3, 4), *between(y, 0, 1), *between(z, 1, 2)]),
    "a remainder": (x / (x + 1) + y**2 / y**3, [x >= 0]),
    "a pole": (y / x, [sp.Eq(y / (x - 1), 2)]),
    "a cleared cone": (z, [x**2 / y <= z, y >= 1]),
    "a negative denominator": (z, [1 / x >= z, x <= -1]),
    "a norm": (sp.sqrt(x**2 + y**2 + 1), [x + y >= 1]),
    "a hidden square": (sp.sqrt(4 * x**2 - 8 * x * y + 4 * y**2), between(x, 0, 1)),
    "bounds on roots": (x + y, [2 * sp.sqrt(x) <= 3, sp.cbrt(y) >= R(1, 2), sp.Eq(z ** R(1, 4), 2)]),
    "powers of one root": (x ** R(3, 2) - x ** R(-1, 2) + y**0.67, [*between(x, 1, 4), *between(y, 0, 9)]),
    "an odd root": (sp.real_root(x, 3), between(x, -8, 1)),
    "squares of sums": ((x / y - 1) ** 2 + (sp.sqrt(x) - y) ** 4, between(y, 1, 2)),
    "a long sum": ((sum(sp.symbols("v:60")) - 1) ** 6, []),
    "extremes both ways": (sp.Min(x, y, z, x * y, 1) - sp.Abs(3 * x - y), between(x, -1, 2)),
    "a rival that cannot win": (-sp.Max(x, y, x - 5), [*between(x, 0, 1), *between(y, 0, 1)]),
    "a second pass": (sp.Abs(x) + 1 / y, [sp.sqrt(x) + y <= 3, y - sp.sqrt(x) >= 1]),
    "sums of angles": (sp.sin(2 * t - u) + sp.tan(t / 2), [*between(t, -1, 1), *between(u, 0, 7)]),
    "a quarter": (sp.sin(t), between(t, 0, PI / 2)),
    "a half": (sp.sin(t), between(t, -PI / 4, 3 * PI / 4)),
    "other irrational ends": (sp.cos(t), between(t, -sp.acos(R(3, 5)), sp.acos(R(3, 5)))),
    "degrees": (sp.sin(PI * t / 180), between(t, 30, 100)),
    "a fixed angle": (sp.sin(t + u), [sp.Eq(t, PI / 2), *between(u, 0, 1)]),
    "a far and narrow arc": (sp.sin(t), between(t, 10**12, 10**12 + R(1, 10**9))),
    "odd units": (1 / (x - 10**12) + sp.sqrt(y), [x >= 10**12 + 1, *between(y, R(1, 10**30), R(1, 10**29))]),
    "no point at all": (1 / x, [sp.Eq(x, 0)]),
    "no root at all": (sp.sqrt(x), [x <= -1]),
}


@pytest.mark.parametrize("name", WAYS)
def test_each_way_of_lifting_is_proved(name):
    objective, constraints = WAYS[name]
    original = proved_lifting(tm.POP(tm.Minimize(objective), constraints))
    rng = random.Random(0)
    point = {v: R(rng.randrange(1, 99), 7) for v in original.variables}
    assert float(original.objective.subs(point)) == pytest.approx(float(objective.subs(point)), rel=1e-9)
    assert len(original.constraints) == len(constraints)


def test_random_nested_terms_are_proved():
    pops = (problem(seed)[2] for seed in range(40))
    rational = [p for p in pops if p._problem.lifting and all(g.is_exact for g in p._problem.polynomials)]
    assert len(list(map(proved_lifting, rational))) > 20


@pytest.mark.parametrize("kind", ["floating", "exact"])
def test_a_file_holds_the_users_problem(kind, tmp_path):
    pop = tm.POP(tm.Maximize(sp.sin(t) - x - 4 / x), [*between(x, 1, 4), *between(t, 0, PI / 6)])
    certificate = pickle.loads(pickle.dumps(pop.relax(2).solve())).certificate
    (certificate.exact() if kind == "exact" else certificate).save(path := tmp_path / "proof.json")
    assert json.loads(path.read_text())["version"] == 3
    loaded = tm.load_certificate(path)
    loaded.save(tmp_path / "again.json")
    assert (
        json.loads((tmp_path / "again.json").read_text())["lifting"]
        == json.loads(path.read_text())["lifting"]
    )
    proof = loaded if kind == "exact" else loaded.exact()
    assert proof.verify() and -R(7, 2) <= proof.bound <= -3.499
    assert (proof.original.variables, proof.original.objective) == ((t, x), sp.sin(t) - x - 4 / x)
    assert [c.lhs for c in proof.original.constraints] == [x - 1, 4 - x, t, PI / 6 - t]


def test_a_proof_by_cases_holds_the_users_integers(tmp_path):
    m = sp.Symbol("m", integer=True)
    result = tm.POP(tm.Minimize(m + 7 / m + sp.cos(t)), [*between(m, 1, 9), *between(t, 0, PI / 2)]).solve()
    result.exact().save(tmp_path / "proof.json")
    proof = tm.load_certificate(tmp_path / "proof.json")
    assert proof.verify() and proof.original.integers == [m]
    assert 2 * sp.sqrt(7) < proof.bound <= R(16, 3)


def test_an_empty_set_is_the_users(tmp_path):
    tm.POP(tm.Minimize(x), [sp.sqrt(x) + sp.sqrt(y) >= 3, x + y <= 4]).solve().exact().save(
        tmp_path / "p.json"
    )
    proof = tm.load_certificate(tmp_path / "p.json")
    assert proof.verify() and proof.shows_infeasibility
    assert proof.original.constraints[0].lhs == sp.sqrt(x) + sp.sqrt(y) - 3


def test_what_cannot_be_stated_is_refused_or_saved_as_it_is(tmp_path):
    certificate = tm.POP(tm.Minimize(sp.sin(sp.sqrt(2) * t))).relax(1).solve().certificate
    with pytest.raises(ValueError, match=r"irrational number, of size about 1\.41"):
        certificate.exact()
    certificate.save(tmp_path / "c.json")
    assert tm.load_certificate(tmp_path / "c.json").exact().original is None


def test_the_time_limit_holds_for_the_lifting():
    lifted = tm.POP(tm.Minimize(1 / x), between(x, 1, 2))._problem
    claim = Claim(lifted.variables, lifted.objective, lifted.conditions, (), 0.0, 1, None, 0, 0)
    with pytest.raises(ValueError, match="time_limit"):
        prove_lifting(lifted.lifting, claim.proof(Fraction(0), [], []), frozenset(), deadline=0.0)


@pytest.mark.parametrize(
    "argument", [" + ".join(f"x{i}" for i in range(40)), "63*x0 + 63*x1 + 63*x2 + 63*x3"]
)
def test_a_sine_of_too_many_angles_is_not_expanded(argument, tmp_path):
    names = ", ".join(f"x{i}" for i in range(40))
    (tmp_path / "sum.gms").write_text(
        f"Variables {names}, z; Equation e; e.. z =E= sin({argument}) + sin(x0 + x1 + x2 + x3);"
        "Model m /all/; Solve m using NLP minimizing z;"
    )
    result = tm.read(tmp_path / "sum.gms").solve(callback=lambda so_far: so_far.bound > -3 and so_far.points)
    assert result.bound == pytest.approx(-2) and result.value >= -2
