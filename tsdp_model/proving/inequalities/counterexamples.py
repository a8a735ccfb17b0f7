"""From a guess in floats to an exact point at which a claim is false."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from fractions import Fraction

import numpy as np
import sympy as sp
from sympy.core.evalf import PrecisionExhausted

from ...atoms.flint_polynomials import Poly, terms_of, variables_of
from ...atoms.numbers import evident_fraction, number_to_sympy, simplest_between
from ...atoms.polynomial import Polynomial
from ...clock import checkpoint
from ..verifiers.identities import Terms
from ..verifiers.inequalities import Relation
from ..verifiers.liftings import Function
from .reading import Statement
from .setting import Setting

# A coordinate is moved by up to these shares of its size to make it short, the boldest first.
BLURS = (0.4, 0.1, 1e-2, 1e-4, 1e-7, 1e-11, 1e-15)
_HOLDS = {">=": (0, 1), ">": (1,), "<=": (-1, 0), "<": (-1,), "==": (0,), "!=": (-1, 1)}

Point = tuple[sp.Expr, ...]


class _Undefined(Exception):
    pass


def exact_points(statement: Statement, setting: Setting, guess: np.ndarray) -> Iterator[Point]:
    """Short points near a guess at which the setting's equalities hold, as far as those have no roots."""
    equalities = [h.p for h in setting.equalities if max(variables_of(h.p)) < setting.size]
    size = np.abs(guess).max(initial=0.0)
    for blur in BLURS if np.isfinite(guess).all() else ():
        for floor in dict.fromkeys([blur * size, 0.0]):
            point = [_short(x, blur, floor) for x in guess.tolist()]
            point = [
                Fraction(round(x)) if v.is_integer else x
                for v, x in zip(statement.variables, point, strict=True)
            ]
            yield from _solved(equalities, list(map(number_to_sympy, point)), guess)


def _short(x: float, blur: float, floor: float) -> Fraction:
    if abs(x) <= floor or not x * blur:
        return Fraction(0)
    error = abs(x) * blur
    return evident_fraction(x, error, 0.3) or simplest_between(x - error, x + error)


def _solved(equalities: Sequence[Poly], point: list[sp.Expr], guess: np.ndarray) -> Iterator[Point]:
    """As many variables as there are equalities give way: those of low degree, on which they depend most."""
    symbols = sp.symbols(f"x:{len(point)}", cls=sp.Dummy)
    equations = [Polynomial(terms_of(h)).to_sympy(symbols) for h in equalities]
    if all(h.xreplace(dict(zip(symbols, point, strict=True))) == 0 for h in equations):
        yield tuple(point)
        return
    near = dict(zip(symbols, map(sp.Float, guess.tolist()), strict=True))
    slopes = np.array([[float(h.diff(x).xreplace(near)) for x in symbols] for h in equations]) * np.abs(guess)
    degrees = [max(int(h.degrees()[i]) for h in equalities) for i in range(len(point))]
    slopes /= np.maximum(np.abs(slopes).max(axis=1, keepdims=True), np.finfo(float).tiny)
    chosen: list[int] = []
    for i in sorted(range(len(point)), key=lambda i: (degrees[i], -np.abs(slopes[:, i]).max())):
        if np.linalg.matrix_rank(slopes[:, [*chosen, i]], 1e-3) > len(chosen):
            chosen.append(i)
    held = {x: point[i] for i, x in enumerate(symbols) if i not in chosen}
    values = _nearest_solution([h.xreplace(held) for h in equations], [symbols[i] for i in chosen], near)
    if values is not None:
        yield tuple((held | values)[x] for x in symbols)


