"""CVXPY expressions as SymPy symbols, and back."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from math import comb, prod
from typing import Any

import cvxpy as cp
import numpy as np
import sympy as sp
from scipy import sparse

from ..atoms import monomials
from ..atoms.numbers import Coefficient
from ..cvxpy_bridge.internals import REARRANGEMENTS, AddExpression, CopyGuard, dpp_scope
from ..limits import count, require_memory, whole_number
from .expansion import Expander, as_scalar, as_variables, brief
from .terms import combination, monomials_in

# An equation's number, the unknowns in a product, and its coefficient.
Entry = tuple[int, Sequence["Unknown"], Coefficient]


class Unknown(sp.Symbol):
    """Entry `position`, counted row by row, of the CVXPY expression `source`."""

    __slots__ = ("position", "source")
    source: cp.Expression
    position: int

    def __new__(cls, name: str, source: cp.Expression, position: int) -> Unknown:
        unknown = sp.Symbol.__xnew__(cls, name)
        unknown.source, unknown.position = source, position
        return unknown

    def _hashable_content(self) -> tuple:
        return (self.name, id(self.source), self.position)

    def __reduce_ex__(self, protocol: Any) -> tuple:
        return _restore, (self.name, self.source, self.position, CopyGuard([self.source]))

    @property
    def is_parameter(self) -> bool:
        return self.source.is_constant()


def _restore(name: str, source: cp.Expression, position: int, guard: CopyGuard) -> Unknown:
    return Unknown(name, source, position)


def symbol(expr: cp.Expression) -> Any:
    """A real affine CVXPY expression as a SymPy symbol, or as a `Matrix` of them.

    A vector becomes a column. An entry has the same symbol however it is sliced out, and those of a
    symmetric matrix share theirs across the diagonal.
    """
    if not isinstance(expr, cp.Expression):
        raise TypeError(f"symbol takes a CVXPY expression, but got {type(expr).__name__} {brief(expr)}")
    if not expr.is_affine() or expr.is_complex() or expr.ndim > 2:
        raise ValueError(
            f"{brief(expr)} is not a real affine scalar, vector or matrix; "
            "bound it by a new variable in a CVXPY constraint, and pass that"
        )
    source, positions = _origin(expr)
    name = source.name()
    name = name if len(name) <= 40 else f"expr{id(source):x}"
    mirrored = source.ndim == 2 and source.shape[0] == source.shape[1] and source.is_symmetric()
    unknowns = []
    for position in np.ravel(positions).tolist():
        place = [int(i) for i in np.unravel_index(position, source.shape)]
        if mirrored:
            place.sort()
            position = place[0] * source.shape[1] + place[1]
        unknowns.append(Unknown(f"{name}{place}" if place else name, source, position))
    return sp.Matrix(*(*expr.shape, 1)[:2], unknowns) if expr.ndim else unknowns[0]


def _origin(expr: cp.Expression) -> tuple[cp.Expression, np.ndarray]:
    """What this expression slices, reshapes or transposes, and each entry's position there."""
    if type(expr) not in REARRANGEMENTS:
        return expr, np.arange(expr.size).reshape(expr.shape)
    source, positions = _origin(expr.args[0])
    return source, np.asarray(expr.numeric([positions]), dtype=int)


def unknown_polynomial(variables: Any, degree: int, min_degree: int = 0) -> sp.Expr:
    """A polynomial with every monomial from `min_degree` to `degree`, and a new variable for coefficients."""
    variables, min_degree = as_variables(variables), whole_number(min_degree, "min_degree", 0)
    degree = whole_number(degree, "degree", min_degree)
    size = comb(len(variables) + degree, degree)
    require_memory(
        20_000 * size, f"this polynomial has up to {count(size)} coefficients", "Try a lower degree."
    )
    words = [
        word for d in range(min_degree, degree + 1) for word in monomials.of_degree(range(len(variables)), d)
    ]
    return combination(symbol(cp.Variable(len(words))) if words else [], monomials_in(variables, words))


def affine_expression(entries: Sequence[Entry], size: int) -> cp.Expression:
    """The CVXPY vector that some entries add up to. It is DPP, whatever products of parameters it holds."""
    constant = np.zeros(size)
    groups: dict[tuple, list[tuple[int, int, float]]] = defaultdict(list)
    sources: dict[int, cp.Expression] = {}
    products: dict[tuple[Unknown, ...], int] = {}
    computed: list[tuple[int, int, float]] = []
    for row, unknowns, coefficient in entries:
        if not unknowns:
            constant[row] += float(coefficient)
            continue
        *parameters, main = sorted(unknowns, key=lambda unknown: not unknown.is_parameter)
        if parameters and not parameters[-1].is_parameter:
            names = " * ".join(str(unknown) for unknown in unknowns if not unknown.is_parameter)
            raise ValueError(
                f"the product {names} is not affine in the unknowns; "
                "fix one factor, or make it a cp.Parameter"
            )
        if main.is_parameter and not _is_plain(unknowns):
            computed.append((row, products.setdefault(tuple(unknowns), len(products)), float(coefficient)))
            continue
        sources[id(main.source)] = main.source
        groups[id(main.source), tuple(parameters)].append((row, main.position, float(coefficient)))

    def image(triples: list[tuple[int, int, float]], source: cp.Expression) -> cp.Expression:
        rows, columns, values = zip(*triples, strict=True)
        return sparse.csc_array((values, (rows, columns)), (size, source.size)) @ cp.vec(source, order="C")

    terms = [times(own, image(triples, sources[name])) for (name, own), triples in groups.items()]
    if computed:
        terms.append(image(computed, _Products(list(products)).parameter()))
    return AddExpression([cp.Constant(constant), *terms])


