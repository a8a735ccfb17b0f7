"""What version 0.1.0 (commit c09d859) offered must keep working.

released/interface.json and released/certificates were written by that version, and must never be rewritten.
Later code may add names, and parameters that are optional.
"""

import argparse
import json
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
import sympy as sp

import tsdp_model as tm
from tests.released import interface
from tsdp_model import cli
from tsdp_model.certificates.storage.envelope import unseal
from tsdp_model.limits import SizeError

FOLDER = Path(__file__).parent / "released"
RELEASED = json.loads((FOLDER / "interface.json").read_text())


def test_names_and_their_signatures():
    current = interface.exported()
    assert not RELEASED["names"].keys() - current.keys()
    breaches = {
        name: interface.breaches(parameters, interface.parameters(current[name]))
        for name, parameters in RELEASED["names"].items()
        if parameters is not None
    }
    assert not {name: found for name, found in breaches.items() if found}


def test_attributes_and_methods():
    instances, breaches = interface.instances(), {}
    for dotted, released in RELEASED["members"].items():
        owner, name = dotted.split(".")
        current = interface.member(instances[owner], name)
        if (released is None) != (current is None):
            breaches[dotted] = "a method became an attribute, or the reverse"
        elif released is not None and (found := interface.breaches(released, current)):
            breaches[dotted] = found
    assert not breaches


@pytest.mark.parametrize(
    ("later", "is_extension"),
    [
        (lambda a, b=1, d=0, *, c=2, e=0, **options: None, True),
        (lambda a=0, b=1, *, c=2: None, True),
        (lambda a, b=1: None, False),
        (lambda a, b=3, *, c=2: None, False),
        (lambda a, b, *, c=2: None, False),
        (lambda z, b=1, *, c=2: None, False),
        (lambda a, *, b=1, c=2: None, False),
        (lambda a, d=0, b=1, *, c=2: None, False),
        (lambda a, b=1, *, c=2, d: None, False),
    ],
)
def test_what_counts_as_an_extension(later, is_extension):
    released = interface.parameters(lambda a, b=1, *, c=2: None)
    assert (not interface.breaches(released, interface.parameters(later))) == is_extension


def test_a_size_error_is_a_value_error():
    assert issubclass(SizeError, ValueError)
    with pytest.raises(SizeError):
        tm.POP(tm.Minimize(sp.Symbol("x") ** 10**6))


def test_commands_and_flags():
    (commands,) = (a.choices for a in cli._parser()._actions if isinstance(a, argparse._SubParsersAction))
    current = {
        f"{command} {name}": action
        for command, parser in commands.items()
        for action in parser._actions
        for name in action.option_strings or [action.metavar]
    }
    for name, released in RELEASED["arguments"].items():
        action = current[name]
        assert (action.nargs, action.default) == (released["nargs"], released["default"]), name
        assert (action.type and action.type.__name__) == released["type"], name
        assert action.choices is None or set(released["choices"]) <= set(action.choices), name
    for command in {name.split()[0] for name in RELEASED["arguments"]}:
        needed = [name for name, action in current.items() if name.split()[0] == command and action.required]
        assert needed == [name for name in RELEASED["arguments"] if name in needed]


def test_the_version_flag(capsys):
    with pytest.raises(SystemExit, match="0"):
        cli.main(["--version"])
    assert capsys.readouterr().out[0].isdigit()


def test_the_json_of_a_solve(tmp_path, capsys):
    model = tmp_path / "model.gms"
    model.write_text(
        "Variables x, z; Equation e; e.. z =E= 4*x - sqr(x); Model m /all/; Solve m using NLP maximizing z;"
    )
    assert cli.main(["solve", str(model), "--json", "--level", "1"]) == 0
    answer = json.loads(capsys.readouterr().out)
    expected = {
        "format_version": 1,
        "status": "optimal",
        "sense": "maximize",
        "bound": pytest.approx(4, abs=1e-4),
        "value": pytest.approx(4, abs=1e-4),
        "gap": pytest.approx(0, abs=1e-4),
        "level": 1,
        "points": [{"x": pytest.approx(2, abs=1e-3)}],
    }
    assert {key: answer[key] for key in expected} == expected
    assert answer["timings"]["total"] > 0


class Sample(NamedTuple):
    """The problem of a saved certificate. Dummies equal nothing once saved, so they go by their names."""

    variables: tuple
    objective: sp.Expr
    constraints: list
    optimum: float
    check: str | None
    sense: str = "minimize"
    derived: int = 0
    matrix_order: int = 0


x, y, t, z1, z2 = sp.symbols("x y _t _z1 _z2")
a, m = sp.IndexedBase("a")[1], sp.MatrixSymbol("M", 2, 2)[0, 1]
DISC = 1 - x**2 - y**2 >= 0
SAMPLES = {
    # On the chord the objective is -x², for x in [0, 1].
    "minimization": Sample((x, y), x * y - x, [DISC, sp.Eq(x + y - 1, 0)], -1, "box"),
    "maximization": Sample((x, y), 3 * x + 4 * y, [DISC], 5, "box", sense="maximize"),
    "empty": Sample((x, y), -1, [DISC, x - 2 >= 0], np.inf, "absorbed"),
    # The least eigenvalue of [[2 + x², x], [x, 1]] falls to 0 as x grows.
    "matrix": Sample((x, z1, z2), 2 * z1**2 + (x * z1 + z2) ** 2, [], 0, None, matrix_order=2),
    "slices": Sample((x, y), x * y, [1 - x**2 >= 0, 1 - y**2 >= 0], -1, "box"),
    "derived": Sample((x,), -(x**2), [x + 1 >= 0, 2 - x >= 0], -4, "box", derived=1),
    "variables": Sample((a, m, t), a + 2 * m + 2 * t, [1 - a**2 - m**2 - t**2 >= 0], -3, "box"),
    "tolerance": Sample((x, y), (x - y) ** 2 + 1, [], 1, "tolerance"),
}


