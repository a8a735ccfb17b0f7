import json
import math

import pytest
import sympy as sp

import tsdp_model as tm
from tsdp_model.cli import main

x, y, z = sp.symbols("x y z")
R = sp.Rational


@pytest.fixture
def path(save):
    def write(objective, rest="", names="x, y"):
        equations = "cost, c" if "c.." in rest else "cost"
        return save(
            "model.gms",
            f"Variables z, {names}; Equations {equations};\ncost.. z =E= {objective};\n{rest}\n"
            "Model m /all/; Solve m using DNLP minimizing z;",
        )

    return write


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x/(y + 1)/2", x / (y + 1) / 2),
        ("div(x, y) + div(1, 4)", x / y + R(1, 4)),
        ("power(x, -2) + y**(-1)", x**-2 + 1 / y),
        ("sqrt(x) + x**0.5 + rpower(y, 1.5)", 2 * sp.sqrt(x) + y ** R(3, 2)),
        ("x**0.333333333333333 + y**(-0.25)", sp.cbrt(x) + y ** R(-1, 4)),
        ("abs(x - y) - max(x, y, 1) + MIN(x, 2)", sp.Abs(x - y) - sp.Max(x, y, 1) + sp.Min(x, 2)),
        ("signpower(x, 2) + signpower(-2, 2)", x * sp.Abs(x) - 4),
        ("sin(2*x - y) + tan(x)", sp.sin(2 * x - y) + sp.sin(x) / sp.cos(x)),
    ],
)
def test_terms_are_read_as_written(path, text, expected):
    assert tm.read(path(text)).objective.expression == expected


@pytest.mark.parametrize(
    ("objective", "rest", "least"),
    [
        ("x + y", "c.. 4/x - y =L= 0; x.lo = 0;", 4),
        ("x + x**(1/3)", "x.lo = -8; x.up = 8;", 0),
        ("sqr(sqrt(x)) + sqr(x)", "", 0),
        ("x + 0*sqrt(x - 2)", "", 2),
        ("signpower(x, 1/3)", "x.lo = -8; x.up = 1;", -2),
        ("cos(x + pi/2)", "x.lo = -pi; x.up = pi/6;", -0.5),
        ("x", "c.. 1/z =L= 2; x.lo = 0; x.up = 9;", 0.5),
    ],
)
def test_minima(path, objective, rest, least):
    result = tm.read(path(objective, rest)).solve()
    assert result.status == "optimal" and result.bound == pytest.approx(least, abs=5e-5)


def test_a_quotient_that_cancels_still_needs_its_denominator(path):
    assert tm.read(path("x/x", "x.fx = 0;")).solve().status == "infeasible"


def test_an_angle_may_also_stand_outside_its_sine(path):
    result = tm.read(path("sin(x - y) + y", "y.lo = 2;")).solve()
    assert result.status == "optimal" and result.value == pytest.approx(1, abs=1e-4)


def test_only_what_is_too_large_to_expand_gets_a_variable(path):
    def problem(size):
        names = [f"x{i}" for i in range(size)]
        return tm.read(path(f"power({' + '.join(names)} - 1, 4)", names=", ".join(names)))

    assert (problem(9)._problem.size, problem(9)._problem.degree) == (9, 4)
    large = problem(70)
    assert (large._problem.size, large._problem.degree) == (72, 2)
    assert large.objective.expression == (sum(large.variables) - 1) ** 4


def test_deep_terms_need_no_recursion(path):
    pop = tm.read(path("sqrt(1 + " * 400 + "x" + ")" * 400, "x.lo = 0;"))
    assert pop._problem.size == 401 and len(repr(pop)) < 2000


def test_the_command_line_answers_in_the_files_variables(path, capsys, tmp_path):
    model = path("x + 1/x + cos(y)", "x.lo = 0.5; x.up = 3; y.lo = 0; y.up = 4;")
    assert main(["solve", str(model), "--level", "2", "--json", "--certificate", str(tmp_path / "c")]) == 0
    (point,) = json.loads(capsys.readouterr().out)["points"]
    assert point == pytest.approx({"x": 1, "y": math.pi}, abs=1e-3)
    assert main(["verify", str(tmp_path / "c")]) == 0
    assert "defined where  x != 0" in capsys.readouterr().out


def test_a_square_of_terms_stays_a_square(path):
    bounds = "x.lo = 1; x.up = 9; y.lo = 1; y.up = 9;"
    result = tm.read(path("sqr(x*y/(x + y) - 1) + sqr(x/(y + 1) + y/(x + y) - 7/6)", bounds)).solve()
    assert result.status == "optimal" and result.value < 1e-9
