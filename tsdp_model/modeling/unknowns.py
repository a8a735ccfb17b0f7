"""CVXPY expressions as SymPy symbols, and back."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import partial
from itertools import groupby
from math import ceil, log10, prod
from typing import Any

import cvxpy as cp
import numpy as np
import sympy as sp
from scipy import sparse

from ..atoms.chebyshev import Line, digits_to_expand
from ..atoms.chebyshev_function import ChebyshevT
from ..atoms.matrix import PositiveSemidefinite
from ..atoms.numbers import Coefficient, shortest_decimal
from ..cvxpy_bridge.copies import CopyGuard
from ..cvxpy_bridge.internals import (
    REARRANGEMENTS,
    AddExpression,
    AnnotatedSum,
    LateMatrix,
    dpp_scope,
)
from ..tuning.coordinates import CANCELLING_DEGREE
from .expansion import Expander, as_scalar, brief
from .functionals import Weights
from .series import Coefficients, Series, SeriesSum
from .stable_form import in_stable_form

# What names an equation, the unknowns in a product, and its coefficient.
Entry = tuple[Any, Sequence["Unknown"], Coefficient]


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
        return _restore, (type(self), self.name, self.source, self.position, CopyGuard([self.source]))

    @property
    def is_parameter(self) -> bool:
        return self.source.is_constant()

    @property
    def is_generic(self) -> bool:
        """Whether it is a coefficient of an `unknown_polynomial`, which a symmetry may restrict."""
        return isinstance(self.source, Coefficients)


class Coordinate(Unknown):
    """An entry of a `Series`'s variable. A plain `Unknown` there is the coefficient of a monomial."""

    __slots__ = ()


def _restore(kind: type[Unknown], name: str, source: cp.Expression, position: int, _: CopyGuard) -> Unknown:
    return kind(name, source, position)


def symbol(expr: cp.Expression) -> Any:
    """A real affine CVXPY expression as a SymPy symbol, or as a `Matrix` of them.

    This is how a CVXPY variable or parameter `expr` becomes a coefficient of a polynomial.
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


def series_of(unknown: Unknown) -> Series | None:
    """The series in which the unknown is a monomial's coefficient, unless it is the variable's own entry."""
    if isinstance(unknown, Coordinate) or not isinstance(unknown.source, Coefficients | SeriesSum):
        return None
    series = unknown.source.series
    return None if series is None or series.is_plain else series


def bases_of(unknowns: Iterable[Unknown]) -> dict[sp.Expr, tuple[Line, bool]]:
    """For each symbol in which some unknowns have another basis: its line, and if that is Chebyshev's."""
    bases: dict[sp.Expr, tuple[Line, bool]] = {}
    for unknown in unknowns:
        if series := series_of(unknown):
            series.settle({})
            bases |= {symbol: (line, series.is_chebyshev) for symbol, line in series.lines.items()}
        if isinstance(unknown.source, Coefficients):
            bases |= dict.fromkeys(unknown.source.chebyshev_in, ((Fraction(0), Fraction(1)), True))
    return bases


def coordinate(series: Series, position: int) -> Unknown:
    """An entry of the series' variable."""
    return (Coordinate if series.lines else Unknown)(f"{series.name}[{position}]", series.variable, position)


def resolved(entries: Iterable[Entry]) -> list[Entry]:
    """The same sums, with the solver's unknowns in place of the monomial coefficients of each series."""
    plain, late = _without_series(entries)
    for (series, others), weights in late.items():
        composed = series.composed(weights)
        own = {j: coordinate(series, j) for j in {j for _, j in composed}}
        found = [(row, [*others, own[j]], value) for (row, j), value in composed.items()]
        plain += resolved(found) if any(map(series_of, others)) else found
    return plain


def _without_series(entries: Iterable[Entry]) -> tuple[list[Entry], dict[tuple[Series, tuple], Weights]]:
    plain: list[Entry] = []
    late: dict[tuple[Series, tuple], Weights] = defaultdict(lambda: defaultdict(int))
    for row, unknowns, coefficient in entries:
        for k, unknown in enumerate(unknowns):
            if series := series_of(unknown):
                late[series, (*unknowns[:k], *unknowns[k + 1 :])][row, unknown.position] += coefficient
                break
        else:
            plain.append((row, unknowns, coefficient))
    return plain, late


