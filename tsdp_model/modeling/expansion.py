"""SymPy expressions to polynomials, in one walk of the tree."""

import math
import numbers
import re
from collections.abc import Iterable, Sequence
from fractions import Fraction
from itertools import compress
from typing import Any, TypeAlias

import numpy as np
import sympy as sp
from sympy.matrices.expressions.matexpr import MatrixElement
from sympy.polys.rings import PolyElement

from ..atoms.chebyshev_function import ChebyshevT, chebyshev_coefficients
from ..atoms.numbers import Approximation, Coefficient, shortest_decimal
from ..atoms.polynomial import Polynomial
from ..atoms.substitution import substitute
from ..limits import MAX_DEGREE, SizeError, count
from .real_roots import real_branch, with_bare_signs

VARIABLE_TYPES = (sp.Symbol, sp.Indexed, MatrixElement)
Stated: TypeAlias = sp.Expr | sp.Poly | PolyElement


def as_scalar(value: Any) -> sp.Expr:
    """A scalar SymPy expression from what a user may hand over. Text is never parsed."""
    if isinstance(value, sp.Poly | PolyElement):
        return value.as_expr()
    if isinstance(value, sp.MatrixBase | sp.MatrixExpr | np.ndarray):
        if math.prod(value.shape) != 1:
            raise ValueError(f"expected a scalar but got shape {value.shape}; pick or sum its entries")
        return as_scalar(value.item() if isinstance(value, np.ndarray) else value[0, 0])
    if isinstance(value, sp.Expr):
        return value
    if isinstance(value, numbers.Number) and not isinstance(value, bool):
        return sp.sympify(value, strict=True)
    hint = (
        "wrap it in tm.symbol" if type(value).__module__.startswith("cvxpy") else "build it from sp.symbols"
    )
    raise TypeError(f"expected a SymPy polynomial but got {type(value).__name__} {brief(value)}; {hint}")


def as_polynomial_input(value: Any) -> Stated:
    """As `as_scalar`, but a `Poly` or ring element of real numbers in real variables stays as it is.

    Its terms can be read directly. SymPy takes minutes to make an expression of a large one.
    """
    if isinstance(value, sp.Poly | PolyElement):
        generators, domain = _ring_of(value)
        has_numbers = domain.is_ZZ or domain.is_QQ or domain.is_RealField
        if has_numbers and all(
            isinstance(g, VARIABLE_TYPES) and not is_complex_variable(g) for g in generators
        ):
            return value
    return as_scalar(value)


def _ring_of(poly: sp.Poly | PolyElement) -> tuple[Sequence[sp.Expr], Any]:
    return (poly.gens, poly.domain) if isinstance(poly, sp.Poly) else (poly.ring.symbols, poly.ring.domain)


def brief(value: Any) -> str:
    """The start of a value's text, for a message."""
    text = repr(value) if isinstance(value, str) else str(value)
    return text if len(text) <= 120 else text[:117] + "..."


def natural_order(symbols: Iterable[sp.Expr]) -> list[sp.Expr]:
    """Symbols sorted by name, with x2 before x10."""

    def key(symbol: sp.Expr) -> list[Any]:
        parts = re.split(r"(\d+)", symbol.name if symbol.is_Symbol else str(symbol), flags=re.ASCII)
        return [int(part) if i % 2 else part for i, part in enumerate(parts)]

    return sorted(symbols, key=key)


def as_variables(variables: Any, *, allow_operators: bool = False) -> tuple[sp.Expr, ...]:
    """A checked tuple of distinct symbols."""
    if isinstance(variables, sp.MatrixSymbol):
        variables = variables.as_explicit()
    if isinstance(variables, set | frozenset):
        variables = natural_order(as_variables(list(variables), allow_operators=allow_operators))
    listed = (variables,) if isinstance(variables, (*VARIABLE_TYPES, str)) else tuple(variables)
    for variable in listed:
        if not isinstance(variable, VARIABLE_TYPES):
            raise TypeError(f"variables must be SymPy symbols, but one is {brief(variable)}")
        if not allow_operators:
            _require_real(variable)
    if len(set(listed)) < len(listed):
        repeated = next(variable for variable in listed if listed.count(variable) > 1)
        raise ValueError(f"{repeated} is listed twice in variables; list each symbol once")
    return listed


def is_complex_variable(symbol: sp.Basic) -> bool:
    """Whether it is declared complex, and not real as well. A plain symbol is real."""
    facts = symbol.assumptions0 if isinstance(symbol, VARIABLE_TYPES) else {}
    return bool(facts.get("complex") and facts.get("commutative") and not facts.get("real"))


