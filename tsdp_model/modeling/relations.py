"""What users write as constraints, turned into polynomial inequalities and equalities."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from sympy.logic.boolalg import BooleanFunction

from ..atoms.condition import Condition
from ..atoms.matrix import PolynomialMatrix, PositiveSemidefinite
from ..atoms.numbers import Coefficient, number_to_sympy, shortest_decimal
from ..atoms.polynomial import Polynomial
from ..tuning.tolerances import SAME_FLOAT
from .expansion import Expander, as_scalar, as_variables, brief, natural_order
from .unknowns import entries_of
from .whole_relations import least_positive_value, without_boundary

FALSE = sp.Ge(-1, 0, evaluate=False)


class Comparison(NamedTuple):
    """A relation between expanded sides, for what never was a SymPy expression. `sense` is ==, >= or <=."""

    left: Polynomial
    sense: str
    right: Polynomial | Coefficient

    def condition(self) -> Condition:
        """What `expand_relation` makes of `to_sympy`."""
        left, sense, right = self
        if isinstance(right, Polynomial):
            subtracted = as_decimals(right).terms
        else:
            subtracted = {(): shortest_decimal(right) if isinstance(right, float) else right} if right else {}
        larger, smaller = as_decimals(left).terms, subtracted
        if sense == "<=":
            larger, smaller = smaller, larger
        difference = dict(larger)
        for word, value in smaller.items():
            difference[word] = difference[word] - value if word in difference else -value
        return Condition(Polynomial(difference), sense == "==")

    def to_sympy(self, variables: Sequence[sp.Expr]) -> sp.Rel:
        right = self.right
        side = right.to_sympy(variables) if isinstance(right, Polynomial) else number_to_sympy(right)
        return sp.Rel(self.left.to_sympy(variables), side, self.sense, evaluate=False)


def as_decimals(polynomial: Polynomial) -> Polynomial:
    """The polynomial with each float taken as the shortest decimal that gives it, as in SymPy input."""
    terms = polynomial.terms
    if float not in map(type, terms.values()):
        return polynomial
    return Polynomial({word: shortest_decimal(c) if isinstance(c, float) else c for word, c in terms.items()})


def psd(M: Any) -> sp.Basic:
    """The constraint that a symmetric matrix of polynomials is positive semidefinite, for a `POP` or `on=`.

    Parameters
    ----------
    M
        A SymPy `Matrix`, an array, or a list of rows.

    Examples
    --------
    >>> x = sp.Symbol("x")
    >>> round(tm.POP(tm.Maximize(x), [tm.psd([[1, x], [x, 4]])]).solve().bound, 3)
    2.0
    """
    shape, parts = entries_of(M)
    entries = [as_scalar(part) for part in parts]
    if len(entries) == 1:
        return sp.Ge(entries[0], 0, evaluate=False)
    if len(shape) != 2 or shape[0] != shape[1] or not entries:
        raise ValueError(f"psd takes a square symmetric matrix, but this has shape {shape}")
    matrix = sp.ImmutableMatrix(*shape, entries)
    if matrix != matrix.T:
        expand = Expander()
        symmetric_side(shape, [expand(entry) for entry in entries])
    return PositiveSemidefinite(matrix)


def symmetric_side(shape: tuple[int, ...], entries: list[Polynomial]) -> int:
    """The order of a symmetric matrix with these entries, row by row, or 0 for a scalar."""
    if len(entries) == 1:
        return 0
    if len(shape) != 2 or shape[0] != shape[1] or not entries:
        raise ValueError(
            f"a cone holds a polynomial or a square symmetric matrix, but this has shape {shape}"
        )
    side = shape[0]
    for i, j in zip(*np.triu_indices(side, 1), strict=True):
        upper, lower = entries[i * side + j], entries[j * side + i]
        rounding = SAME_FLOAT * np.abs(upper.coefficients).max(initial=0.0)
        if np.abs((upper - lower).coefficients).max(initial=0.0) > rounding:
            raise ValueError(
                f"the matrix is not symmetric: entries ({i}, {j}) and ({j}, {i}) differ; use (P + P.T)/2"
            )
    return side


def relations(constraint: Any) -> Iterator[sp.Rel]:
    """The scalar relations that a constraint, or a nest of them, stands for."""
    if isinstance(constraint, bool | np.bool_):
        raise ValueError(
            f"a constraint is Python's {constraint}, which is what == and != make of SymPy expressions; "
            "write an equality as sp.Eq(left, right)"
        )
    if constraint is sp.true:
        return
    if constraint is sp.false:
        yield FALSE
    elif isinstance(constraint, sp.And):
        for part in constraint.args:
            yield from relations(part)
    elif isinstance(constraint, sp.Or):
        yield _union(constraint)
    elif isinstance(constraint, sp.Not | sp.Implies) and constraint.to_nnf(simplify=False) != constraint:
        yield from relations(constraint.to_nnf(simplify=False))
    elif isinstance(constraint, sp.Ne) and least_positive_value(constraint.lhs - constraint.rhs):
        yield from relations(sp.Or(constraint.lhs < constraint.rhs, constraint.lhs > constraint.rhs))
    elif isinstance(constraint, sp.Contains):
        yield from _membership(*constraint.args)
    elif isinstance(constraint, sp.Eq) and constraint.lhs.is_Matrix:
        for entry in sp.Matrix(constraint.lhs - constraint.rhs):
            yield sp.Eq(entry, 0, evaluate=False)
    elif isinstance(constraint, sp.Ge | sp.Gt | sp.Le | sp.Lt) and (
        constraint.gts is sp.oo or constraint.lts is -sp.oo
    ):
        return  # an absent bound, as lists of bounds often hold
    elif isinstance(constraint, sp.Eq | sp.Ge | sp.Gt | sp.Le | sp.Lt | PositiveSemidefinite):
        yield constraint
    elif isinstance(constraint, Iterable) and not isinstance(constraint, str | bytes | sp.Expr):
        unordered = isinstance(constraint, set | frozenset)
        for part in sorted(constraint, key=sp.default_sort_key) if unordered else constraint:
            yield from relations(part)
    else:
        raise ValueError(
            f"{brief(constraint)} is not a polynomial constraint; write g >= 0, g <= 0, sp.Eq(h, 0) "
            "or tm.psd(M)"
        )


def _union(union: sp.Or) -> sp.Rel:
    """One relation that holds just where some part does. A set is where the least of its slacks is ≥ 0."""
    _require_defined_everywhere(union)
    if all(isinstance(part, sp.Eq) and not part.lhs.is_Matrix for part in union.args):
        return sp.Eq(sp.Mul(*(part.lhs - part.rhs for part in union.args)), 0, evaluate=False)
    sets = ([slack for relation in relations(part) for slack in _slacks(relation)] for part in union.args)
    least = (sp.Min(*(slacks or [1]), evaluate=False) for slacks in sets)
    return sp.Ge(sp.Max(*least, evaluate=False), 0, evaluate=False)


def _slacks(relation: sp.Rel) -> list[sp.Expr]:
    if isinstance(relation, PositiveSemidefinite):
        raise ValueError("tm.psd cannot be a part of sp.Or; state its principal minors instead")
    if isinstance(relation, sp.Eq):
        return [relation.lhs - relation.rhs, relation.rhs - relation.lhs]
    closed = without_boundary(relation)
    return [closed.gts - closed.lts]


def _require_defined_everywhere(union: sp.Or) -> None:
    """A term must be defined at every feasible point, so its domain would cut the other parts too."""
    for term in union.atoms(sp.Pow, sp.Function):
        is_total = isinstance(term, sp.sin | sp.cos | sp.Abs | sp.Max | sp.Min | BooleanFunction)
        is_whole_power = term.is_Pow and term.exp.is_Number and term.exp >= 0 and not term.exp % 1
        if not (is_total or is_whole_power or term.is_number):
            raise ValueError(
                f"{brief(term)} may be undefined, and in sp.Or that would cut the other parts too. Multiply "
                "by the denominator, or square the root, as in x**2 + y**2 >= r**2"
            )


def _membership(element: sp.Expr, members: sp.Set) -> Iterator[sp.Rel]:
    if isinstance(members, sp.Interval):
        if members.start != -sp.oo:
            yield sp.Ge(element, members.start, evaluate=False)
        if members.end != sp.oo:
            yield sp.Le(element, members.end, evaluate=False)
    elif isinstance(members, sp.FiniteSet):
        yield sp.Eq(sp.Mul(*(element - member for member in members)), 0, evaluate=False)
    else:
        raise ValueError(f"membership of {brief(members)} is not supported; use an Interval or a FiniteSet")


def expand_relation(relation: sp.Rel, expand: Expander) -> Condition:
    """A relation as a condition. A strict inequality becomes its closure."""
    if isinstance(relation, PositiveSemidefinite):
        entries = [expand(entry) for entry in relation.matrix]
        side = symmetric_side(relation.matrix.shape, entries)
        upper = tuple(entries[i * side + j] for i in range(side) for j in range(i, side))
        return Condition.of(PolynomialMatrix(upper))
    difference = expand(relation.lhs) - expand(relation.rhs)
    reverse = isinstance(relation, sp.Le | sp.Lt)
    return Condition(-difference if reverse else difference, isinstance(relation, sp.Eq))


def with_values(relation: sp.Rel, values: Mapping[Any, sp.Expr]) -> sp.Rel:
    """It stays a relation, where SymPy would decide it and take a strict one at its word."""
    if isinstance(relation, PositiveSemidefinite):
        return PositiveSemidefinite(relation.matrix.xreplace(values))
    return type(relation)(relation.lhs.xreplace(values), relation.rhs.xreplace(values), evaluate=False)


def order_variables(symbols: Iterable[sp.Expr], variables: Any) -> tuple[sp.Expr, ...]:
    """The given variables, or else the symbols in natural order, with no name used twice."""
    symbols = list(symbols)
    ordered = (
        tuple(natural_order(symbols)) if variables is None else as_variables(variables, allow_operators=True)
    )
    named: dict[str, sp.Expr] = {}
    for symbol in (*ordered, *symbols):
        if not isinstance(symbol, sp.Dummy) and named.setdefault(_name(symbol), symbol) != symbol:
            raise ValueError(
                f"two different symbols are named {symbol}: SymPy tells them apart by their assumptions. "
                "Create the symbol once and use it everywhere"
            )
    return ordered


def _name(symbol: sp.Expr) -> str:
    return symbol.name if isinstance(symbol, sp.Symbol) else str(symbol)


def assumed_relations(variable: sp.Expr, *, allow_integer: bool) -> list[sp.Rel]:
    """The constraints that a symbol's sign assumptions state. Other assumptions are refused."""
    facts = variable.assumptions0
    if facts == {"commutative": True} or not facts:
        return []
    honoured = {"real": True} if facts.get("extended_real") or facts.get("real") else {}
    names = ["positive", "negative", "nonnegative", "nonpositive", "zero"]
    if allow_integer:
        names.append("integer")
    honoured |= {name: True for name in names if facts.get(name)}
    implied = {"commutative": True, "complex": True, "finite": True, "infinite": False}
    implied |= sp.Dummy(**honoured).assumptions0
    extra = [name for name, value in facts.items() if implied.get(name) != value]
    if extra:
        stated = getattr(variable, "_assumptions_orig", facts)
        shown = ", ".join(f"{name}={facts[name]}" for name in [n for n in extra if n in stated] or extra)
        raise ValueError(
            f"the symbol {variable} is declared {shown}, which cannot be honoured here; "
            "drop that assumption and state the set with constraints"
        )
    signs = [(sp.Ge, "nonnegative"), (sp.Le, "nonpositive")]
    # The integer nearest to 0 that is not 0.
    end = (bool(facts.get("positive")) - bool(facts.get("negative"))) if facts.get("integer") else 0
    return [relation(variable, end, evaluate=False) for relation, name in signs if facts.get(name)]