def affine_expression(entries: Sequence[Entry], size: int) -> cp.Expression:
    """The CVXPY vector that some entries add up to. It is DPP, whatever products of parameters it holds."""
    (entries, late), constant = _without_series(entries), np.zeros(size)
    groups: dict[tuple, list[tuple[int, int, float]]] = defaultdict(list)
    sources: dict[int, cp.Expression] = {}
    products: dict[tuple[Unknown, ...], int] = {}
    computed: list[tuple[int, int, float]] = []
    for row, unknowns, coefficient in entries:
        if not unknowns:
            constant[row] += float(coefficient)
            continue
        *parameters, main = sorted(unknowns, key=lambda unknown: not unknown.is_parameter)
        _require_parameters(parameters, main)
        if main.is_parameter and not _is_plain(unknowns):
            computed.append((row, products.setdefault(tuple(unknowns), len(products)), float(coefficient)))
            continue
        sources[id(main.source)] = main.source
        groups[id(main.source), tuple(parameters)].append((row, main.position, float(coefficient)))

    def image(triples: list[tuple[int, int, float]], source: cp.Expression) -> cp.Expression:
        rows, columns, values = zip(*triples, strict=True)
        return sparse.csc_array((values, (rows, columns)), (size, source.size)) @ cp.vec(source, order="C")

    terms = [times(own, image(triples, sources[name])) for (name, own), triples in groups.items()]
    for (series, others), weights in late.items():
        _require_parameters(others, series.name)
        # Its basis may be left to a constraint that is stated later.
        work_out = partial(series.matrix, dict(weights), size)
        matrix = work_out() if series.is_settled else LateMatrix((size, len(series.words)), work_out)
        terms.append(times(others, matrix @ series.variable))
    if computed:
        terms.append(image(computed, _Sums.of_products(products).parameter()))
    return AddExpression([cp.Constant(constant), *terms])


def _require_parameters(factors: Sequence[Unknown], main: Any) -> None:
    if names := [str(factor) for factor in factors if not factor.is_parameter]:
        raise ValueError(
            f"the product {' * '.join(names)} * {main} is not affine in the unknowns, "
            "which only cone.contains allows; fix one factor, or make it a cp.Parameter"
        )


class ExactSum(AnnotatedSum):
    """An `affine_expression` that remembers its `entries`, since CVXPY holds their coefficients as floats."""

    def __init__(self, entries: Sequence[Entry], size: int) -> None:
        super().__init__([affine_expression(entries, size)])
        self.entries = entries


def times(parameters: Sequence[Unknown], expr: cp.Expression) -> cp.Expression:
    """A product of parameters times an expression, in a form that is DPP."""
    if not parameters:
        return expr
    if _is_plain(parameters):
        return cp.vec(parameters[0].source, order="C")[parameters[0].position] * expr
    return _Sums.of_products([parameters]).parameter()[0] * expr


def _is_plain(parameters: Sequence[Unknown]) -> bool:
    """Whether a product is affine in CVXPY's parameters, as DPP demands."""
    with dpp_scope():
        return len(parameters) == 1 and parameters[0].source.is_affine()


class _Sums:
    """Polynomials in parameters that DPP forbids, worked out exactly at each solve."""

    def __init__(self, sums: list[list[tuple[Sequence[Unknown], Coefficient]]]) -> None:
        self._sums = sums
        self._factors = list(dict.fromkeys(factor for terms in sums for word, _ in terms for factor in word))

    @classmethod
    def of_products(cls, products: Iterable[Sequence[Unknown]]) -> _Sums:
        return cls([[(product, 1)] for product in products])

    def __call__(self) -> np.ndarray | None:
        values = solved_values(self._factors)
        if values is None:
            return None
        numbers = list(map(float, values))
        is_exact = any(len(terms) > 1 for terms in self._sums) and np.isfinite(numbers).all()
        known = {
            f: Fraction(shortest_decimal(v)) if is_exact else v
            for f, v in zip(self._factors, numbers, strict=True)
        }
        sums = (sum(c * prod(known[f] for f in word) for word, c in terms) for terms in self._sums)
        return np.array(list(map(float, sums)))

    def parameter(self) -> cp.Parameter:
        names = dict.fromkeys(p.name() for factor in self._factors for p in factor.source.parameters())
        return cp.CallbackParam(self, len(self._sums), name=f"function({', '.join(names)})")


