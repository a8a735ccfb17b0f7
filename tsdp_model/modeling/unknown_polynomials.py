"""Polynomials whose coefficients are unknowns."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from math import comb
from typing import Any

import sympy as sp

from ..atoms import monomials
from ..atoms.chebyshev import Chebyshev
from ..atoms.monomials import Word
from ..limits import count, require_memory, whole_number
from .expansion import VARIABLE_TYPES, as_scalar, as_variables, brief
from .lifting.expander import AlgebraicExpander
from .series import Coefficients, Series
from .terms import combination, monomials_in
from .unknowns import Unknown, entries_of, symbol


def unknown_polynomial(
    variables: Any, degree: int | None = None, min_degree: int = 0, *, basis: Any = None
) -> sp.Expr:
    """A polynomial whose coefficients are a new CVXPY variable.

    Parameters
    ----------
    variables
        The symbols that it is a polynomial in, or expressions in symbols, such as sin t and 1 − cos t.
    degree, min_degree
        The highest and the lowest degree of its terms.
    basis
        "chebyshev" for products of Chebyshev polynomials on [-1, 1] in place of monomials. Or the list of
        polynomials that it combines, with no degree.

    Examples
    --------
    The line below x² that is highest at x = 1:

    >>> x = sp.Symbol("x")
    >>> p = tm.unknown_polynomial([x], 1)
    >>> problem = cp.Problem(cp.Maximize(tm.to_cvxpy(p.subs(x, 1))), [tm.SOS().contains(x**2 - p)])
    >>> _ = problem.solve(solver=tm.TSDPSolver())
    >>> tm.value(p).n(2)
    2.0*x - 1.0
    """
    variables = as_arguments(variables)
    if basis is not None and not isinstance(basis, str):
        if degree is not None or min_degree:
            raise ValueError("a list for basis sets the degrees; leave out degree and min_degree")
        return _combination_of(basis, variables)
    if basis not in (None, "monomial", "chebyshev"):
        raise ValueError(f"basis is {brief(basis)}; give 'monomial', 'chebyshev' or a list of polynomials")
    min_degree = whole_number(min_degree, "min_degree", 0)
    degree = whole_number(degree, "degree", min_degree)
    size, indices = comb(len(variables) + degree, degree), range(len(variables))
    require_memory(
        20_000 * size, f"this polynomial has up to {count(size)} coefficients", "Try a lower degree."
    )
    words = [word for d in range(min_degree, degree + 1) for word in monomials.of_degree(indices, d)]
    if not words:
        return sp.S.Zero
    coefficients = Coefficients(len(words))
    if not are_symbols(variables):
        if basis == "chebyshev":
            raise ValueError("Chebyshev polynomials are in symbols; leave out basis, or list the polynomials")
        return combination_in(symbol(coefficients), variables, words)
    if basis == "chebyshev":
        coefficients.chebyshev_in = variables
        algebra = Chebyshev(frozenset(indices))
        return combination(symbol(coefficients), (algebra.factors(word, variables) for word in words))
    if basis is None and degree and min_degree <= 1:
        coefficients.series = Series(coefficients, variables, words)
    return combination(symbol(coefficients), monomials_in(variables, words))


def as_arguments(arguments: Any) -> tuple[sp.Expr, ...]:
    """Distinct symbols, or distinct expressions in symbols."""
    is_listed = isinstance(arguments, list | tuple | sp.MatrixBase)
    listed = entries_of(arguments)[1] if is_listed else [arguments]
    if are_symbols(listed) or not all(isinstance(argument, sp.Expr) for argument in listed):
        return as_variables(arguments)
    if any(argument.is_Matrix for argument in listed):
        return as_variables(arguments)
    for argument in listed:
        if argument.is_number or argument.has(Unknown) or listed.count(argument) > 1:
            raise ValueError(
                f"variables lists {brief(argument)}; list distinct expressions in symbols, with no unknowns"
            )
        as_variables(argument.free_symbols)
    return tuple(listed)


def are_symbols(arguments: Iterable[Any]) -> bool:
    return all(isinstance(argument, VARIABLE_TYPES) for argument in arguments)


def combination_in(
    unknowns: Iterable[sp.Expr], arguments: Sequence[sp.Expr], words: Iterable[Word]
) -> sp.Expr:
    """Each unknown times its monomial in some expressions."""
    products = (sp.Mul(c, *(arguments[i] for i in word)) for c, word in zip(unknowns, words, strict=True))
    return sp.Add(*products)


def _combination_of(basis: Any, variables: Sequence[sp.Expr]) -> sp.Expr:
    expand, symbols = AlgebraicExpander(), {*variables, *(s for v in variables for s in v.free_symbols)}
    parts = [as_scalar(part) for part in (basis if isinstance(basis, Iterator) else entries_of(basis)[1])]
    if not all([expand(part).terms for part in parts]) or not parts:
        raise ValueError("basis must list at least one polynomial, and none that is 0")
    for own in expand.index:
        if own not in symbols and not (isinstance(own, Unknown) and own.is_parameter):
            raise ValueError(
                f"basis holds {own}, which is not among the variables; list it, or substitute it"
            )
    return sp.Add(*map(sp.Mul, symbol(Coefficients(len(parts))), parts))