def _require_real(symbol: sp.Expr) -> None:
    if is_complex_variable(symbol):
        raise ValueError(
            f"{symbol} is complex, and here every symbol must be real. Complex variables go into polynomials "
            "in a POP or in cone.contains, whose unknown coefficients come from tm.symbol"
        )
    if not symbol.is_commutative:
        raise ValueError(
            f"{symbol} is an operator, and here every symbol must commute. Operators go into the objective "
            "and the constraints of a POP, or into p and on of cone.contains"
        )


class Expander:
    """Expands expressions, numbering their symbols in the order in which it meets them."""

    def __init__(self) -> None:
        self.index: dict[sp.Expr, int] = {}
        self.has_floats = False
        self._expanded: dict[sp.Expr, Polynomial] = {}

    def __call__(self, expression: Any) -> Polynomial:
        try:
            polynomial = self._read(as_polynomial_input(expression))
            finite = np.isfinite(polynomial.coefficients).all()
        except RecursionError:
            raise SizeError("the expression is nested too deeply; flatten it with sp.expand") from None
        except OverflowError:
            finite = False
        if not finite:
            raise ValueError("a coefficient is beyond the range of floats (1e308); rescale the model")
        return polynomial

    def renumbering(self, order: Sequence[sp.Expr]) -> list[int]:
        """The argument of `Polynomial.renumber` that numbers the symbols as in `order`."""
        position = {symbol: i for i, symbol in enumerate(order)}
        missing = [str(symbol) for symbol in self.index if symbol not in position]
        if missing:
            raise ValueError(f"variables lacks {', '.join(missing)}; list every symbol, or leave it out")
        return [position[symbol] for symbol in self.index]

    def _number_of(self, symbol: sp.Expr) -> int:
        number = self.index.get(symbol)
        if number is None:
            _require_real(symbol)
            if not symbol.is_Symbol or isinstance(symbol, sp.Indexed):
                indices = symbol.args[1:]
                if not all(i.is_Integer for i in indices) or not isinstance(
                    symbol.args[0], sp.IndexedBase | sp.MatrixSymbol
                ):
                    raise ValueError(f"{symbol} is not one variable; give it integer indices")
            number = self.index[symbol] = len(self.index)
        return number

    def _read(self, stated: Stated) -> Polynomial:
        if isinstance(stated, sp.Expr):
            return self._walk(stated)
        generators, domain = _ring_of(stated)
        terms = _terms_of(stated) if isinstance(stated, sp.Poly) else _terms_of_element(stated)
        _require_degree(max((len(word) for word, _ in terms), default=0))
        index = {i: self._number_of(generators[i]) for i in sorted({i for word, _ in terms for i in word})}
        self.has_floats |= bool(domain.is_RealField and terms)
        if domain.is_RealField and domain.precision <= 53:
            polynomial = Polynomial({word: shortest_decimal(_approximate(value)) for word, value in terms})
        else:
            polynomial = Polynomial({word: _exact(domain.to_sympy(value)) for word, value in terms})
        return polynomial.renumber(index)

    def _walk(self, node: sp.Expr) -> Polynomial:
        term = self._term(node)
        if term is not None:
            return Polynomial(dict([term]))
        if node not in self._expanded:
            plain = _without_cases(node)
            self._expanded[node] = self._compound(node) if plain == node else self._walk(plain)
        return self._expanded[node]

    def _term(self, node: sp.Expr) -> tuple[tuple[int, ...], Coefficient] | None:
        """The word and coefficient of a plain product of numbers and powers of variables."""
        word: list[int] = []
        value: Coefficient = 1
        for factor in node.args if node.is_Mul else (node,):
            if isinstance(factor, sp.Symbol):
                word.append(self._number_of(factor))
            elif factor.is_Number:
                value = value * _exact(factor)
                self.has_floats |= factor.is_Float
            elif factor.is_Pow and isinstance(factor.base, sp.Symbol) and factor.exp.is_Integer:
                if not 0 <= factor.exp.p <= MAX_DEGREE - len(word):
                    return None
                word += [self._number_of(factor.base)] * factor.exp.p
            else:
                return None
        return tuple(sorted(word)), value

    def _compound(self, node: sp.Expr) -> Polynomial:
        if node.is_Add:
            terms: list[tuple[tuple[int, ...], Coefficient]] = []
            for part in node.args:
                term = self._term(part)
                terms += [term] if term else self._walk(part).terms.items()
            return Polynomial.from_terms(terms)
        if node.is_Mul:
            return math.prod(map(self._walk, node.args[1:]), start=self._walk(node.args[0]))
        if node.is_Pow and node.exp.is_Number and node.exp.is_finite and node.exp >= 0:
            exponent = Fraction(_exact(node.exp))
            if exponent.denominator == 1:
                return self._walk(node.base) ** int(exponent)
        if isinstance(node, MatrixElement) and not isinstance(node.parent, sp.MatrixSymbol):
            return self._walk(node.parent.as_explicit()[node.i, node.j])
        if (
            isinstance(node, ChebyshevT | sp.chebyshevt)
            and node.args[0].is_Integer
            and abs(node.args[0]) <= MAX_DEGREE
        ):
            powers = {(0,) * k: c for k, c in enumerate(chebyshev_coefficients(abs(int(node.args[0]))))}
            return substitute(Polynomial(powers), {0: self._walk(node.args[1])})
        if isinstance(node, VARIABLE_TYPES):
            return Polynomial.variable(self._number_of(node))
        if isinstance(
            node, sp.Sum | sp.Product | sp.Derivative | sp.Integral | sp.Trace | sp.UnevaluatedExpr
        ):
            evaluated = node.doit()
            if not evaluated.has(type(node)):
                return self._walk(evaluated)
        if node.is_number:
            _approximate(node)  # which refuses what is not real
            return Polynomial.constant(Approximation.of(node))
        return self._other(node)

    def _other(self, node: sp.Expr) -> Polynomial:
        raise ValueError(
            f"{brief(node)} is not a polynomial term. Use sums, products and whole nonnegative powers; a "
            "quotient or a root can be a new variable with an equality, as POP and contains make it"
        )