def exactly_summed(entries: Sequence[Entry], size: int) -> cp.Expression:
    """An `affine_expression` whose entries each end in an unknown of one vector.

    Powers of parameters cancel, as in (x - r)⁶ near r, so the coefficients are then summed in rationals.
    """
    factors = [factor for _, unknowns, _ in entries for factor in unknowns[:-1]]
    if all(len(unknowns) <= 2 for _, unknowns, _ in entries) or not all(f.is_parameter for f in factors):
        return affine_expression(entries, size)
    cells: dict[tuple[int, int], list[tuple[Sequence[Unknown], Coefficient]]] = defaultdict(list)
    for row, unknowns, coefficient in entries:
        cells[row, unknowns[-1].position].append((unknowns[:-1], coefficient))
    (rows, columns), count = map(list, zip(*cells, strict=True)), len(cells)
    terms = cp.multiply(_Sums(list(cells.values())).parameter(), entries[0][1][-1].source[columns])
    return sparse.csc_array((np.ones(count), (rows, np.arange(count))), (size, count)) @ terms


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
    """The CVXPY expression for a SymPy one, for use in an objective or an ordinary constraint.

    `expr` may hold only unknowns and parameters, so substitute or integrate a polynomial's own variables
    first. A `Matrix` or list keeps its shape.
    """
    shape, parts = entries_of(expr)
    expand = Expander()
    polynomials = [expand(part) for part in parts]
    symbols = list(expand.index)
    used = sorted({i for p in polynomials for i in p.variables})
    left = [str(symbols[i]) for i in used if not isinstance(symbols[i], Unknown)]
    if left:
        raise ValueError(
            f"{', '.join(left)} is still in the expression, and CVXPY has only unknowns and parameters; "
            "substitute or integrate it first"
        )
    entries = [
        (row, [symbols[i] for i in word], c)
        for row, p in enumerate(polynomials)
        for word, c in p.terms.items()
    ]
    return cp.reshape(ExactSum(entries, len(parts)), shape, order="C")


def solved_values(unknowns: Sequence[Unknown]) -> list[float] | None:
    """The value of each unknown, or None if one has none yet."""
    sources = {id(unknown.source): unknown.source for unknown in unknowns}
    values = {name: source.value for name, source in sources.items()}
    if any(value is None for value in values.values()):
        return None
    flat = {name: np.ravel(v.toarray() if sparse.issparse(v) else v) for name, v in values.items()}
    return [float(flat[id(unknown.source)][unknown.position]) for unknown in unknowns]


def parameter_values(unknowns: Sequence[Unknown]) -> dict[int, float]:
    """The value of each parameter that has one, by its position among the unknowns."""
    known = [k for k, u in enumerate(unknowns) if u.is_parameter and u.source.value is not None]
    return dict(zip(known, solved_values([unknowns[k] for k in known]) or [], strict=True))


def value(expr: Any) -> Any:
    """The SymPy expression, relation, `Matrix` or list with each unknown replaced by its solved value."""
    if isinstance(expr, list | tuple):
        return [value(part) for part in expr]
    expr = expr if isinstance(expr, sp.MatrixBase | sp.Rel | PositiveSemidefinite) else as_scalar(expr)
    unknowns, digits = sorted(expr.atoms(Unknown), key=lambda unknown: unknown.name), _digits_needed(expr)
    numbers: dict[Unknown, sp.Float] = {}
    for source, own in groupby(unknowns, lambda unknown: series_of(unknown) or id(unknown.source)):
        numbers |= _floats(list(own), source if isinstance(source, Series) else None, digits)
    solved, bases = expr.xreplace(numbers), bases_of(unknowns)
    lines = {symbol: line for symbol, (line, _) in bases.items()}
    if not any(map(series_of, unknowns)) or not isinstance(solved, sp.Expr | sp.MatrixBase):
        return solved
    return (
        solved.applyfunc(partial(in_stable_form, lines=lines))
        if solved.is_Matrix
        else in_stable_form(solved, lines)
    )


def _floats(unknowns: list[Unknown], series: Series | None, digits: int | None) -> dict[Unknown, sp.Float]:
    """The values of some unknowns with one source."""
    values: Any = solved_values(unknowns) if series is None else series.values()
    if values is None:
        mend = "solve a problem that holds it, and check that the status is optimal"
        raise ValueError(
            f"{unknowns[0]} has no value; {'set its .value' if unknowns[0].is_parameter else mend}"
        )
    if series is not None:
        values = [values[unknown.position] for unknown in unknowns]
        if series.lines:
            digits = max(digits or 0, series.digits)
            return {
                u: sp.Float(sp.Rational(value), digits) for u, value in zip(unknowns, values, strict=True)
            }
        values = list(map(float, values))
    floats = (sp.Float(number) if digits is None else sp.Float(repr(number), digits) for number in values)
    return dict(zip(unknowns, floats, strict=True))


def _digits_needed(expr: Any) -> int | None:
    """More than a float's, where the terms of a high degree may cancel once they are expanded."""
    degrees = [int(own.args[0]) for own in expr.atoms(ChebyshevT, sp.chebyshevt) if own.args[0].is_Integer]
    powers = [own.exp.p for own in expr.atoms(sp.Pow) if own.exp.is_Integer]
    if max([*degrees, *powers], default=0) < CANCELLING_DEGREE:
        return None
    height = max((max(abs(number.p), number.q) for number in expr.atoms(sp.Rational)), default=1)
    return digits_to_expand(max(degrees, default=0), ()) + ceil(log10(height))
