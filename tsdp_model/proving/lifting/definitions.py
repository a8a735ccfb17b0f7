"""The variables of one lifting in a proof, each with its range, and the user's terms in those."""

from contextlib import suppress
from dataclasses import replace
from itertools import product

from ...atoms.polynomial import Polynomial
from ...modeling.algebraic.derivation import Derivation, Reading
from ...modeling.algebraic.terms import Term
from ..verifiers import liftings as rules
from .angles import Angles
from .curves import Curves
from .extremes import Extremes
from .ledger import Row, UnprovedError, rational
from .quotients import Quotients
from .ranges import Ranges
from .roots import Roots
from .rule import Placed, Rule
from .statement import Statement


class Definitions:
    """`places` has the proof's variable for each of the derivation's."""

    def __init__(self, statement: Statement, derivation: Derivation, ranges: Ranges, angles: Angles) -> None:
        self._derivation = derivation
        self._ledger = ranges.ledger
        self.quotients = Quotients(ranges, derivation, self.placed)
        self._rules: dict[str | None, Rule] = {
            "quotient": self.quotients,
            "root": Roots(ranges),
            "extreme": Extremes(ranges),
            "circle": angles,
            "curve": Curves(ranges.ledger),
        }
        self.places = list(range(statement.size))
        # For each of the user's terms, as in its `Reading`.
        self.values: dict[int, Polynomial] = {}
        terms = statement.terms[statement.first - statement.size :]
        for k, (term, reading) in enumerate(zip(terms, derivation.readings, strict=True)):
            self._read(statement.first + k, term, reading)
        while len(self.places) < len(derivation.spans):
            self._define()

    def placed(self, polynomial: Polynomial) -> Polynomial:
        return polynomial.renumber(self.places)

    def _read(self, number: int, term: Term, reading: Reading) -> None:
        ledger = self._ledger
        # The variables of its arguments come first, and then those for the term itself.
        last = max((i for argument in reading.arguments for i in argument.variables), default=-1)
        while len(self.places) <= last:
            self._define()
        arguments = list(map(self.placed, reading.arguments))
        base = term.function.nonnegative(replace(term, arguments=tuple(arguments)))
        if base is not None:
            known = ledger.rewritten(ledger.fact(rules.Known(number)), base)
            if ledger.span(base).high < 0:
                ledger.contradiction(known)
            ledger.note(Row(base, known))
        while len(self.places) < reading.count:
            self._define((number, reading))
        rule = self._rules[term.function.rule]
        value, facts = rule.value(Placed(number, term, arguments), self.placed(reading.value))
        self.values[number] = value
        ledger.steps.append(rules.Value(number, rational(value), facts))

    def _define(self, source: tuple[int, Reading] | None = None) -> None:
        """Add the next variable. `source` is the user's term that is being read."""
        number = len(self.places)
        term = self._derivation.definitions[number]
        new = Placed(number, term, list(map(self.placed, term.arguments)))
        variable, reason = self._rules[term.function.rule].define(new, source)
        self.places.append(variable)
        # A rounded end is shorter, and has room. But a quotient's may follow only from the unrounded one.
        rounded = self._derivation.spans[number]
        unrounded = self._derivation.unrounded[number]
        for span, side in product((rounded, unrounded), (-1, 1)):
            end = span.scaled(side).high
            # A bound that stays unproved matters only if the lifted problem comes to need it.
            with suppress(UnprovedError):
                if rounded.scaled(side).high < self._ledger.end(variable, side):
                    self._ledger.bound(variable, side, end, reason(side, end))
