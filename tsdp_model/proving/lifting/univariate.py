"""Polynomials in one variable: their least values on its range, and the proofs of those."""

from __future__ import annotations

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import TYPE_CHECKING

from ...atoms.numbers import from_flint, rounded_up, to_flint
from ...atoms.polynomial import Polynomial
from ...modeling.algebraic.spans import Span
from ...tuning import lifting as tuning
from .ledger import Least, Ledger, Products, UnprovedError, on_box

if TYPE_CHECKING:
    from flint import fmpq_poly


def least_univariate(ledger: Ledger, polynomial: Polynomial) -> Least:
    """Exactly if it is taken at an end or at a rational point, and otherwise a little less."""
    (variable,) = polynomial.variables
    p = dense(polynomial)
    span = ledger.box[variable]
    lead = p[p.degree()]
    if (span.high == math.inf and lead < 0) or (span.low == -math.inf and lead * (-1) ** p.degree() < 0):
        return Least(-math.inf)
    values = [_at(p, end) for end in span if abs(end) != math.inf]
    turns = [(x, is_exact) for x, is_exact in real_roots(p.derivative()) if span.low < x < span.high]
    for x, is_exact in turns:
        size = sum(abs(Fraction(value) * x ** len(word)) for word, value in polynomial.terms.items())
        values.append(_at(p, x) if is_exact else rounded(_at(p, x) - size / 10**tuning.PROOF_DIGITS, -1))
    low = min(values)

    def close() -> None:
        _close(ledger, variable, p - to_flint(low), [x for x, _ in turns], iter(range(tuning.MAX_PIECES)))

    return Least(low, lambda: [(1, [ledger.lemma(polynomial - low, close)])])


def dense(polynomial: Polynomial) -> fmpq_poly:
    from flint import fmpq_poly

    coefficients = [0] * (polynomial.degree + 1)
    for word, value in polynomial.terms.items():
        coefficients[len(word)] = to_flint(value)
    return fmpq_poly(coefficients)


def sparse(p: fmpq_poly, variable: int) -> Polynomial:
    return Polynomial({(variable,) * k: from_flint(value) for k, value in enumerate(p.coeffs())})


def real_roots(p: fmpq_poly) -> list[tuple[Fraction, bool]]:
    """In order, each with whether it is exact. The others have more digits than a proof keeps."""
    roots = []
    for factor, _ in p.factor()[1]:
        if factor.degree() == 1:
            roots.append((Fraction(from_flint(-factor[0] / factor[1])), True))
            continue
        for root, _ in factor.complex_roots():
            if root.imag == 0:
                mantissa, exponent = root.real.mid().man_exp()
                x = int(mantissa) * Fraction(2) ** int(exponent)
                x -= _at(factor, x) / _at(factor.derivative(), x)  # a Newton step doubles the digits
                roots.append((rounded(x, 1, tuning.PROOF_DIGITS + 8), False))
    return sorted(roots)


def rounded(value: Fraction, side: int, digits: int = tuning.PROOF_DIGITS) -> Fraction:
    """A number with about so many digits, that is no smaller (1) or no larger (-1). A short one stays."""
    above, below = value.numerator.bit_length(), value.denominator.bit_length()
    if min(above, below) < 4 * digits:
        return value
    return side * rounded_up(side * value, math.floor((above - below) * math.log10(2)) - digits)


def _at(p: fmpq_poly, x: Fraction) -> Fraction:
    return Fraction(from_flint(p(to_flint(x))))


def _close(ledger: Ledger, variable: int, p: fmpq_poly, turns: list[Fraction], pieces: Iterator[int]) -> None:
    """Reach the lemma p ≥ 0, on pieces of the range where Bernstein's or Taylor's form shows it."""
    span = ledger.box[variable]
    if next(pieces, None) is None:
        raise UnprovedError
    if (products := _as_products(p, variable, span)) is not None:
        ledger.reach(products)
        return
    inside = [x for x in turns if span.low < x < span.high]
    for _ in ledger.split(variable, inside[len(inside) // 2] if inside else _inner_point(span)):
        _close(ledger, variable, p, inside, pieces)


def _inner_point(span: Span) -> Fraction:
    if span.low == -math.inf:
        return -_inner_point(span.scaled(-1)) if span.high < math.inf else Fraction(0)
    return span.low + 1 + abs(span.low) if span.high == math.inf else Fraction(span.low + span.high, 2)


def _as_products(p: fmpq_poly, variable: int, span: Span) -> Products | None:
    """Bernstein's form Σ cₖ(x - low)ᵏ(high - x)ⁿ⁻ᵏ, or on a half-line Taylor's, if no cₖ is negative.

    Let p = Σ aₖtᵏ in t = x - low, and s = high - x. Then t + s is the width w, so p = Σ aₖtᵏ((t + s)/w)ⁿ⁻ᵏ.
    That is a form of degree n in t and s, whose coefficients cₖ can be read at s = 1.
    """
    from flint import fmpq_poly

    if span == Span():
        return None
    x = Polynomial.variable(variable)
    n = p.degree()
    side, start = (1, span.low) if span.low > -math.inf else (-1, span.high)
    near = on_box((x - start) * side)
    far = []
    shifted = p(fmpq_poly([to_flint(start), side]))
    if span.low == span.high:
        # The box has one point, where the verifier's ranges are exact.
        return [(1, [on_box(sparse(p, variable))])] if shifted[0] >= 0 else None
    if side > 0 and span.high < math.inf:
        width = to_flint(span.high - span.low)
        far = [on_box(-x + span.high)]
        parts = (fmpq_poly([0, 1]) ** k * fmpq_poly([1, 1]) ** (n - k) * shifted[k] for k in range(n + 1))
        shifted = sum((part / width ** (n - k) for k, part in enumerate(parts)), fmpq_poly([]))
    weights = [from_flint(shifted[k]) for k in range(n + 1)]
    if min(weights) < 0:
        return None
    return [(weight, [near] * k + far * (n - k)) for k, weight in enumerate(weights)]