def _without_cases(node: sp.Expr) -> sp.Expr:
    """The same function, without the cases that SymPy makes of a real root."""
    if not isinstance(node, sp.Piecewise):
        return with_bare_signs(node) if node.is_Mul else node
    branch = real_branch(node)
    if branch is None:
        raise ValueError(
            f"{brief(node)} cannot be made polynomial, since it has several cases. State the choice with a "
            "binary variable, or use Abs, Min or Max in a POP"
        )
    return branch


def _terms_of(poly: sp.Poly) -> list[tuple[tuple[int, ...], Any]]:
    """The word and coefficient of each term. A `Poly` is nested lists, by falling powers of each generator.

    Its own `terms` builds the exponents anew at each depth, which takes far longer in many variables.
    """
    terms, last = [], len(poly.gens) - 1
    branches: list[tuple[list, int, tuple[int, ...]]] = [(poly.rep.to_list(), 0, ())]
    while branches:
        node, depth, word = branches.pop()
        while len(node) == 1 and depth < last:
            node, depth = node[0], depth + 1
        for power, child in enumerate(reversed(node)):
            if depth < last:
                branches.append((child, depth + 1, word + (depth,) * power))
            elif child:
                terms.append((word + (depth,) * power, child))
    return terms


def _terms_of_element(element: PolyElement) -> list[tuple[tuple[int, ...], Any]]:
    """The same for an element of `sp.ring`, which is a dict from exponents to coefficients."""
    _require_degree(max(map(sum, element), default=0))
    numbers = range(element.ring.ngens)
    if any(min(powers, default=0) < 0 for powers in element):
        raise ValueError("this ring element has a negative exponent; write a quotient as an expression")
    return [
        (tuple(i for i in compress(numbers, powers) for _ in range(powers[i])), value)
        for powers, value in element.items()
    ]


def _require_degree(degree: int) -> None:
    if degree > MAX_DEGREE:
        raise SizeError(f"this polynomial has degree {count(degree)}; the limit is {MAX_DEGREE}")


def _exact(number: sp.Expr) -> Coefficient:
    """A rational as it is, a float as the shortest decimal that gives it at its precision: 0.1 is 1/10."""
    if number.is_Rational:
        return number.p if number.q == 1 else Fraction(number.p, number.q)
    rounded = _approximate(number)
    return Fraction(str(number)) if number._prec > 53 and rounded else shortest_decimal(rounded)


def _approximate(number: sp.Expr) -> float:
    try:
        value = float(number)
    except TypeError:
        value = math.nan
    if not math.isfinite(value):
        raise ValueError(
            f"{brief(number)} is not a finite real number, as a coefficient must be; check your data"
        )
    return value
