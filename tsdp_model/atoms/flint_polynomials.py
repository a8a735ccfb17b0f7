"""FLINT's polynomials with rational coefficients, whose arithmetic is hundreds of times as fast as ours."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from .monomials import Word
from .numbers import from_flint, to_flint

# An `fmpq_mpoly`. FLINT is imported on first use.
Poly: TypeAlias = Any
Exponents: TypeAlias = tuple[int, ...]


def context(size: int) -> Any:
    """Polynomials in so many variables. Of two monomials, the one with more of an earlier variable leads."""
    from flint import fmpq_mpoly_ctx

    return fmpq_mpoly_ctx.get(("x", size), "lex")


def exponents_of(p: Poly) -> list[Exponents]:
    return [tuple(map(int, monomial)) for monomial in p.monoms()]


def items_of(p: Poly) -> Iterable[tuple[Exponents, Any]]:
    return zip(exponents_of(p), p.coeffs(), strict=True)


def arrays_of(p: Poly) -> tuple[np.ndarray, np.ndarray]:
    """A row of exponents for each term, and the coefficients as floats, over the largest."""
    exponents = np.array(exponents_of(p), dtype=int).reshape(len(p), p.context().nvars())
    size = height(p)
    return exponents, np.array([float(value / size) for value in p.coeffs()])


def height(p: Poly) -> Any:
    """The size of the largest coefficient, or 1."""
    return max(map(abs, p.coeffs()), default=to_flint(1))


def terms_of(p: Poly) -> dict[Word, Any]:
    return {tuple(i for i, k in enumerate(own) for _ in range(k)): from_flint(c) for own, c in items_of(p)}


def from_terms(terms: Mapping[Word, Any], variables: Sequence[Poly], zero: Poly) -> Poly:
    """With a polynomial in the place of each variable."""
    total = zero + 0
    for word, value in terms.items():
        term = zero + to_flint(value)
        for i in word:
            term *= variables[i]
        total.iadd(term)
    return total


def variables_of(p: Poly) -> set[int]:
    return {i for i, degree in enumerate(p.degrees()) if degree > 0}


def content(p: Poly) -> Any:
    """The positive number that leaves coprime integers when p is divided by it."""
    from flint import fmpq, fmpz

    above, below = fmpz(0), fmpz(1)
    for value in p.coeffs():
        above, below = above.gcd(value.p), below.lcm(value.q)
    return fmpq(above or 1, below)


def primitive(p: Poly) -> Poly:
    return p / content(p)


def divided(p: Poly, divisors: Sequence[Poly]) -> tuple[list[Poly], Poly]:
    """A quotient for each divisor, and a remainder that no leading monomial of theirs divides a term of."""
    quotients, is_changing = [p * 0 for _ in divisors], True
    while is_changing:
        is_changing = False
        for k, divisor in enumerate(divisors):
            quotient, p = divmod(p, divisor)
            quotients[k] += quotient
            is_changing |= k > 0 and quotient != 0
    return quotients, p
