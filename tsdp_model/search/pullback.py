"""A part's certificate and moments, rewritten in the user's variables."""

from math import comb

import numpy as np

from ..atoms import monomials
from ..atoms.basis import Basis, full_basis
from ..atoms.condition import Condition
from ..atoms.moments import Moments
from ..atoms.polynomial import Polynomial
from ..certificates.certificate import Certificate
from ..lowering.ansatz import ONE, factors_of
from ..lowering.identity import FreeTerm, GramTerm, Term, split_pairs
from ..modeling.problem import Problem
from .coordinates import Coordinates, substitute

_MAX_MOMENTS = 5000


def certificate(
    problem: Problem, coordinates: Coordinates, origins: list[int | None], inner: Certificate
) -> Certificate:
    """`inner` is in the variables u of `coordinates`. See `Strengthened` for `origins`."""
    back = coordinates.preimages()
    conditions, numbers = list(problem.conditions), [0]
    for k, condition in enumerate(inner._conditions):
        origin = origins[k] if k < len(origins) else None
        if not condition.polynomial.terms:
            numbers.append(0)  # an empty place has no term
            continue
        if origin is None or condition.is_equality != problem.conditions[origin - 1].is_equality:
            conditions.append(Condition(substitute(condition.polynomial, back), condition.is_equality))
            origin = len(conditions)
        numbers.append(origin)
    factors = factors_of(conditions)
    terms = [
        _rewritten(t, numbers[t.constraint], factors[numbers[t.constraint]], back)
        for t in split_pairs(inner._solved)
    ]
    empty = inner._gamma == 0 and inner._target == -ONE
    target = rest = inner._target if empty else problem.objective
    for i, image in coordinates.solved.items():
        quotient, rest = _divide(rest, i, image)
        conditions.append(Condition(Polynomial.variable(i) - image, True))
        terms.append(
            FreeTerm(len(conditions), conditions[-1].polynomial, quotient.monomials, quotient.coefficients)
        )
    remainder = rest - substitute(inner._target, back)
    if inner._target.degree < rest.degree and not empty:  # the objective was cut off at a low level
        conditions.append(Condition(remainder))
        terms.append(
            GramTerm(len(conditions), remainder, full_basis((), 0), np.arange(1), np.ones((1, 1, 1)))
        )
    derived = len(conditions) - len(problem.conditions)
    sign = 1 if empty else problem.sign
    return Certificate(
        problem.variables, target, conditions, terms, inner.bound, sign, inner.check, derived=derived
    )


def moments(coordinates: Coordinates, inner: Moments) -> Moments:
    """Those moments of x, up to a size, that the moments of u determine."""
    images = {i: Polynomial.from_arrays(x.monomials, x.coefficients) for i, x in coordinates.images().items()}
    n, reach = len(images), inner.monomials.shape[1] // max([1, *(x.degree for x in images.values())])
    degree = max(d for d in range(reach + 1) if d < 2 or comb(n + d, n) <= _MAX_MOMENTS)
    words = monomials.up_to_degree(range(n), degree)
    expanded = (substitute(Polynomial({word: 1}), images) for word in monomials.to_words(words))
    values = np.array([p.coefficients @ inner.at(p.keys) for p in expanded])
    return Moments(words[~np.isnan(values)], values[~np.isnan(values)])


def _rewritten(term: Term, number: int, factor: Polynomial, back: dict[int, Polynomial]) -> Term:
    if isinstance(term, FreeTerm):
        polynomial = substitute(Polynomial.from_arrays(term.monomials, term.coefficients), back)
        return FreeTerm(number, factor, polynomial.monomials, polynomial.coefficients)
    roots = [substitute(Polynomial({word: 1}), back) for word in monomials.to_words(term.support.monomials)]
    words = sorted({word for root in roots for word in root.terms}, key=lambda word: (len(word), word))
    change = np.array([[float(root.terms.get(word, 0)) for word in words] for root in roots])
    gram = change.T @ term.gram @ change
    return GramTerm(number, factor, Basis(monomials.from_words(words)), np.arange(len(words)), gram[None])


def _divide(polynomial: Polynomial, i: int, image: Polynomial) -> tuple[Polynomial, Polynomial]:
    """The quotient and the remainder of a polynomial by xᵢ - image, by Horner's rule."""
    quotient = carry = Polynomial({})
    for k in range(max((word.count(i) for word in polynomial.terms), default=0), -1, -1):
        layer = {
            tuple(j for j in word if j != i): c for word, c in polynomial.terms.items() if word.count(i) == k
        }
        quotient, carry = quotient * Polynomial.variable(i) + carry, carry * image + Polynomial(layer)
    return quotient, carry
