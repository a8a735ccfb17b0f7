"""Parts of a polynomial that are sums of powers of linear forms, which expanding it has hidden.

Tangents to each power then hold a convex part tightly, where products of bounds would need many splits.
"""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass
from fractions import Fraction
from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np

from ..atoms.numbers import Coefficient, from_flint, to_flint
from ..atoms.polynomial import Polynomial
from ..atoms.substitution import substitute
from ..clock import checkpoint
from ..graphs.components import components
from ..tuning.effort import BITS_PER_OPERATION, MANY_TERMS, MANY_VARIABLES, QUICK_EXACT_WORK
from ..tuning.tolerances import SUM_ROUNDING

if TYPE_CHECKING:
    from flint import fmpq

# Exact elimination may always take so many operations for each term.
_OPERATIONS_PER_TERM = 8
# A form is factored as a dense matrix only if that has at most so many entries for each term.
_ENTRIES_PER_TERM = 40


@dataclass(frozen=True)
class Powers:
    """`sign`·`part` = Σ weight·root^`exponent` + `rest`, with positive weights. `rest` has a lower degree.

    If it is not `exact`, the left side is the greater, by a positive semidefinite form.
    """

    part: Polynomial
    sign: int
    roots: tuple[tuple[Coefficient, Polynomial], ...]
    rest: Polynomial
    exact: bool
    exponent: int = 2


def high_powers(polynomial: Polynomial) -> list[Powers]:
    """Each power of a sum, above the square, that accounts for all of its products of the top degree."""
    if not polynomial.is_exact:
        return []
    parts, rest = [], polynomial
    # The monomials xᵢᵈ⁻¹xⱼ.
    starts = [word for word in polynomial.terms if len(word) > 2 and word[0] == word[-2] != word[-1]]
    for word in sorted(starts, key=len, reverse=True):
        checkpoint()
        if word in rest.terms and (part := _power_at(rest, word[0], word[-1], len(word))):
            parts.append(part)
            rest = rest - part.part
    return parts


def _power_at(polynomial: Polynomial, i: int, j: int, degree: int) -> Powers | None:
    """The power c·(xᵢ + Σ rₖxₖ + r)ᵈ that holds xᵢ and xⱼ, if the polynomial has all of its top products.

    The coefficients of xᵢᵈ⁻² times these monomials determine it, by the multinomial theorem:

        xᵢxⱼ: c·d·rⱼ      xⱼ²: c·d(d - 1)·rⱼ²/2      xⱼxₖ: c·d(d - 1)·rⱼrₖ      xⱼ: c·d(d - 1)·rⱼr

    So the last three, over d - 1 times the first, are rⱼ/2, rₖ and r. The first then gives c. Pure powers
    such as xᵢᵈ are not read, since other parts of the polynomial may add to them.
    """
    stem, terms = (i,) * (degree - 2), polynomial.terms

    def coefficient(*others: int) -> Fraction:
        return Fraction(terms.get(tuple(sorted((*stem, *others))), 0))

    if not coefficient(j, j):
        return None
    unit = coefficient(i, j) * (degree - 1)
    slopes = {k: coefficient(j, k) / unit for k in polynomial.variables}
    slopes[i] = Fraction(1)
    slopes[j] *= 2
    weight = coefficient(i, j) / degree / slopes[j]
    form = Polynomial({(k,): slope for k, slope in slopes.items()})
    products = math.comb(len(form.terms) + degree - 1, degree) - len(form.terms)
    # Any two products match some power, as c and rⱼ are free.
    if not 2 < products <= len(terms):
        return None
    # The coefficients of xᵢxⱼᵈ⁻¹ and xᵢᵈ⁻¹xₖ refute most guesses, before the costly expansion.
    if terms.get(tuple(sorted((i, *[j] * (degree - 1))))) != degree * weight * slopes[j] ** (degree - 1):
        return None
    if any(coefficient(i, k) != degree * weight * slopes[k] for k in form.variables if k != i):
        return None
    for root in (form + coefficient(j) / unit, form):
        part = substitute(Polynomial({(0,) * degree: weight}), {0: root})
        mixed = (word for word in part.terms if len(word) > 2 and word[0] != word[-1])
        if all(terms.get(word) == part.terms[word] for word in mixed):
            return Powers(part, 1 if weight > 0 else -1, ((abs(weight), root),), Polynomial({}), True, degree)
    return None


def semidefinite_parts(polynomial: Polynomial) -> list[Powers]:
    """One for each set of several variables that products link, if their form is semidefinite."""
    pairs = [word for word in polynomial.terms if len(word) == 2]
    groups = components(pair for pair in pairs if pair[0] != pair[1])
    group_of = {i: k for k, group in enumerate(groups) for i in group}
    terms: dict[int, dict] = defaultdict(dict)
    for word, value in polynomial.terms.items():
        if 0 < len(word) <= 2 and word[0] in group_of:
            terms[group_of[word[0]]][word] = value
    parts = []
    for part in map(Polynomial, terms.values()):
        diagonal = [part.terms.get((i, i), 0) for i in part.variables]
        if min(diagonal) > 0 or max(diagonal) < 0:
            sign = 1 if diagonal[0] > 0 else -1
            parts.append(_exactly(part, sign) or _in_floats(part, sign))
    return [part for part in parts if part]


