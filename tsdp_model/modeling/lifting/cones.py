"""The lifting of a cone's constraint, whose polynomials have unknown coefficients.

A `POP`'s lifting gives a whole fraction one variable, and leaves out what the objective cannot gain by. Both
depend on the coefficients. Here each term is lifted exactly and on its own, so that the lifted polynomial is
as affine in the unknowns as the written one, and equals it at all their values.
"""

from __future__ import annotations

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from ...atoms.condition import Condition
from ...atoms.monomials import Word
from ...atoms.polynomial import Polynomial
from ..algebraic.record import Lifting
from ..algebraic.terms import Term
from ..algebraic.text import printer_with
from ..printing import Printer
from ..problem import Problem
from .lift import lift_with
from .ranges import Enclosure


@dataclass(frozen=True, eq=False)
class ConeLifting:
    """`written` has the user's variables, then one for each term, then any z of a matrix, and the unknowns.

    `shared` is the lifting that holds at all values of those. It lacks the polynomials that have them.
    """

    written: Problem
    shared: Lifting

    @property
    def has_quotients(self) -> bool:
        return any(term.function.rule == "quotient" for term in self.shared.definitions)

    def printer(self, latex: bool) -> Printer:
        """For the polynomials of `written`."""
        terms = self.shared.printer(latex)
        others = (*self.written.variables[self.written.size - self.written.side :], *self.written.unknowns)
        names = map(Printer(others, latex).name, range(len(others)))
        return replace(terms, labels=[*terms.labels, *names])

    def at(self, values: Mapping[int, float | Fraction], lifted: Sequence[Condition]) -> Lifting:
        """For some values of the unknowns, at which the lifted problem has these conditions."""
        written, derivation = self.written.at(values), self.shared.derivation
        conditions = [c.mapped(lambda g: g.renumber(derivation.used)) for c in lifted]
        return replace(
            self.shared,
            objective=written.objective,
            conditions=written.conditions,
            derivation=replace(derivation, conditions=conditions),
        )


def lifted_cone(
    written: Problem, terms: Sequence[Term], listed: Sequence[Polynomial], enclosure: Enclosure
) -> tuple[Problem, ConeLifting, list[Polynomial]]:
    """The polynomial problem, its lifting, and the `listed` polynomials in its variables."""
    first_passive = written.size - written.side
    for term in terms:
        if held := [i - written.size for i in term.variables if i >= written.size]:
            raise ValueError(
                f"{written.unknowns[held[0]]} is inside a {term.function.name}, where only variables can be; "
                "let an unknown or a parameter stand for the whole term, such as one for 1/m"
            )
    variables = written.variables[: first_passive - len(terms)]
    for number, term in enumerate(terms, len(variables)):
        if term.function.rule == "curve":
            name = printer_with(variables, terms, False).name(number)
            raise ValueError(
                f"{name} cannot be made polynomial, as a cone's constraint must be; "
                "bound it by a polynomial, or minimize it with POP.solve"
            )
    is_fixed = [all(i < first_passive for i in c.factor.variables) for c in written.conditions]
    moving = (c for c, fixed in zip(written.conditions, is_fixed, strict=True) if not fixed)
    carried = [written.objective, *listed, *(g for c in moving for g in c.factor.entries)]
    pieces = list(dict.fromkeys(piece for p in carried for piece in _pieces(p, first_passive).values()))
    void = Condition(Polynomial({}))
    fixed_part = replace(
        written,
        variables=variables,
        objective=Polynomial({}),
        conditions=tuple(c if fixed else void for c, fixed in zip(written.conditions, is_fixed, strict=True)),
        unknowns=(),
        side=0,
    )
    problem, images = lift_with(fixed_part, terms, pieces, enclosure)
    image_of = dict(zip(pieces, images, strict=True))

    def lifted(polynomial: Polynomial) -> Polynomial:
        parts = _pieces(polynomial, first_passive).items()
        shifted = ((tuple(i - first_passive + problem.size for i in word), piece) for word, piece in parts)
        return Polynomial.sum(image_of[piece] * Polynomial({word: 1}) for word, piece in shifted)

    conditions = list(problem.conditions)
    for k, condition in enumerate(written.conditions):
        conditions[k] = conditions[k] if is_fixed[k] else condition.mapped(lifted)
    assert problem.lifting is not None
    idle, count = _bounds_of_circles(problem.lifting), len(written.conditions)
    conditions[count:] = [condition for condition in conditions[count:] if condition not in idle]
    whole = replace(
        written,
        variables=(*problem.variables, *written.variables[first_passive:]),
        objective=lifted(written.objective),
        conditions=tuple(conditions),
    )
    return whole, ConeLifting(written, problem.lifting), list(map(lifted, listed))


def _bounds_of_circles(lifting: Lifting) -> set[Condition]:
    """On the circle 1 ± cos t and 1 ± sin t are sums of squares, so as constraints they only add blocks."""
    places = [place for cosine in lifting.cosines for place in (cosine, cosine + 1)]
    return {Condition(Polynomial({(): 1, (i,): sign})) for i in places for sign in (-1, 1)}


def _pieces(polynomial: Polynomial, first_passive: int) -> dict[Word, Polynomial]:
    """What each product of z and the unknowns multiplies."""
    terms: dict[Word, dict] = defaultdict(dict)
    for word, value in polynomial.terms.items():
        split = bisect_left(word, first_passive)
        terms[word[split:]][word[:split]] = value
    return {word: Polynomial(own) for word, own in terms.items()}
