"""Variables as JSON. A name is only ever a label: nothing is parsed or evaluated."""

import re
from typing import Any

import sympy as sp
from sympy.matrices.expressions.matexpr import MatrixElement

from ...modeling.expansion import brief, is_complex_variable
from ...modeling.operators import Boson, Fermion, Spin, has_own_adjoint
from .fields import choice, items, members

# These imply every assumption that a problem's variable may carry.
_ASSUMPTIONS = (
    "complex", "finite", "extended_real", "real", "integer",
    "nonnegative", "nonpositive", "positive", "negative", "zero",
)  # fmt: skip
# Each type of operator has its class, and what it declares about being Hermitian.
_OPERATORS: dict[str, tuple[type[sp.Symbol], bool | None]] = {
    "operator": (sp.Symbol, None),
    "Hermitian operator": (sp.Symbol, True),
    "non-Hermitian operator": (sp.Symbol, False),
    "dummy operator": (sp.Dummy, None),
    "Hermitian dummy operator": (sp.Dummy, True),
    "non-Hermitian dummy operator": (sp.Dummy, False),
    "spin": (Spin, None),
    "fermion": (Fermion, False),
    "boson": (Boson, False),
}


def encode(variable: sp.Expr) -> dict[str, Any]:
    if variable == sp.I:
        return {"type": "imaginary"}
    if isinstance(variable, sp.conjugate):
        return {"type": "conjugate", "of": encode(variable.args[0])}
    if isinstance(variable, sp.adjoint):
        return {"type": "adjoint", "of": encode(variable.args[0])}
    if isinstance(variable, sp.Symbol) and not variable.is_commutative:
        hermitian = variable.assumptions0.get("hermitian")
        kinds = [k for k, (c, own) in _OPERATORS.items() if isinstance(variable, c) and own == hermitian]
        return {"type": kinds[-1], "name": variable.name}
    if isinstance(variable, sp.Indexed):
        kind, label, shape, indices = "indexed", variable.base.label, variable.base.shape, variable.indices
    elif isinstance(variable, MatrixElement):
        kind, label, shape, indices = (
            "matrix",
            sp.Symbol(variable.parent.name),
            variable.parent.shape,
            variable.args[1:],
        )
    elif isinstance(variable, sp.Symbol):
        assumed = [name for name in _ASSUMPTIONS if variable.assumptions0.get(name)]
        return {"type": "dummy" if variable.is_Dummy else "symbol", "name": variable.name, "assume": assumed}
    else:
        raise ValueError(
            f"{brief(variable)}, in the name or shape of a variable, cannot be saved; use a symbol"
        )
    sides = [int(side) if side.is_Integer else encode(side) for side in shape or ()]
    return {"type": kind, "base": encode(label), "shape": sides, "index": [int(i) for i in indices]}


def is_nonreal(value: Any) -> bool:
    """Whether a variable is an operator, a conjugate or the imaginary unit."""
    return isinstance(value, dict) and value.get("type") in ("imaginary", "conjugate", "adjoint", *_OPERATORS)


def decode_all(value: Any) -> tuple[sp.Expr, ...]:
    variables = tuple(map(decode, items(value, "variables")))
    if len(set(variables)) < len(variables):
        raise ValueError("variables lists one symbol twice")
    return variables


def decode(value: Any) -> sp.Expr:
    if is_nonreal(value):
        return _operator(value)
    if not isinstance(value, dict) or value.get("type") not in ("indexed", "matrix"):
        return _symbol(value)
    kind, base, shape, indices = members(value, "an entry", "type", "base", "shape", "index")
    length = 2 if kind == "matrix" else None
    shape = [side if type(side) is int else _symbol(side) for side in items(shape, "a shape", length)]
    if any(type(i) is not int for i in items(indices, "an index", length)):
        raise ValueError("an index must list whole numbers")
    label = _symbol(base)
    try:
        if kind == "matrix":
            return sp.MatrixSymbol(label.name, *shape)[tuple(indices)]
        return sp.IndexedBase(label, shape=tuple(shape) or None)[tuple(indices)]
    except Exception:  # SymPy refuses these with several types, one of which derives from no other
        raise ValueError(
            f"the index {brief(indices)} does not fit the shape of {brief(label.name)}"
        ) from None


def _operator(value: dict[str, Any]) -> sp.Expr:
    if value["type"] == "imaginary":
        members(value, "the imaginary unit", "type")
        return sp.I
    if value["type"] == "conjugate":
        _, base = members(value, "a conjugate", "type", "of")
        if is_nonreal(base) or not is_complex_variable(variable := decode(base)):
            raise ValueError("a conjugate must be that of a complex variable")
        return sp.conjugate(variable)
    if value["type"] == "adjoint":
        _, base = members(value, "an adjoint", "type", "of")
        is_plain = is_nonreal(base) and base["type"] in _OPERATORS
        if not is_plain or not has_own_adjoint(variable := decode(base)):
            raise ValueError("an adjoint must be that of an operator that is not Hermitian")
        return sp.adjoint(variable)
    kind, name = members(value, "an operator", "type", "name")
    if not isinstance(name, str) or (kind == "spin" and not re.fullmatch("[XYZ][0-9]+", name)):
        raise ValueError(f"an operator's name is {brief(name)}, but must be a string, and for a spin like X0")
    symbol, hermitian = _OPERATORS[kind]
    return symbol(name, commutative=False, **({} if hermitian is None else {"hermitian": hermitian}))


def _symbol(value: Any) -> sp.Symbol:
    kind, name, assumed = members(value, "a variable", "type", "name", "assume")
    kind = sp.Dummy if choice(kind, "a variable's type", "symbol", "dummy") == "dummy" else sp.Symbol
    if not isinstance(name, str):
        raise ValueError(f"a variable's name is {brief(name)}, but must be a string")
    facts = {choice(fact, "an assumption", *_ASSUMPTIONS): True for fact in items(assumed, "assume")}
    try:
        return kind(name, **facts)
    except ValueError:
        raise ValueError(f"the assumptions on {brief(name)} contradict each other") from None
