"""Strict relations between integers, which leave their boundary out by a whole step."""

import sympy as sp

from ..atoms.numbers import number_to_sympy, shortest_decimal


def without_boundary(relation: sp.Basic) -> sp.Basic:
    """n > 0 as n ≥ 1. Any relation that is not strict, or not in integers alone, stays as it is."""
    if not isinstance(relation, sp.Gt | sp.Lt):
        return relation
    slack = relation.gts - relation.lts
    step = least_positive_value(slack)
    return relation if step is None else sp.Ge(slack, step, evaluate=False)


def least_positive_value(expr: sp.Expr) -> sp.Rational | None:
    """A floor for that of a polynomial in integers, if the polynomial can be 0."""
    symbols = list(expr.free_symbols)
    if not symbols or not all(isinstance(s, sp.Symbol) and s.is_integer for s in symbols):
        return None
    decimals = {number: number_to_sympy(shortest_decimal(number)) for number in expr.atoms(sp.Float)}
    polynomial = expr.xreplace(decimals).as_poly(*symbols)
    if polynomial is None or polynomial.is_ground or not all(c.is_Rational for c in polynomial.coeffs()):
        return None
    constant = polynomial.coeff_monomial(1)
    step = abs((polynomial - constant).content())
    return None if constant % step else step