def named(value):
    return value.xreplace({dummy: sp.Symbol(f"_{dummy.name}") for dummy in value.atoms(sp.Dummy)})


def load_whole(name, kind):
    """A sample, once its problem, its bound and each of its Gram tensors are seen to be those stored."""
    path, sample = FOLDER / "certificates" / f"{name}-{kind}.json", SAMPLES[name]
    loaded, stored = tm.load_certificate(path), json.loads(path.read_text())
    assert tuple(map(named, loaded.variables)) == sample.variables
    assert [named(c) for c in loaded.constraints[: len(sample.constraints)]] == sample.constraints
    assert len(loaded.constraints) == len(stored["constraints"])
    number = sp.Rational if kind == "exact" else lambda text: float(Fraction(text))
    assert loaded.bound == number(stored["bound"])
    for square in stored["squares"]:
        i, rows = square["constraint"], square["rows"]
        assert loaded.basis(i) == [sp.Mul(*(loaded.variables[k] for k in word)) for word in square["basis"]]
        slices = loaded.tensor(i)[np.ix_(rows, rows)].transpose(2, 0, 1)
        assert slices.tolist() == [[list(map(number, row)) for row in part] for part in square["slices"]]
    return loaded


def identity_error(certificate, sample):
    """The largest coefficient of the difference between the identity's sides, as SymPy expands them."""
    z = sample.variables[len(sample.variables) - sample.matrix_order :]
    left = sample.objective - certificate.bound * (sum(v**2 for v in z) if z else 1)
    factors = [1, *(constraint.lhs for constraint in certificate.constraints)]
    right = named(sum(g * phi for g, phi in zip(factors, certificate.multipliers, strict=True)))
    difference = sp.expand((left if sample.sense == "minimize" else -left) - right)
    return max(map(abs, difference.as_coefficients_dict().values()), default=0)


def assert_proves(proof, sample):
    assert proof.verify()
    assert named(proof.objective) == sp.expand(sample.objective)
    assert [named(constraint) for constraint in proof.constraints] == sample.constraints
    assert (proof.sense, proof.matrix_order) == (sample.sense, sample.matrix_order)
    assert proof.shows_infeasibility == (sample.optimum == np.inf)
    assert proof.bound <= sample.optimum if sample.sense == "minimize" else proof.bound >= sample.optimum
    assert identity_error(proof, sample) == 0


@pytest.mark.parametrize("name", SAMPLES)
def test_exact_certificates_load_and_verify(name):
    loaded = load_whole(name, "exact")
    assert isinstance(loaded, tm.ExactCertificate)
    assert_proves(loaded, SAMPLES[name])


@pytest.mark.parametrize("name", SAMPLES)
def test_floating_certificates_load_and_prove(name):
    loaded, sample = load_whole(name, "floating"), SAMPLES[name]
    assert isinstance(loaded, tm.Certificate)
    assert (loaded.check, loaded.derived) == (sample.check, sample.derived)
    assert loaded.residual == pytest.approx(float(identity_error(loaded, sample)), abs=1e-9)
    assert loaded.residual < 1e-5
    proof = loaded.exact()
    assert_proves(proof, sample)
    assert abs(proof.bound - loaded.bound) <= 1e-4 * max(1, abs(loaded.bound))


@pytest.mark.parametrize("kind", ["exact", "floating"])
def test_the_verify_command_takes_released_files(kind, capsys):
    assert cli.main(["verify", str(FOLDER / "certificates" / f"slices-{kind}.json")]) == 0
    assert capsys.readouterr().out.startswith("verified")


n = sp.Symbol("m", integer=True)
A, B = sp.symbols("A B", commutative=False)
# These were written by commit 5826623. Each has its version, its objective and its optimum.
LATER_SAMPLES = {
    "lifted-exact": (1, x + 4 * sp.Symbol("[1/x]"), 4),
    "lifted-floating": (1, x + 4 * sp.Symbol("[1/x]"), 4),
    "lifted-tree": (2, 2 * sp.Symbol("[Abs(m - 0.5)]"), 1),
    "whole-tree": (2, 4 * n**2 - 4 * n + 1, 1),
    "inequality-exact": (2, x, -1),
    "chebyshev-floating": (2, x**4 - 4 * x, -3),
    "operators-exact": (2, A * B + B * A, -2),
}


@pytest.mark.parametrize("name", LATER_SAMPLES)
def test_later_files_open_whole(name, tmp_path):
    path, (version, objective, optimum) = FOLDER / "certificates" / f"{name}.json", LATER_SAMPLES[name]
    loaded, stored = tm.load_certificate(path), json.loads(path.read_text())
    loaded.save(tmp_path / "again.json")
    assert stored["version"] == version and unseal(tmp_path / "again.json") == unseal(path)
    assert json.loads((tmp_path / "again.json").read_text())["version"] == 3
    proof = loaded.exact() if name.endswith("floating") else loaded
    assert proof.verify() and proof.objective == objective and proof.bound <= optimum
    assert proof.original is None


@pytest.mark.parametrize("kind", ["exact", "floating", "tree"])
def test_an_old_lifted_file_is_a_claim_about_its_own_variables(kind, capsys):
    assert cli.main(["verify", str(FOLDER / "certificates" / f"lifted-{kind}.json")]) == 0
    out = capsys.readouterr().out
    assert ("2*'[Abs(m - 0.5)]'" if kind == "tree" else "x + 4*'[1/x]'") in out
    assert "means nothing beyond what the constraints say" in out and "defined where" not in out