def exact_expression(entries: Sequence[Entry], size: int) -> cp.Expression:
    """An `affine_expression` that remembers its entries, since CVXPY holds their coefficients as floats."""
    expression = affine_expression(entries, size)
    expression.exact_entries = entries
    return expression


def exact_entries(expression: cp.Expression) -> Sequence[Entry] | None:
    return getattr(expression, "exact_entries", None)


def times(parameters: Sequence[Unknown], expr: cp.Expression) -> cp.Expression:
    """A product of parameters times an expression, in a form that is DPP."""
    if not parameters:
        return expr
    if _is_plain(parameters):
        return cp.vec(parameters[0].source, order="C")[parameters[0].position] * expr
    return _Products([tuple(parameters)]).parameter()[0] * expr


def _is_plain(parameters: Sequence[Unknown]) -> bool:
    """Whether a product is affine in CVXPY's parameters, as DPP demands."""
    with dpp_scope():
        return len(parameters) == 1 and parameters[0].source.is_affine()


class _Products:
    """Products of parameters that DPP forbids, worked out in numbers at each solve."""

    def __init__(self, products: list[tuple[Unknown, ...]]) -> None:
        self._products = products
        self._factors = list(dict.fromkeys(factor for product in products for factor in product))

    def __call__(self) -> np.ndarray | None:
        values = solved_values(self._factors)
        if values is None:
            return None
        known = dict(zip(self._factors, values, strict=True))
        return np.array([prod(known[factor] for factor in product) for product in self._products])

    def parameter(self) -> cp.Parameter:
        names = dict.fromkeys(p.name() for factor in self._factors for p in factor.source.parameters())
        return cp.CallbackParam(self, len(self._products), name=f"function({', '.join(names)})")


def entries_of(value: Any) -> tuple[tuple[int, ...], list[Any]]:
    """The shape of a scalar, list, array or matrix, and its entries row by row."""
    if isinstance(value, sp.MatrixExpr):
        value = value.as_explicit()
    if isinstance(value, sp.MatrixBase):
        return value.shape, value.flat()
    if isinstance(value, list | tuple | np.ndarray):
        array = np.array(value, dtype=object)
        return array.shape, array.ravel().tolist()
    return (), [value]


def to_cvxpy(expr: Any) -> cp.Expression:
    """The CVXPY expression for a SymPy one with no indeterminate left. A `Matrix` or list keeps its shape."""
    shape, parts = entries_of(expr)
    expand = Expander()
    polynomials = [expand(part) for part in parts]
    symbols = list(expand.index)
    used = sorted({i for p in polynomials for i in p.variables})
    left = [str(symbols[i]) for i in used if not isinstance(symbols[i], Unknown)]
    if left:
        raise ValueError(f"{', '.join(left)} is still in the expression; substitute or integrate it first")
    entries = [
        (row, [symbols[i] for i in word], c)
        for row, p in enumerate(polynomials)
        for word, c in p.terms.items()
    ]
    return cp.reshape(exact_expression(entries, len(parts)), shape, order="C")


def solved_values(unknowns: Sequence[Unknown]) -> list[float] | None:
    """The value of each unknown, or None if one has none yet."""
    sources = {id(unknown.source): unknown.source for unknown in unknowns}
    values = {name: source.value for name, source in sources.items()}
    if any(value is None for value in values.values()):
        return None
    flat = {name: np.ravel(v.toarray() if sparse.issparse(v) else v) for name, v in values.items()}
    return [float(flat[id(unknown.source)][unknown.position]) for unknown in unknowns]


def value(expr: Any) -> Any:
    """The SymPy expression, relation, `Matrix` or list with each unknown replaced by its solved value."""
    if isinstance(expr, list | tuple):
        return [value(part) for part in expr]
    expr = expr if isinstance(expr, sp.MatrixBase | sp.Rel) else as_scalar(expr)
    unknowns = list(expr.atoms(Unknown))
    values = solved_values(unknowns)
    if values is None:
        missing = min((unknown for unknown in unknowns if unknown.source.value is None), key=str)
        mend = "solve a problem that holds it, and check that the status is optimal"
        raise ValueError(f"{missing} has no value; {'set its .value' if missing.is_parameter else mend}")
    return expr.xreplace(
        {unknown: sp.Float(number) for unknown, number in zip(unknowns, values, strict=True)}
    )
