"""A function is one new file in `modeling/functions/`. Here two are added from another folder."""

import pickle
import sys

import pyomo.environ as pyo
import pytest
import sympy as sp
from pyomo.core.expr import UnaryFunctionExpression

import tsdp_model as tm
import tsdp_model.pyomo
from tsdp_model.modeling import functions
from tsdp_model.modeling.algebraic.terms import Function
from tsdp_model.modeling.functions import FUNCTIONS
from tsdp_model.modeling.functions.absolute import Absolute
from tsdp_model.proving.verifiers.liftings import KINDS

RAMP = """
import sympy as sp

from ...atoms.polynomial import Polynomial
from ..algebraic.registry import FUNCTIONS
from ..algebraic.terms import Function
from .extremes import Maximum

ramp = sp.Function("ramp")


@FUNCTIONS.register
class Ramp(Function):
    name = "ramp"
    spellings = (ramp, "ramp")

    def expand(self, table, arguments):
        return Maximum()(table, *arguments, Polynomial({}))
"""

CARDANO = '''
"""The real t with t**3 + t = a."""

import numpy as np
import sympy as sp

from ...atoms.condition import Condition
from ..algebraic.precise import MP
from ..algebraic.registry import FUNCTIONS
from ..algebraic.spans import Span
from ..algebraic.terms import Primitive, Values

cardano = sp.Function("cardano")


def formula(sinh, asinh, root_3):
    return lambda a: 2 / root_3 * sinh(asinh(3 * root_3 * a / 2) / 3)


@FUNCTIONS.register
class Cardano(Primitive):
    name = "cardano"
    spellings = (cardano,)
    values = Values(formula(np.sinh, np.arcsinh, np.sqrt(3)), formula(MP.sinh, MP.asinh, MP.sqrt(3)), cardano)

    def range(self, term, variables):
        span = variables.range(term.arguments[0])
        return Span(min(span.low, 0), max(span.high, 0))

    def conditions(self, new, variables):
        return [Condition(variables.raised(new.variable, 3) + new.variable - new.term.arguments[0], True)]
'''

x = sp.Symbol("x", real=True)


@pytest.fixture
def add(tmp_path, monkeypatch):
    """Puts a file into the package of functions for one test, and gives the SymPy function of its name."""
    monkeypatch.setattr(FUNCTIONS, "primitives", dict(FUNCTIONS.primitives))
    monkeypatch.setattr(FUNCTIONS, "spellings", dict(FUNCTIONS.spellings))
    modules = []

    def add(name, text):
        (tmp_path / f"{name}.py").write_text(text)
        monkeypatch.setattr(functions, "__path__", [*functions.__path__, str(tmp_path)])
        functions.load_files()
        modules.append(f"{functions.__name__}.{name}")
        return getattr(sys.modules[modules[-1]], name)

    yield add
    for module in modules:
        del sys.modules[module]


def test_a_function_of_primitives_is_solved_and_proved(add, tmp_path):
    with pytest.raises(ValueError, match="not supported"):
        tm.POP(tm.Minimize(sp.Function("ramp")(x)))
    ramp = add("ramp", RAMP)
    result = tm.POP(tm.Minimize(ramp(1 - x) + x**2), [x >= -3, x <= 3]).solve()
    assert (result.status, result.value) == ("optimal", pytest.approx(0.75, abs=1e-5))
    result.exact().save(tmp_path / "proof.json")
    proof = tm.load_certificate(tmp_path / "proof.json")
    assert proof.verify() and 0.7499 <= proof.bound <= 0.75
    assert proof.original.objective == sp.Max(1 - x, 0) + x**2


def test_files_and_pyomo_know_it_too(add, tmp_path):
    add("ramp", RAMP)
    text = (
        "Variables x, z; Equation e; e.. z =E= {} + sqr(x); Model m /all/; Solve m using DNLP minimizing z;"
    )
    path = tmp_path / "model.gms"
    path.write_text(text.format("ramp(1 - x) + ramp(-2) + ramp(3)"))
    assert tm.read(path).solve().value == pytest.approx(3.75, abs=1e-5)
    path.write_text(text.format("ramp(x, 1)"))
    with pytest.raises(ValueError, match="line 1: ramp does not take 2"):
        tm.read(path)

    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(-3, 3))
    ramp = UnaryFunctionExpression((1 - model.x,), "ramp", lambda a: max(a, 0))
    model.cost = pyo.Objective(expr=ramp + model.x**2)
    pyo.SolverFactory("tsdp").solve(model)
    assert model.x.value == pytest.approx(0.5, abs=1e-3)


def test_a_primitive_is_solved_and_printed_but_not_proved(add):
    cardano = add("cardano", CARDANO)
    # With x = t³ + t, this is (t³ - 3t)/4, which is least at t = 1.
    pop = tm.POP(tm.Minimize(x / 4 - cardano(x)), [x >= 0, x <= 10])
    assert "cardano(x)" in str(pop)
    result = pickle.loads(pickle.dumps(pop)).solve()
    assert (result.status, result.value) == ("optimal", pytest.approx(-0.5, abs=1e-5))
    assert result.points[0][x] == pytest.approx(2, abs=1e-2)
    with pytest.raises(ValueError, match="no rule for cardano"):
        result.exact()


@pytest.mark.parametrize("taken", [{"name": "abs"}, {"name": "new", "spellings": (sp.Abs,)}])
def test_a_name_is_taken_once(taken):
    kind = type("New", (Function,), {"expand": Absolute.expand, **taken})
    with pytest.raises(ValueError, match="is taken"):
        FUNCTIONS.register(kind)


def test_every_kind_in_a_proof_has_its_function():
    assert set(KINDS) <= FUNCTIONS.primitives.keys()
