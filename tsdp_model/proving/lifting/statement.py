"""The user's problem as a proof states it: in rational numbers, terms and π."""

from collections.abc import Sequence
from fractions import Fraction

import sympy as sp

from ...atoms.condition import Condition
from ...atoms.numbers import Approximation, Coefficient, fraction_near, is_exact
from ...atoms.polynomial import Polynomial
from ...modeling.algebraic.precise import MP, fraction
from ...modeling.algebraic.record import Lifting
from ...modeling.algebraic.terms import Term
from ...modeling.functions.pi import Pi
from ...tuning import lifting as tuning
from ...tuning import tolerances
from ..claim import Claim
from .univariate import rounded


class IrrationalError(ValueError):
    """The problem has a number that a proof cannot state."""


class Statement:
    """The `objective`, `conditions` and `terms` of a lifting. π is one more term, before the others.

    It may be a factor of an angle, or an end of its range. Any other irrational end is rounded outwards,
    which claims more than the user asked.
    """

    def __init__(self, lifting: Lifting, objective: Polynomial) -> None:
        self.size = size = len(lifting.variables)
        angles = {angle.variable for angle in lifting.angles}
        arguments = [p for term in lifting.terms for p in term.arguments]
        has_pi = not all(p.is_exact for p in (*arguments, *(c.factor for c in lifting.conditions)))
        self.first = size + has_pi
        self._numbers = [*range(size), *range(self.first, self.first + len(lifting.terms))]
        # A phase such as that of sin(θ + 1) is rational here, but not once it is lifted.
        for reading in lifting.derivation.readings:
            require_rational(reading.value)
        self.objective = self._rational(objective)
        self.conditions = [
            c.mapped(self._rational) if angles.isdisjoint(c.factor.variables) else self._bound(c)
            for c in lifting.conditions
        ]
        self._stated = len(self.conditions) - 2 * len(lifting.turns)
        self.terms = [Term(Pi(), ())] * has_pi
        for term in lifting.terms:
            require_rational(Polynomial.constant(term.exponent))
            read = self._angle if term.function.takes_angle else self._rational
            self.terms.append(Term(term.function, tuple(map(read, term.arguments)), term.exponent))

    def claim(self, sign: int) -> Claim:
        """As one about a polynomial problem, in which each term is a variable. A turn is no part of it."""
        variables: Sequence[sp.Expr] = [sp.S.Zero] * (self.size + len(self.terms))
        conditions = tuple(self.conditions[: self._stated])
        return Claim(tuple(variables), self.objective, conditions, (), 0.0, sign, None, 0, 0)

    def number(self, value: Coefficient) -> Polynomial:
        """A rational number, or a rational multiple of π."""
        if is_exact(value):
            return Polynomial.constant(value)
        ratio = Fraction(value) / fraction(+MP.pi)
        for near in (Fraction(value), ratio):
            short = fraction_near(near, Fraction(tolerances.SAME_NUMBER) * abs(near), tuning.MAX_PARTS_OF_PI)
            if short is not None:
                return Polynomial({(self.size,) if near is ratio else (): short})
        raise _irrational(value)

    def _rational(self, polynomial: Polynomial) -> Polynomial:
        require_rational(polynomial)
        return polynomial.renumber(self._numbers)

    def _angle(self, argument: Polynomial) -> Polynomial:
        return Polynomial.sum(self.number(c) * Polynomial({word: 1}) for word, c in argument.terms.items())

    def _bound(self, condition: Condition) -> Condition:
        g = condition.polynomial
        if g.is_exact:
            return condition
        slope = Fraction(g.terms[g.variables])
        side = Polynomial({g.variables: 1 if slope > 0 else -1})
        constant = Approximation(Fraction(g.terms.get((), 0)) / abs(slope))
        try:
            return Condition(side + self.number(constant), condition.is_equality)
        except IrrationalError:
            if condition.is_equality:
                raise
        blurred = Fraction(constant) + abs(Fraction(constant)) * Fraction(tolerances.SAME_NUMBER)
        return Condition(side + rounded(blurred, 1, tuning.ANGLE_DIGITS))


def require_rational(polynomial: Polynomial) -> None:
    for value in polynomial.terms.values():
        if not is_exact(value):
            raise _irrational(value)


def _irrational(value: Coefficient) -> IrrationalError:
    return IrrationalError(
        f"the problem has an irrational number, of size about {abs(float(value)):.8g}, and a proof needs "
        "rational ones, or multiples of π in an angle. Write it as an sp.Rational, or rescale the angle"
    )
