"""The proof of a lifting: each constraint of the lifted problem is derived from the user's."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from fractions import Fraction

from ...atoms.condition import Condition
from ...atoms.polynomial import Polynomial
from ...atoms.substitution import substitute
from ...clock import OutOfTime, checkpoint, enforcing
from ...modeling.algebraic.derivation import Derivation
from ...modeling.algebraic.record import Lifting, graphs_of
from ...modeling.algebraic.spans import Span
from ...modeling.algebraic.squares import small_minors
from ..claim import conditions_of, is_contradiction
from ..verifiers import liftings as rules
from ..verifiers import trees as tree
from ..verifiers.curves import Graph
from ..verifiers.identities import Proof
from ..verifiers.trigonometry import PI
from .angles import Angles
from .definitions import Definitions
from .enclosure import Enclosure
from .ledger import EmptyError, Ledger, Row, UnprovedError, rational, square
from .ranges import Ranges
from .statement import Statement, require_rational


def prove_lifting(
    lifting: Lifting, lifted: Proof, integers: frozenset[int], deadline: float = math.inf
) -> rules.LiftingProof:
    """The verified proof that `lifted` and its `integers` stand for the user's problem."""
    for term in (*lifting.terms, *lifting.derivation.definitions.values()):
        if term.function.rule is None:
            raise ValueError(
                f"there is no exact proof, as the verifier has no rule for {term.function.name}; "
                "state it by quotients, roots, extremes and sines"
            )
    # That the set is empty says nothing of the objective.
    objective = Polynomial(lifted.objective) * lifted.sign if is_contradiction(lifted) else lifting.objective
    statement = Statement(lifting, objective)
    prover = _Prover(statement, lifting)
    try:
        with enforcing(deadline):
            with suppress(EmptyError):
                prover.prove(conditions_of(lifted))
            proof = prover.proof(lifted.sign, integers)
            reason = rules.lifting_flaw(proof, lifted, integers, stated_graphs(lifting), checkpoint)
    except OutOfTime:
        raise ValueError("no exact proof was found before time_limit ran out; raise it") from None
    except UnprovedError:
        raise ValueError(
            "no exact proof was found, as a bound or a sign that the lifting of your terms relies on was not "
            "derived. State simple bounds on the variables inside quotients and roots"
        ) from None
    if reason:
        raise ValueError(f"no exact proof was found, as the verifier refused the one made: {reason}")
    return proof


def stated_graphs(lifting: Lifting | None) -> tuple[Graph, ...]:
    """The lifted problem's, as the verifier takes them."""
    for graph in graphs_of(lifting):
        require_rational(Polynomial.constant(graph.exponent))
    return tuple(Graph(g.function.name, g.value, g.argument, g.exponent) for g in graphs_of(lifting))


