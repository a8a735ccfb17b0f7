"""The polynomial problem that has the same points and values as one with algebraic terms."""

import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace

from ...atoms.condition import Condition
from ...atoms.polynomial import Polynomial
from ..algebraic.angle import Angle
from ..algebraic.curves import Curve
from ..algebraic.derivation import Derivation
from ..algebraic.record import Lifting
from ..algebraic.spans import Span
from ..algebraic.squares import small_minors
from ..algebraic.terms import Term
from ..algebraic.text import symbols_for
from ..problem import Problem
from .circles import Circles, find_angles, with_waves
from .convexity import with_convex_products
from .defining import Definitions
from .quotients import Quotients
from .ranges import Enclosure, Ranges, bounds_on, enclosed
from .rewriting import Rewriter
from .variables import NewVariables


def lift(written: Problem, terms: Sequence[Term], enclosure: Enclosure) -> Problem:
    """`written` has polynomials in its variables and the terms, which are numbered after them."""
    if not terms:
        return written
    written, terms = with_convex_products(written, terms)
    return lift_with(written, with_waves(written, terms), (), enclosure)[0]


def lift_with(
    written: Problem, terms: Sequence[Term], carried: Sequence[Polynomial], enclosure: Enclosure
) -> tuple[Problem, list[Polynomial]]:
    """The same, and what some more polynomials are exactly equal to. That is linear in each of them."""
    _require_finite([argument for term in terms for argument in term.arguments])
    angles = find_angles(written, terms, carried)
    attempt = _Attempt(written, terms, carried, angles, enclosure)
    implied, spans = attempt.implied_bounds(enclosure)
    if implied:
        second = _Attempt(written, terms, carried, angles, enclosure, implied, (attempt.derivation, spans))
        attempt = second if second.doubts < attempt.doubts else attempt
    return attempt.problem, attempt.carried


class _Attempt:
    """One lifting. Signs and ranges come only from polynomial conditions, which stay in the problem.

    A fact from a constraint with terms could rest on the very constraint that it is used to rewrite. Such
    facts come in as `implied` bounds, from an earlier attempt, and become conditions.
    """

    def __init__(
        self,
        written: Problem,
        terms: Sequence[Term],
        carried: Sequence[Polynomial],
        angles: Sequence[Angle],
        enclosure: Enclosure,
        implied: Sequence[Condition] = (),
        earlier: tuple[Derivation, Mapping[int, Span]] | None = None,
    ) -> None:
        size, on_circle = written.size, {angle.variable for angle in angles}
        plain = [c for c in written.conditions if all(i < size for i in c.factor.variables)]
        self._variables = variables = NewVariables(Ranges([*plain, *implied], size, enclosure))
        circles, quotients = Circles(angles, variables), Quotients(variables)
        rewrite = Rewriter(terms, variables, quotients, circles)
        self._undecided = [*rewrite.undecided, *(quotients.factors[w] for w in quotients.doubtful)]
        # An angle's bounds have become its arc. Their places stay, so that the others keep their numbers.
        rows = [
            rewrite.condition(c if on_circle.isdisjoint(c.factor.variables) else replace(c, polynomial=_ZERO))
            for c in written.conditions
        ]
        objective, rows = quotients.resolved_together(rewrite(written.objective), rows)
        added = [*implied, *circles.conditions, *rewrite.domain]
        if any(isinstance(term.function, Curve) for term in terms):  # only linear programs will search
            minors = (g for c in rows if c.matrix for g in small_minors(c.matrix).values())
            added += [Condition(g) for g in minors if g.degree]
        # As equalities, they let no variable stray either way.
        exact = [Condition(rewrite(polynomial), True) for polynomial in carried]
        defined = Definitions([Condition(-objective), *rows, *added, *exact], variables, quotients)
        added += [
            condition for number in sorted(defined.conditions) for condition in defined.conditions[number]
        ]
        stated = set(rows)
        rows += [condition for condition in dict.fromkeys(added) if condition not in stated]
        self.derivation = Derivation(
            variables.ranges.spans,
            variables.unrounded,
            variables.definitions,
            quotients.denominators,
            rewrite.readings,
            rows,
            frozenset(k for k, c in enumerate(written.conditions) if rewrite.bounds_a_root(c)),
            quotients.multipliers,
            defined.cuts,
            [*(i for i in range(size) if i not in on_circle), *sorted(defined.conditions)],
            implied,
            earlier,
        )
        self.problem = self._numbered(written, terms, angles, defined, objective, rows)
        self.carried = [condition.polynomial.renumber(self._place) for condition in exact]
        _require_finite([*self.problem.polynomials, *self.carried])

    def _numbered(
        self,
        written: Problem,
        terms: Sequence[Term],
        angles: Sequence[Angle],
        defined: Definitions,
        objective: Polynomial,
        conditions: Sequence[Condition],
    ) -> Problem:
        """The problem without the angles, and without the new variables that nothing needs."""
        used, on_circle = sorted(defined.conditions), {angle.variable for angle in angles}
        kept = [i for i in range(written.size) if i not in on_circle]
        self._place = place = {i: k for k, i in enumerate(self.derivation.used)}
        numbers = {i: k for k, i in enumerate([*range(written.size), *used])}
        definitions = tuple(self._variables.definitions[i].renumber(numbers) for i in used)
        symbols = tuple(symbols_for(written.variables, definitions))
        lifting = Lifting(
            written.variables,
            tuple(terms),
            written.objective,
            written.conditions,
            tuple(angles),
            definitions,
            symbols,
            tuple(cut.mapped(lambda g: g.renumber(place)) for cut in dict.fromkeys(defined.cuts)),
            self.derivation,
        )
        return replace(
            written,
            variables=(*(written.variables[i] for i in kept), *symbols),
            objective=objective.renumber(place),
            conditions=tuple(c.mapped(lambda g: g.renumber(place)) for c in conditions),
            integers=frozenset(place[i] for i in written.integers),
            lifting=lifting,
        )

    @property
    def doubts(self) -> int:
        """How many signs were wanted and are not known."""
        return len(self._undecided)

    def implied_bounds(self, enclosure: Enclosure) -> tuple[list[Condition], dict[int, Span]]:
        """New bounds that all constraints together put on the user's variables, where a sign was not known.

        With them come the ranges of all variables, from which they were read.
        """
        problem, variables = self.problem, self._variables
        if not self._undecided:
            return [], {}
        wanted = {i for polynomial in self._undecided for i in polynomial.variables}
        for number in sorted(variables.definitions, reverse=True):
            if number in wanted:
                wanted |= variables.definitions[number].variables
        spans = enclosed(enclosure, problem.conditions, problem.size)
        bounds: list[Condition] = []
        for i in sorted(i for i in wanted & self._place.keys() if i < variables.first):
            old, new = variables.ranges.spans[i], spans[self._place[i]].rounded()
            known = set(bounds_on(i, old))
            bounds += [bound for bound in bounds_on(i, old.within(new)) if bound not in known]
        return bounds, {i: spans[k] for i, k in self._place.items()}


_ZERO = Polynomial({})


def _require_finite(polynomials: Sequence[Polynomial]) -> None:
    if any(max(value, -value) > sys.float_info.max for p in polynomials for value in p.terms.values()):
        raise ValueError("a coefficient is beyond the range of floats (1e308); rescale the model")
