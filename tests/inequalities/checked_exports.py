"""Lean and Coq on exported proofs. These tests are slow, so pytest runs them only if given this file."""

import re
import shutil
import subprocess
from functools import cache

import cvxpy as cp
import pytest
import sympy as sp

import tsdp_model as tm
from tests.inequalities.classics import CLASSICS, least, proof_of, x, y
from tsdp_model.certificates.exact import export_all

CHECKERS = {".v": "coqc", ".lean": "lean"}
# What Coq's own real numbers and Lean's own logic rest on.
STANDARD_AXIOMS = {"propext", "Quot.sound", "Classical.choice"}
STANDARD_MODULES = ("ClassicalDedekindReals.", "FunctionalExtensionality.")


@pytest.fixture(params=CHECKERS)
def path(request, tmp_path):
    if not shutil.which(CHECKERS[request.param]):
        pytest.skip(f"{CHECKERS[request.param]} is not installed")
    return tmp_path / f"proof{request.param}"


def checked(path):
    return subprocess.run([CHECKERS[path.suffix], path.name], cwd=path.parent, capture_output=True, text=True)


def assert_accepted(path):
    run = checked(path)
    assert run.returncode == 0, run.stdout + run.stderr
    if path.suffix == ".lean":
        axioms = {name for names in re.findall(r"axioms: \[(.*)\]", run.stdout) for name in names.split(", ")}
        assert axioms and axioms <= STANDARD_AXIOMS
    else:
        axioms = set(re.findall(r"^(\w[\w.]*)(?: :|$)", run.stdout, re.M))
        assert axioms and all(name.startswith(STANDARD_MODULES) for name in axioms)


@cache
def bounds():
    m, n = sp.symbols("m n", integer=True)
    hostile = sp.symbols(["Qed.", "(*", "-/", "K", "R", "hyp1", "fun", "α"], seq=True)
    p, q, *others = (symbol for (symbol,) in hostile)
    return [
        least(x**4 + y**4 - x * y + x, [x**2 + y**2 <= 1]).relax(2).solve().exact(),
        least(x + y, [sp.Eq(x**2 + y**2, 1)]).solve().exact(),
        least(x + y, [tm.psd(sp.Matrix([[1, x], [x, 1 - y**2]]))]).solve().exact(),
        least(x, [x**2 <= 1, x >= 2]).solve().exact(),
        least(x + 2 / x, [x >= 0.1, x <= 4]).solve().exact(),
        least(x - sp.sqrt(2 * x + 1) / 3 + abs(y - x) + sp.Max(y, x**2), [x >= -0.5, x <= 4, y**2 <= 1])
        .solve()
        .exact(),
        least((m - 8) ** 2 + (n - 2) ** 2, [10 * n >= m**2, 2 * m + 6 * n <= 27]).solve().exact(),
        tm.prove(p**2 + q**2 + sum(s**2 for s in others) >= 2 * p * q),
    ]


def test_the_classics_are_accepted(path):
    export_all(path, list(map(proof_of, CLASSICS)))
    assert_accepted(path)


def test_bounds_proofs_by_cases_and_odd_names_are_accepted(path):
    export_all(path, bounds())
    assert_accepted(path)


def test_the_conditions_of_a_lyapunov_function_are_accepted(path):
    weight = cp.Variable()
    energy, norm = tm.symbol(weight) * x**2 + y**2, x**2 + y**2
    decrease = -tm.lie_derivative(energy, [-x + y, -x - y], [x, y])
    problem = cp.Problem(cp.Minimize(0), [tm.SOS().contains(p - norm / 2) for p in (energy, decrease)])
    problem.solve(solver=tm.TSDPSolver())
    tm.prove(problem).export(path)
    assert_accepted(path)


def test_a_forged_file_is_rejected(path):
    proof_of("Nesbitt").export(path)
    text = path.read_text("utf-8")
    assert "3 / 2" in text
    path.write_text(text.replace("3 / 2", "8 / 5"), "utf-8")
    assert checked(path).returncode != 0


def test_many_cases_are_checked_in_lemmas_whose_uses_are_checked_too(path, monkeypatch):
    monkeypatch.setattr("tsdp_model.certificates.export.placement.LEMMA_PREMISES", 50)
    items = sp.symbols("x:7", integer=True)
    load = sp.Matrix(items).dot([525, 560, 779, 955, 131, 229, 840])
    box = [side for item in items for side in (item >= 0, item <= 1)]
    least((2 * load - 4019) ** 2, box).solve().exact().export(path)
    text = path.read_text("utf-8")
    assert_accepted(path)
    forged, count = re.subn(r"(\(U \w+_lemma \[)\d+", r"\g<1>9999", text)
    assert count > 1
    path.write_text(forged, "utf-8")
    assert checked(path).returncode != 0