class _Prover:
    def __init__(self, statement: Statement, lifting: Lifting) -> None:
        self._statement, self._lifting = statement, lifting
        self._on_circle = {angle.variable for angle in lifting.angles}
        self.ledger = Ledger(statement.size + len(statement.terms), len(statement.conditions))
        # Their facts come next to the user's constraints, as their bounds do among the conditions.
        self.ledger.steps += [rules.Turn(*turn) for turn in lifting.turns]
        self._ranges = Ranges(self.ledger)
        if statement.first > statement.size:
            self.ledger.box[statement.size] = Span(*PI)

    def prove(self, conditions: Sequence[Condition]) -> None:
        statement, lifting, derivation = self._statement, self._lifting, self._lifting.derivation
        plain, bounds = list[Row](), list[Row]()
        for fact, condition in enumerate(statement.conditions, 1):
            if not self._on_circle.isdisjoint(condition.factor.variables):
                bounds += self._rows(condition, fact)
            elif all(i < statement.size for i in condition.factor.variables):
                plain += self._rows(condition, fact)
        self._angles = Angles(self.ledger, statement, lifting.angles, bounds)
        definitions, facts = self._lifted(derivation, plain)
        variables = [definitions.places[i] for i in derivation.used]
        # A search may have named some products, which are the last definitions.
        images = {k: Polynomial.variable(i) for k, i in enumerate(variables)}
        for term in lifting.definitions[len(variables) - len(lifting.kept) :]:
            product = term.arguments[0].renumber(lifting.places)
            images[len(variables)] = substitute(product, images)
            variables.append(self.ledger.name(images[len(variables)]))
        facts[Condition(Polynomial({}), True)] = 0
        used = [facts.get(c.mapped(lambda g: substitute(g, images))) for c in conditions]
        if None in used:
            raise UnprovedError
        self.ledger.steps.append(rules.Lifted(variables, used))  # type: ignore[arg-type]

    def proof(self, sign: int, integers: frozenset[int]) -> rules.LiftingProof:
        """The steps so far, with the user's problem. `integers` are the lifted problem's."""
        terms = [
            rules.Function(term.function.name, list(map(rational, term.arguments)), term.exponent)
            for term in self._statement.terms
        ]
        stated = self._statement.claim(sign).proof(Fraction(0), [], [])
        whole = frozenset(self._lifting.kept[i] for i in integers)
        return rules.LiftingProof(stated, terms, whole, self.ledger.steps)

    def _lifted(self, derivation: Derivation, plain: list[Row]) -> tuple[Definitions, dict[Condition, int]]:
        """The variables of one lifting, and the fact for each of its conditions, in the proof's variables."""
        if derivation.earlier:
            plain = plain + self._implied(derivation, plain)
        kept = self._lifting.kept
        wanted = {i for reading in derivation.readings for p in reading.arguments for i in p.variables}
        wanted |= {i for term in derivation.definitions.values() for i in term.variables}
        self._enclose(plain, {i: derivation.spans[i] for i in kept}, wanted)
        definitions = Definitions(self._statement, derivation, self._ranges, self._angles)
        facts: dict[Condition, int] = {}
        for k, lifted in enumerate([*derivation.conditions, *derivation.cuts]):
            condition = lifted.mapped(definitions.placed)
            if k < len(derivation.multipliers):
                facts[condition] = self._stated(k, condition, derivation, definitions)
            elif condition.matrix:
                facts[condition] = self._cone(condition.matrix.rows, definitions)
            elif condition.is_equality:
                facts[condition] = self.ledger.rewritten(0, condition.polynomial)
            elif self._ranges.is_nonnegative(condition.polynomial):
                facts[condition] = self._ranges.nonnegative(condition.polynomial)
            else:
                facts[condition] = self._angles.on_arc(condition.polynomial)
        return definitions, facts

    def _implied(self, derivation: Derivation, plain: list[Row]) -> list[Row]:
        """The bounds that were read off an earlier lifting."""
        assert derivation.earlier
        earlier, spans = derivation.earlier
        definitions, facts = self._lifted(earlier, plain)
        rows = [row for condition, fact in facts.items() for row in self._rows(condition, fact)]
        targets = {definitions.places[i]: span for i, span in spans.items()}
        bounds = [condition.polynomial for condition in derivation.implied]
        self._enclose(rows, targets, {i for g in bounds for i in g.variables})
        return [Row(g, self._ranges.nonnegative(g)) for g in bounds]

    def _enclose(self, rows: Sequence[Row], targets: Mapping[int, Span], wanted: set[int]) -> None:
        for row in rows:
            self.ledger.note(row)
        self._ranges.linear = [r for r in rows if r.polynomial.degree == 1 < len(r.polynomial.variables)]
        # A range by a linear program holds the bounds of all its variables.
        held = {i for row in self._ranges.linear for i in row.polynomial.variables}
        Enclosure(self._ranges, rows, targets).narrow(wanted if held.isdisjoint(wanted) else wanted | held)

    def _rows(self, condition: Condition, fact: int) -> Iterator[Row]:
        """Both sides of an equality, and the small principal minors of a matrix."""
        if not condition.matrix:
            yield Row(condition.polynomial, fact)
            if condition.is_equality:
                yield Row(-condition.polynomial, fact, -1)
            return
        for (a, b), minor in small_minors(condition.matrix).items():
            yield Row(minor, self.ledger.fact(rules.Minor(fact, a, b)))

    def _stated(self, k: int, condition: Condition, derivation: Derivation, definitions: Definitions) -> int:
        """The fact for the condition that stands for the user's, which is that times some factors."""
        written, fact = self._statement.conditions[k], k + 1
        if condition.matrix:
            for row in self._rows(condition, fact) if self._lifting.graphs else ():
                self.ledger.note(row)
            return fact
        if not self._on_circle.isdisjoint(written.polynomial.variables):
            return 0
        if k in derivation.raised:
            fact = self._raised(written.polynomial, fact, definitions)
        factors: list = [fact]
        for factor, power in derivation.multipliers[k]:
            p = definitions.placed(factor)
            factors += [square(p)] * (power // 2)
            if power % 2:
                factors.append(("any", rational(p)) if condition.is_equality else self._ranges.nonnegative(p))
        fact = self.ledger.derived(condition.polynomial, [(1, factors)])
        self.ledger.note(Row(condition.polynomial, fact))
        return fact

    def _raised(self, g: Polynomial, fact: int, definitions: Definitions) -> int:
        """From a bound on a root r, that on its power: rᵈ - eᵈ is (r - e)·Σ rᵏeᵈ⁻¹⁻ᵏ."""
        statement, (root,) = self._statement, g.variables
        degree = statement.terms[root - statement.size].exponent.denominator
        slope = Fraction(g.terms[root,])
        end = -Fraction(g.terms.get((), 0)) / slope
        known = self._ranges.nonnegative(definitions.values[root])
        products = [(end ** (degree - 1 - k) / abs(slope), [fact, *[known] * k]) for k in range(degree)]
        return self.ledger.fact(tree.Sum(products))

    def _cone(self, rows: Sequence[Sequence[Polynomial]], definitions: Definitions) -> int:
        """A cut, whose Schur complement is a definition or a condition that was cleared of a denominator."""
        ranges, (left, *arms), right = self._ranges, rows[0], rows[1][1]
        word = next(iter(right.terms))
        weights = [
            Fraction(rows[k][k].terms[word]) / Fraction(right.terms[word]) for k in range(1, len(rows))
        ]
        pairs = list(zip(weights, arms, strict=True))
        complement = Polynomial.sum([left * right, *(arm * arm * (-1 / weight) for weight, arm in pairs)])
        signed = ranges.nonnegative(right)
        if ranges.is_nonnegative(complement):
            schur = ranges.nonnegative(complement)
        else:
            schur = self.ledger.rewritten(0, complement)
        if ranges.is_nonnegative(left):
            corner = ranges.nonnegative(left)
        else:
            # The corner is the complement and the squares, over the denominator.
            over = [signed, square(definitions.quotients.reciprocal(right))]
            products = [(1, [schur, *over]), *((1 / weight, [square(arm), *over]) for weight, arm in pairs)]
            corner = self.ledger.derived(left, products)
        terms = [(weight, rational(arm)) for weight, arm in pairs]
        return self.ledger.fact(rules.Cone(rational(left), rational(right), terms, [corner, signed, schur]))
