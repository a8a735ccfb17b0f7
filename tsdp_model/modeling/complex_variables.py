"""Complex variables: moduli in constraints, and the same problem in real and imaginary parts."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import sympy as sp

from ..atoms.condition import Condition
from ..atoms.monomials import Word
from ..atoms.polynomial import Polynomial
from ..clock import checkpoint
from .expansion import is_complex_variable
from .problem import Problem

Parts = tuple[Polynomial, Polynomial]


def with_squared_moduli(relation: sp.Rel) -> sp.Rel:
    """|p| ≤ 2|q| as |p|² ≤ 4|q|², and the like, if both sides are moduli or nonnegative numbers."""

    def is_modulus(side: sp.Expr) -> bool:
        factors = sp.Mul.make_args(side)
        return all(isinstance(f, sp.Abs) or (f.is_number and f.is_nonnegative) for f in factors)

    if not relation.has(sp.Abs):
        return relation
    # A negative term changes sides, as in 1 - |p| ≥ 0.
    sides: list[list[sp.Expr]] = [[], []]
    for k, side in enumerate(relation.args):
        for term in filter(None, sp.Add.make_args(side)):
            is_negative = bool(term.as_coeff_Mul()[0].is_negative)
            sides[k ^ is_negative].append(-term if is_negative else term)
    if all(len(side) < 2 and all(map(is_modulus, side)) for side in sides):
        # Unevaluated, so that a float is squared as the decimal that it stands for.
        squares = ([sp.Pow(f, 2, evaluate=False) for f in sp.Mul.make_args(sp.Add(*side))] for side in sides)
        return type(relation)(*(sp.Mul(*factors, evaluate=False) for factors in squares), evaluate=False)
    return relation


class Modulus(sp.Dummy):
    """A real variable that stands for the modulus of a complex polynomial. It shows in no point."""


def without_moduli(values: Mapping[sp.Expr, Any]) -> dict[sp.Expr, Any]:
    return {symbol: value for symbol, value in values.items() if not isinstance(symbol, Modulus)}


def with_named_moduli(
    objective: sp.Expr, relations: Sequence[sp.Basic]
) -> tuple[sp.Expr, list[sp.Basic], list[Modulus]]:
    """The problem with a variable for each |p| that no square removes. t ≥ 0 and t² = |p|² come last."""
    if not any(part.has(sp.Abs) for part in (objective, *relations)):
        return objective, list(relations), []
    names: dict[sp.Expr, Modulus] = {}
    definitions: list[sp.Basic] = []

    def named(node: sp.Basic) -> sp.Basic:
        is_even = node.is_Pow and isinstance(node.base, sp.Abs) and node.exp.is_Number and not node.exp % 2
        if not node.is_commutative or not node.has(sp.Abs):
            return node
        if is_even:
            return sp.Pow(sp.Abs(named(node.base.args[0]), evaluate=False), node.exp, evaluate=False)
        if not isinstance(node, sp.Abs):
            return node.func(*map(named, node.args))
        if node.is_number:
            return node
        if node not in names:
            square = sp.Pow(sp.Abs(named(node.args[0]), evaluate=False), 2, evaluate=False)
            t = names[node] = Modulus(f"[{node}]", real=True)
            definitions.extend([sp.Ge(t, 0, evaluate=False), sp.Eq(t**2, square, evaluate=False)])
        return names[node]

    def in_relation(relation: sp.Basic) -> sp.Basic:
        if not isinstance(relation, sp.Rel) or not relation.has(sp.Abs):
            return relation
        sides = [named(side) for side in with_squared_moduli(relation).args]
        return type(relation)(*sides, evaluate=False)

    target, stated = named(objective), list(map(in_relation, relations))
    if not names:
        return objective, list(relations), []
    return target, [*stated, *definitions], list(names.values())


class Cartesian:
    """A `problem` in real variables: each complex z is replaced by two, named re(z) and im(z)."""

    def __init__(self, original: Problem) -> None:
        zero, one = Polynomial.constant(0), Polynomial.constant(1)
        variables: list[sp.Expr] = []
        images: dict[sp.Expr, Parts] = {sp.I: (zero, one)}
        self._parts: dict[sp.Expr, list[sp.Expr]] = {}
        for symbol in original.symbols:
            first = Polynomial.variable(len(variables))
            if is_complex_variable(symbol):
                kind = sp.Dummy if symbol.is_Dummy else sp.Symbol
                second = Polynomial.variable(len(variables) + 1)
                images[symbol], images[sp.conjugate(symbol)] = (first, second), (first, -second)
                self._parts[symbol] = [kind(f"{part}({symbol})") for part in ("re", "im")]
            else:
                images[symbol], self._parts[symbol] = (first, zero), [symbol]
            variables += self._parts[symbol]

        @cache
        def of_word(word: Word) -> Parts:
            checkpoint()
            if len(word) < 2:
                return images[original.variables[word[0]]] if word else (one, zero)
            (a, b), (c, d) = of_word(word[: len(word) // 2]), of_word(word[len(word) // 2 :])
            return a * c - b * d, a * d + b * c

        def part(polynomial: Polynomial, which: int) -> Polynomial:
            return Polynomial.sum([zero, *(of_word(w)[which] * c for w, c in polynomial.terms.items())])

        # The rules stay as equalities, so the rewritten polynomials keep their values on the set.
        conditions = [
            Condition(g, condition.is_equality)
            for condition in original.conditions
            for which in range(1 + condition.is_equality)
            if (g := part(condition.rule or condition.polynomial, which)).terms
        ]
        self.problem = Problem(
            tuple(variables),
            part(original.objective, 0),
            tuple(conditions),
            sign=original.sign,
            stated=len(conditions),
            has_floats=original.has_floats,
        )

    def point(self, values: dict[sp.Expr, float]) -> dict[sp.Expr, complex]:
        """A result's point lacks the moduli, and so does this one then."""
        return {
            symbol: complex(*map(values.__getitem__, parts)) if len(parts) == 2 else values[symbol]
            for symbol, parts in self._parts.items()
            if parts[0] in values
        }

    def parts(self, values: Mapping[sp.Expr, complex]) -> dict[sp.Expr, float]:
        """The reverse of `point`, for any of the variables."""
        pairs = (zip(self._parts[symbol], (z.real, z.imag), strict=False) for symbol, z in values.items())
        return {part: value for pair in pairs for part, value in pair}

    def ray(self, paths: dict[sp.Expr, sp.Expr]) -> dict[sp.Expr, sp.Expr]:
        return {
            symbol: sp.Add(*(paths[part] * sp.I**k for k, part in enumerate(parts)))
            for symbol, parts in self._parts.items()
            if parts[0] in paths
        }