def least_squares(polynomial: Polynomial) -> list[Powers]:
    """The parts that are sums of squares of polynomials above the first degree, as a fit's residuals are.

    Each monomial whose square is a term gets a variable. In those the products of two are a quadratic.
    """
    if not polynomial.is_exact or polynomial.degree < 4 or len(polynomial.terms) > MANY_TERMS:
        return []
    halves = sorted(word[::2] for word in polynomial.terms if word and word[::2] == word[1::2])
    if len(halves) > MANY_VARIABLES:
        return []
    pairs = [*((k, k) for k in range(len(halves))), *((k,) for k in range(len(halves)))]
    pairs += combinations(range(len(halves)), 2)
    left, quadratic = dict(polynomial.terms), {}
    for pair in pairs:
        if (word := tuple(sorted(i for k in pair for i in halves[k]))) in left:
            quadratic[pair] = left.pop(word)
    images = {k: Polynomial({half: 1}) for k, half in enumerate(halves)}
    parts = []
    for found in semidefinite_parts(Polynomial(quadratic)):
        part = substitute(found.part, images)
        if found.exact and part.degree > 2:
            roots = tuple((weight, substitute(root, images)) for weight, root in found.roots)
            parts.append(Powers(part, found.sign, roots, substitute(found.rest, images), True))
    return parts


def _exactly(part: Polynomial, sign: int) -> Powers | None:
    """Complete one square after another, those with few terms first. The constant 1 has the number -1.

    For the symmetric matrix A of the form, xᵀAx = Aₖₖ·(Σⱼ Aₖⱼxⱼ/Aₖₖ)² + xᵀBx, where Bᵢⱼ = Aᵢⱼ - AᵢₖAₖⱼ/Aₖₖ
    has no xₖ. A pivot Aₖₖ ≤ 0 in a row that has a variable shows that the form is not semidefinite.
    """
    rows: dict[int, dict[int, fmpq]] = defaultdict(dict)
    for word, value in part.terms.items():
        i, j = (*word, -1)[:2]
        rows[i][j] = rows[j][i] = to_flint(sign * value) / (1 if i == j else 2)
    roots, work, waiting = [], 0, set(part.variables)
    while waiting := {i for i in waiting if rows[i].keys() - {-1}}:
        k = min(waiting, key=lambda i: (len(rows[i]), -abs(rows[i].get(i, 0)), i))
        row, pivot = rows[k], rows[k].get(k, 0)
        if pivot <= 0:
            return None
        work += len(row) ** 2 * (1 + pivot.height_bits() // BITS_PER_OPERATION)
        if work > max(QUICK_EXACT_WORK, _OPERATIONS_PER_TERM * len(part.terms)):
            return None
        row = dict(row)
        for i, a in row.items():
            share, reduced = a / pivot, rows[i]
            for j, b in row.items():
                reduced[j] = reduced.get(j, 0) - share * b
                if reduced[j] == 0:
                    del reduced[j]
        root = Polynomial({(j,) if j >= 0 else (): from_flint(b / pivot) for j, b in row.items()})
        roots.append((from_flint(pivot), root))
    rest: dict = {(j,) if j >= 0 else (): from_flint(b * (2 if j >= 0 else 1)) for j, b in rows[-1].items()}
    return Powers(part, sign, tuple(roots), Polynomial(rest), True)


def _in_floats(part: Polynomial, sign: int) -> Powers | None:
    """A Cholesky factor of a slightly smaller matrix. What is left is diagonally dominant, so it is PSD.

    The part is xᵀAx + 2bᵀx. With a constant c above bᵀA⁻¹b, the matrix M = [A b; bᵀ c] is definite if A is.
    Powers of 2 scale its diagonal to about 1, with no rounding. The factor L of M - δI has an error of about
    nε in each entry of LLᵀ, and so of n²ε in a row, which δ is chosen to exceed. That M - LLᵀ is dominant is
    then checked, with a bound on the rounding of the check. So the part is at least |Lᵀ(x, 1)|² - c.
    """
    place = {i: k for k, i in enumerate(part.variables)}
    n = len(place)
    if n * n > _ENTRIES_PER_TERM * len(part.terms):
        return None
    matrix = np.zeros((n + 1, n + 1))
    for word, value in zip(part.terms, sign * part.coefficients, strict=True):
        matrix[place[word[0]], place[word[1]] if len(word) == 2 else n] = value / 2
    matrix += matrix.T
    try:
        # The constant that makes the part a sum of squares, with a little to spare.
        matrix[n, n] = 1.001 * matrix[n, :n] @ np.linalg.solve(matrix[:n, :n], matrix[n, :n]) or 1.0
        if not matrix[n, n] > 0:
            return None
        lengths = 2.0 ** np.round(np.log2(matrix.diagonal()) / 2)
        scaled = matrix / np.outer(lengths, lengths)
        factor = np.linalg.cholesky(scaled - 2 * SUM_ROUNDING * (n + 2) ** 2 * np.eye(n + 1))
    except np.linalg.LinAlgError:
        return None
    left = scaled - factor @ factor.T
    rounding = SUM_ROUNDING * (n + 2) / 4 * (np.abs(scaled) + np.abs(factor) @ np.abs(factor).T)
    if not (2 * left.diagonal() >= (np.abs(left) + rounding).sum(axis=1)).all():
        return None
    words = [*((i,) for i in place), ()]
    forms = ((factor[:, k] * lengths).tolist() for k in range(n))
    roots = tuple((1, Polynomial(dict(zip(words, map(Fraction, form), strict=True)))) for form in forms)
    constant = Fraction(factor[n, n] * lengths[n]) ** 2 - Fraction(matrix[n, n])
    return Powers(part, sign, roots, Polynomial.constant(constant), False)
