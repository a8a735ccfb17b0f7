"""A node's certificate and moments, rewritten in the user's variables."""

from fractions import Fraction
from math import comb
from typing import Any

import numpy as np

from ..atoms import monomials
from ..atoms.basis import Basis, full_basis
from ..atoms.chebyshev import Chebyshev
from ..atoms.commuting import MONOMIALS
from ..atoms.condition import Condition
from ..atoms.exact_values import divide
from ..atoms.moments import Moments
from ..atoms.polynomial import Polynomial
from ..atoms.substitution import substitute
from ..certificates.certificate import Certificate
from ..coordinates.change import Frame
from ..coordinates.pullback import moments_of, rewritten
from ..lowering.ansatz import ONE, factors_of
from ..lowering.identity import FreeTerm, GramTerm, Term, split_pairs
from ..modeling.problem import Problem
from ..tuning.effort import MANY_MOMENTS
from .node_variables import NodeVariables


def certificate(
    problem: Problem, variables: NodeVariables, origins: list[int | None], inner: Certificate
) -> Certificate:
    """`inner` is in the variables u of a node. See `Strengthened` for `origins`."""
    back = variables.preimages()

    def outside(polynomial: Polynomial) -> Polynomial:
        return substitute(polynomial.written_in(MONOMIALS), back)

    problem = problem.mapped(lambda polynomial: polynomial.written_in(MONOMIALS))
    conditions, numbers = list(problem.conditions), [0]
    for k, condition in enumerate(inner._conditions):
        origin = origins[k] if k < len(origins) else None
        if condition.is_void:
            numbers.append(0)  # an empty place has no term
            continue
        if origin is None or condition.is_equality != problem.conditions[origin - 1].is_equality:
            conditions.append(condition.mapped(outside))
            origin = len(conditions)
        numbers.append(origin)
    solved, frame = split_pairs(inner._solved), _chebyshev_frame(variables, inner)
    factors = factors_of(frame.conditions(conditions))
    terms = [
        rewritten(t, numbers[t.constraint], factors[numbers[t.constraint]], back)
        if frame.is_identity
        else _renumbered(t, numbers[t.constraint], factors[numbers[t.constraint]], variables.kept)
        for t in solved
    ]
    empty = inner._gamma == 0 and inner._target == -ONE
    target = rest = inner._target if empty else problem.objective
    for i, image in variables.solved.items():
        quotient, rest = divide(rest, i, image)
        conditions.append(Condition(Polynomial.variable(i) - image, True))
        h, quotient = frame.polynomial(conditions[-1].polynomial), frame.polynomial(quotient)
        terms.append(FreeTerm(len(conditions), h, quotient.monomials, quotient.coefficients))
    remainder = rest - outside(inner._target)
    if inner._target.degree < rest.degree and not empty:  # the objective was cut off at a low level
        conditions.append(Condition(remainder))
        remainder = frame.polynomial(remainder)
        number = full_basis((), 0, algebra=remainder.algebra)
        terms.append(GramTerm(len(conditions), remainder, number, np.arange(1), np.ones((1, 1, 1))))
    derived = len(conditions) - len(problem.conditions)
    sign = 1 if empty else problem.sign
    return Certificate(
        problem.variables,
        target,
        conditions,
        terms,
        inner.bound,
        sign,
        inner.check,
        derived,
        frame=None if frame.is_identity else frame,
    )


def _chebyshev_frame(variables: NodeVariables, inner: Certificate) -> Frame:
    """The node's own frame if the terms are Chebyshev series there, as they must stay. Else the identity."""
    size = len(variables.kept) + len(variables.solved)
    if inner._local_algebra is None:
        return Frame.identity(size)
    centres, widths = [Fraction(0)] * size, [Fraction(1)] * size
    for i, centre, width in zip(variables.kept, variables.centres, variables.widths, strict=True):
        centres[i], widths[i] = centre, width
    return Frame(tuple(centres), tuple(widths), Chebyshev(frozenset(variables.kept)))


def _renumbered(term: Term, number: int, factor: Any, kept: list[int]) -> Term:
    if isinstance(term, FreeTerm):
        return FreeTerm(number, factor, monomials.permute(term.monomials, np.array(kept)), term.coefficients)
    words = monomials.permute(term.basis.monomials, np.array(kept))
    basis = Basis(words, term.basis.l, Chebyshev(frozenset(kept)))
    return GramTerm(number, factor, basis, term.rows, term.tensor)


def moments(variables: NodeVariables, inner: Moments) -> Moments:
    """Those moments of x, up to a size, that the moments of u determine."""
    images = variables.images()
    n, reach = len(images), inner.monomials.shape[1] // max([1, *(x.degree for x in images.values())])
    degree = max(d for d in range(reach + 1) if d < 2 or comb(n + d, n) <= MANY_MOMENTS)
    return moments_of(inner.algebra.up_to_degree(range(n), degree), images, inner)
