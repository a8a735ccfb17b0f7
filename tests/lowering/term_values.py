"""Terms of an identity, evaluated without the lowering."""

from tsdp_model.atoms import monomials
from tsdp_model.lowering.identity import GramTerm


def value(terms, point):
    """The sum of the terms at a point, from the values of their monomials."""
    total = 0.0
    for term in terms:
        if isinstance(term, GramTerm):
            v = monomials.evaluate(term.support.monomials, point)
            total += term.factor(point) * (v @ term.gram @ v)
        else:
            total += term.factor(point) * (term.coefficients @ monomials.evaluate(term.monomials, point))
    return total
