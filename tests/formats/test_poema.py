import json

import pytest
import sympy as sp

import tsdp_model as tm
from tsdp_model.limits import SizeError

x, y = sp.symbols("x y")


def entry(kind, *terms):
    return {"set": kind, "polynomial": {"coeftype": "Float64", "terms": terms}}


@pytest.fixture
def read(save):
    def build(**fields):
        problem = {"type": "polynomial", "variables": ["y", "x"], "nvar": 2} | fields
        return tm.read(save("problem.json", json.dumps(problem)))

    return build


def test_the_three_forms_of_a_term(read):
    terms = [0.1], [2, [1, 3]], [-1e-3, [2], [2]], [{"num": 1, "den": 3}, [1, 1], [1, 1]], [0.2]
    pop = read(objective=entry("sup", *terms))
    assert pop.variables == (y, x)
    assert pop.objective == tm.Maximize(sp.Rational(3, 10) + 2 * y * x**3 - x**2 / 1000 + y**2 / 3)


@pytest.mark.parametrize(
    ("kind", "expected"),
    [
        ("=0", (sp.Eq(x, 0),)),
        (">= 0", (x >= 0,)),
        ("<=0", (x <= 0,)),
        ([-1, 2], (x >= -1, x <= 2)),
        ("[-1, 2]", (x >= -1, x <= 2)),
        ([3, 3], (sp.Eq(x, 3),)),
        ([None, 2], (x <= 2,)),
        ([0, float("inf")], (x >= 0,)),
    ],
)
def test_sets_without_an_objective(read, kind, expected):
    pop = read(constraints=[entry(kind, [1, [1], [2]])])
    assert (pop.objective, pop.constraints) == (tm.Minimize(0), expected)


def test_types_of_variables(read):
    # (y - 0.7)² + (x - 2.6)², less its constant
    objective = entry("inf", [1, [2, 0]], [-1.4, [1, 0]], [1, [0, 2]], [-5.2, [0, 1]]) | {"name": "cost"}
    for kinds, point in [(["real", "Integer"], [0.7, 3]), (["integer", "binary"], [1, 1])]:
        result = read(objective=objective, vartypes=kinds, doc={"any": ["value"]}).solve()
        assert list(result.points[0].values()) == pytest.approx(point, abs=1e-4)


def test_unnamed_variables_are_numbered(save):
    assert tm.read(save("a.json", '{"nvar": 2}')).variables == sp.symbols("x1 x2")


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"type": "sdp"}, "polynomial"),
        ({"nvar": 3}, "agree"),
        ({"variables": ["x", "x"]}, "two variables"),
        ({"variables": ["x", 1]}, "name"),
        ({"constraint": []}, '"constraints"'),
        ({"vartype": ["integer"] * 2}, 'write "vartypes"'),
        ({"vartypes": ["integer"]}, "one for each"),
        ({"vartypes": ["real", "complex"]}, '"vartypes" must be'),
        ({"bounds": [[0, 1], [0, 1]]}, '"bounds" is not known'),
        ({"objective": entry("inf", [1]) | {"sense": "max"}}, '"sense" is not known'),
        ({"constraints": [entry("=0", [1]) | {"rhs": 1}]}, '"rhs" is not known'),
        ({"constraints": [{"set": "=0", "polynomial": {"terms": [], "basis": "T"}}]}, '"basis" is not known'),
        ({"constraints": [{"set": "=0"}]}, 'no "polynomial"'),
        ({"constraints": [entry(">=1", [1])]}, "interval"),
        ({"constraints": [entry(["inf", "inf"], [1])]}, "lower bound"),
        ({"objective": entry("=0", [1])}, "sup"),
        ({"objective": entry("inf", [])}, "a term must"),
        ({"objective": entry("inf", [True])}, "finite real"),
        ({"objective": entry("inf", [float("nan")])}, "finite real"),
        ({"objective": entry("inf", [1, [-1]])}, "exponent"),
        ({"objective": entry("inf", [1, [0.5]])}, "exponent"),
        ({"objective": entry("inf", [1, [1], [0]])}, "from 1"),
        ({"objective": entry("inf", [1, [1, 1, 1]])}, "only 2"),
        ({"objective": entry("inf", [1, [1, 1], [1]])}, "indices"),
    ],
)
def test_malformed_problems(read, fields, message):
    with pytest.raises(ValueError, match=rf"problem\.json, line 1: .*{message}"):
        read(**fields)


@pytest.mark.parametrize("term", ["[1, [-2]]", "[1,, [2]]", "[1e999999999]", '[{"num": 1, "num": 2}]'])
def test_errors_name_their_line(save, term):
    text = '{"doc": "a, [b]: {c",\n"nvar": 1,\n"objective": {"set": "inf", "polynomial": {"terms": [\n[1],\n'
    with pytest.raises(ValueError, match="line 5"):
        tm.read(save("a.json", text + term + "\n]}}}"))


@pytest.mark.parametrize(
    "text",
    ["[" * 100_000, '{"nvar": 1e12}', json.dumps({"nvar": 1, "objective": entry("inf", [1, [10**12]])})],
    ids=["nesting", "variables", "degree"],
)
def test_what_is_too_large_is_refused(save, text):
    with pytest.raises(SizeError):
        tm.read(save("a.json", text))