def _nearest_solution(equations: list[sp.Expr], unknowns: list[sp.Symbol], near: dict) -> dict | None:
    """By a Gröbner basis, if it gives the last unknown as a root, and the others as polynomials in that."""
    checkpoint()
    if not unknowns:
        return None
    *earlier, last = sp.groebner(equations, *unknowns, order="lex").exprs or [sp.S.One]
    roots = sp.Poly(last, unknowns[-1]).real_roots() if last.free_symbols == {unknowns[-1]} else []
    if not roots or len(earlier) != len(unknowns) - 1:
        return None
    values = {unknowns[-1]: min(roots, key=lambda root: abs(root.evalf() - near[unknowns[-1]]))}
    for x, h in zip(unknowns, earlier, strict=False):
        if not (slope := h.diff(x)).is_Rational or h.free_symbols - {x, unknowns[-1]} or slope == 0:
            return None
        values[x] = sp.expand(
            (x - h / slope).xreplace({x: sp.S.Zero}).xreplace({unknowns[-1]: values[unknowns[-1]]})
        )
    return values


def sides_at(statement: Statement, point: Point) -> tuple[sp.Expr, sp.Expr] | None:
    """The two sides of the claim, if it is false at a point that meets the hypotheses. This is trusted.

    What is irrational stays as it is written, since SymPy simplifies a root by factoring its base.
    """
    inequality, values = statement.inequality, list(point)

    def value(polynomial: Terms) -> sp.Expr:
        products = (
            _combined(sp.Mul, number_to_sympy(c), *(values[i] for i in word))
            for word, c in polynomial.items()
        )
        return _combined(sp.Add, *products)

    def holds(relation: Relation) -> bool:
        return _sign(_difference(value(relation.left), value(relation.right))) in _HOLDS[relation.sense]

    if any(
        variable.is_integer and not x.is_Integer
        for variable, x in zip(statement.variables, point, strict=True)
    ):
        return None
    with suppress(_Undefined):
        for term in inequality.terms:
            values.append(_function(term, list(map(value, term.arguments))))
        if all(map(holds, inequality.hypotheses)) and not holds(inequality.claim):
            return value(inequality.claim.left), value(inequality.claim.right)
    return None


def _combined(operation: type[sp.Expr], *operands: sp.Expr) -> sp.Expr:
    return operation(*operands, evaluate=all(operand.is_Rational for operand in operands))


def _difference(first: sp.Expr, second: sp.Expr) -> sp.Expr:
    return _combined(sp.Add, first, _combined(sp.Mul, sp.S.NegativeOne, second))


def _function(term: Function, arguments: Sequence[sp.Expr]) -> sp.Expr:
    first, last = arguments[0], arguments[-1]
    if term.kind == "quotient":
        if not _sign(last):
            raise _Undefined
        return _combined(sp.Mul, first, _combined(sp.Pow, last, sp.S.NegativeOne))
    if term.kind in ("max", "min"):
        return first if (_sign(_difference(first, last)) > 0) == (term.kind == "max") else last
    if term.exponent == 1 and term.kind == "power":
        return first
    sign = sp.Integer(_sign(first))
    if sign < 0 and term.kind == "power":
        raise _Undefined
    size = _combined(sp.Mul, sign, first) if sign else sign
    if term.kind == "abs":
        return size
    return _combined(sp.Mul, sign, _root(size, term.exponent.denominator))


def _root(number: sp.Expr, degree: int) -> sp.Expr:
    if number.is_Rational:
        (above, is_whole), (below, is_other_whole) = (
            sp.integer_nthroot(k, degree) for k in (number.p, number.q)
        )
        if is_whole and is_other_whole:
            return sp.Rational(above, below)
    return sp.Pow(number, sp.Rational(1, degree), evaluate=False)


def _sign(number: sp.Expr) -> int:
    """Of a real algebraic number. One whose digits all cancel is 0 only if its minimal polynomial says so."""
    checkpoint()
    if number.is_Rational:
        return int(sp.sign(number))
    try:
        return int(sp.sign(number.evalf(strict=True, maxn=200)))
    except PrecisionExhausted:
        if sp.minimal_polynomial(number).is_Symbol:
            return 0
        raise _Undefined from None
