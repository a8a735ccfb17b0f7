"""SymPy sums and products whose parts cannot combine. SymPy's slow evaluation would only sort them."""

from collections.abc import Iterable, Sequence
from functools import cache, cmp_to_key
from itertools import groupby

import sympy as sp

from ..atoms.monomials import Word

_CANONICAL = cmp_to_key(sp.Basic.compare)


def product(number: sp.Expr, factors: Iterable[sp.Expr]) -> sp.Expr:
    """A nonzero number times powers of distinct things."""
    ordered = sorted(factors, key=_CANONICAL)
    return sp.Mul(*([] if number is sp.S.One else [number]), *ordered, evaluate=False)


def total(terms: Iterable[sp.Expr]) -> sp.Expr:
    """The sum of nonzero terms, of which none is a number times another."""
    return sp.Add(*sorted(terms, key=lambda term: (not term.is_Number, _CANONICAL(term))), evaluate=False)


def monomials_in(variables: Sequence[sp.Expr], words: Iterable[Word]) -> list[list[sp.Expr]]:
    """The powers that make up each monomial."""
    power = cache(lambda i, exponent: variables[i] ** exponent)
    return [[power(i, len(list(run))) for i, run in groupby(word)] for word in words]


def combination(unknowns: Iterable[sp.Expr], factors: Iterable[Sequence[sp.Expr]]) -> sp.Expr:
    """Each of some distinct unknowns times its own factors, added up."""
    return total(product(sp.S.One, [c, *own]) for c, own in zip(unknowns, factors, strict=True))
