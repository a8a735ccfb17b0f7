"""A node's certificate and moments, rewritten in the user's variables."""

from math import comb

import numpy as np

from ..atoms.basis import full_basis
from ..atoms.condition import Condition
from ..atoms.exact_values import by_powers
from ..atoms.moments import Moments
from ..atoms.polynomial import Polynomial
from ..atoms.substitution import substitute
from ..certificates.certificate import Certificate
from ..certificates.pullback import moments_of, rewritten
from ..lowering.ansatz import ONE, factors_of
from ..lowering.identity import FreeTerm, GramTerm, split_pairs
from ..modeling.problem import Problem
from ..tuning import search as tuning
from .node_variables import NodeVariables


def certificate(
    problem: Problem, variables: NodeVariables, origins: list[int | None], inner: Certificate
) -> Certificate:
    """`inner` is in the variables u of a node. See `Strengthened` for `origins`."""
    back = variables.preimages()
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
        rewritten(t, numbers[t.constraint], factors[numbers[t.constraint]], back)
        for t in split_pairs(inner._solved)
    ]
    empty = inner._gamma == 0 and inner._target == -ONE
    target = rest = inner._target if empty else problem.objective
    for i, image in variables.solved.items():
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


def moments(variables: NodeVariables, inner: Moments) -> Moments:
    """Those moments of x, up to a size, that the moments of u determine."""
    images = variables.images()
    n, reach = len(images), inner.monomials.shape[1] // max([1, *(x.degree for x in images.values())])
    degree = max(d for d in range(reach + 1) if d < 2 or comb(n + d, n) <= tuning.MAX_MOMENTS)
    return moments_of(inner.algebra.up_to_degree(range(n), degree), images, inner)


def _divide(polynomial: Polynomial, i: int, image: Polynomial) -> tuple[Polynomial, Polynomial]:
    """The quotient and the remainder of a polynomial by xᵢ - image, by Horner's rule."""
    quotient = carry = Polynomial({})
    for layer in reversed(by_powers(polynomial, i)):
        quotient, carry = quotient * Polynomial.variable(i) + carry, carry * image + layer
    return quotient, carry
