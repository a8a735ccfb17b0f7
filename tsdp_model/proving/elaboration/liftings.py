"""The proof of a lifting. Its last step goes on with the proof of the lifted problem."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from math import prod
from typing import Any

from ...atoms.flint_polynomials import Poly, context, divided, variables_of
from ...atoms.numbers import to_flint
from ..deduction import Fact, Multiple, Product, by_cases, derived, product_of, split, vanished
from ..inequalities.setting import combination
from ..verifiers.identities import Proof, Rational, Terms, Word
from ..verifiers.liftings import LiftingProof, _Lifting
from ..verifiers.trees import added
from .identities import Premises
from .lemmas import equal_roots, is_zero, negated, some_factor_is_zero
from .ranges import End
from .theorem import CannotExport, Form, Theorem, quadratic
from .trees import Elaboration


class LiftingElaboration(Elaboration, _Lifting):
    """`parts` has, for each of the user's terms, the theorem's variables that it is made of.

    Sameness is shown in a ring of the verifier's own variables, with the later ones leading. `_zeros` has the
    relations there, and `_equal` what each term is equal to.
    """

    _changing = (
        *dict.fromkeys([*Elaboration._changing, *_Lifting._changing]),
        "_zeros",
        "_equal",
        "_inverses",
    )

    def __init__(
        self,
        proof: LiftingProof,
        lifted: Proof,
        theorem: Theorem,
        parts: Mapping[int, Sequence[int]],
        inner: Callable[[Premises], Fact],
    ) -> None:
        super().__init__(proof, lifted, frozenset(), ())
        self._theorem, self._parts, self._inner = theorem, parts, inner
        self._own = context(proof.statement.size + len(proof.steps)).gens()[::-1]
        self._zeros: list[tuple[Poly, Fact]] = []
        self._equal: dict[int, tuple[Poly, Fact]] = {}
        # For each inverse w: what it inverts, that the square of that is above 0, and the relation.
        self._inverses: dict[int, tuple[Poly, Fact, Fact]] = {}

    def _in_own(self, p: Mapping[Word, Any]) -> Poly:
        zero = self._own[0] * 0
        return sum(
            (prod((self._own[i] for i in word), start=zero + self._number_of(c)) for word, c in p.items()),
            zero,
        )

    @staticmethod
    def _number_of(value: Any) -> Any:
        return value if hasattr(value, "q") else to_flint(value)

    def _meant(self, p: Poly) -> Poly:
        images = [*self._polys, *[self._zero] * (len(self._own) - len(self._polys))]
        return p.compose(*images[::-1], ctx=self._zero.context())

    def _same(self, p: Poly, q: Poly) -> Fact:
        """Of two polynomials in the verifier's variables, as the verifier shows it."""
        rest, multiples, divisors = p - q, list[tuple[Fact, Poly]](), list[Fact]()
        for i, (value, fact) in self._equal.items():
            images = list(self._own)
            images[i] = value
            if (new := rest.compose(*images[::-1])) != rest:
                multiples.append((fact, (rest - new) / (self._own[i] - value)))
                rest = new
        while True:
            quotients, rest = divided(rest, [zero for zero, _ in self._zeros])
            multiples += [(fact, q) for (_, fact), q in zip(self._zeros, quotients, strict=True)]
            held = {len(self._own) - 1 - k for k in variables_of(rest)} & self._inverses.keys()
            if not held:
                break
            i = max(held)
            (d, nonzero, relation), place = self._inverses[i], len(self._own) - 1 - i
            count = (int(rest.degrees()[place]) + 1) // 2
            multiples, divisors = (
                [(fact, q * d ** (2 * count)) for fact, q in multiples],
                [*divisors, *[nonzero] * count],
            )
            cleared, part = rest * 0, rest
            for k in range(2 * count + 1):
                cleared += part.subs({place: 0}) * d ** (2 * count - k)
                part = (part - part.subs({place: 0})) / self._own[i]
            multiples.append((relation, (rest * d ** (2 * count) - cleared) / (self._own[i] * d - 1)))
            rest = cleared
        if rest != 0:
            raise CannotExport("an identity of its lifting that it cannot follow")
        return derived(self._meant(p - q), (), [(fact, self._meant(q)) for fact, q in multiples], divisors)

    def _as(self, fact: int, polynomial: Mapping[Word, Any]) -> Fact:
        return self._shifted(
            self._reason_of(fact), self._in_own(polynomial), self._in_own(self._fact(fact)[0])
        )

    def _shifted(self, fact: Fact, new: Poly, old: Poly) -> Fact:
        """A fact about one polynomial, for another that is the same."""
        p, one = self._meant(new), self._zero + 1
        if p == fact.p:
            return fact
        if fact.sign == "=":
            return derived(p, (), [(fact, one), (self._same(new, old), one)])
        return derived(p, [Product(1, [fact])], [(self._same(new, old), one)])

    def _new_variable(self, p: Poly) -> Poly:
        self._polys.append(p)
        return self._own[len(self._polys) - 1]

    def _after_define(self, polynomial: Terms) -> None:
        self._zeros.append(
            (self._new_variable(self._poly(polynomial)) - self._in_own(polynomial), derived(self._zero))
        )

    def _step(self, name: str, step: Any, steps: Iterator[Any]) -> None:
        if name != "lemma":
            super()._step(name, step, steps)
            return
        proving, _ = self.lemma(*step)
        assert isinstance(proving, LiftingElaboration)
        proving._wanted = self._poly(step.polynomial)
        self._reasons.append(proving.conclusion(steps))

    def _after_lemma(self) -> None:
        """See `_step`."""

    def _closed_by_reached(self, steps: Iterator[Any], fact: int) -> Fact:
        assert self._goal is not None
        return self._as(fact, self._goal)

    def _defining(self, term: int) -> list[list[Fact]]:
        return [self._theorem.defining(i) for i in self._parts[term]]

    def _after_known(self, term: int) -> list[Fact]:
        function, arguments = self._term(term)
        if function.kind == "power":
            relation, sign = self._defining(term)[0]
            products = [Product(1, [sign] * function.exponent.denominator)]
            return [derived(self._poly(arguments[0]), products, [(relation, self._zero - 1)])]
        signs = [fact for facts in self._defining(term) for fact in facts[1:]]
        gaps = map(self._poly, self._gaps(function.kind, self._read({(term,): 1}), arguments))
        return [_summed(gap, signs) for gap in gaps]

    def _after_invert(self, term: int, polynomial: Terms, cofactor: Terms) -> None:
        own, p, other = self._in_own(polynomial), self._poly(polynomial), self._poly(cofactor)
        below = self._in_own(self._term(term)[1][1])
        whole = self._shifted(self._defining(term)[0][1], (own * self._in_own(cofactor)) ** 2, below**2)
        nonzero = derived(p**2, [Product(1, [whole])], divisors=[derived(other**2, [Product(1, (), other)])])
        w, weak = self._theorem.inverse(p)
        relation = derived(p * w - 1, (), [(weak, p)], [nonzero])
        self._inverses[len(self._polys)] = own, nonzero, relation
        self._zeros.append((self._new_variable(w) * own - 1, relation))

    def _after_root(self, polynomial: Terms, degree: int, facts: Sequence[int]) -> None:
        """A field need have no roots but those of the user's own terms."""
        base, number = self._in_own(polynomial), len(self._polys)
        for term in self._parts:
            function, arguments = self._term(term)
            is_root = function.kind in ("power", "odd_root") and function.exponent.denominator == degree > 1
            if is_root and self._is_same(self._read(polynomial), arguments[0]):
                relation, *sign = self._defining(term)[0]
                root = self._theorem.checker.context.gen(self._parts[term][0])
                zero = self._new_variable(root) ** degree - base
                gap = self._same(self._in_own(arguments[0]), base)
                self._zeros.append(
                    (zero, derived(self._meant(zero), (), [(relation, root * 0 + 1), (gap, root * 0 + 1)]))
                )
                if facts:
                    self._move(
                        number,
                        -1,
                        End(
                            to_flint(0),
                            sign[0] if sign else self._odd_sign(root, degree, polynomial, facts[0]),
                        ),
                    )
                return
        raise CannotExport("a root that the problem does not state")

    def _odd_sign(self, root: Poly, degree: int, base: Terms, fact: int) -> Fact:
        below, above = assumptions = split(-root)
        terms = [Product(1, [above] * degree), Product(1, [self._as(fact, base)])]
        absurd = derived(self._zero, terms, [(self._zeros[-1][1], self._zero + 1)])
        return by_cases(assumptions, below, derived(root, [Product(1, [absurd])], divisors=[absurd]))

    def _after_extreme(self, side: str, polynomial: Terms, other: Terms) -> list[Fact]:
        value, (relation, *gaps) = self._theorem.extreme(
            "max" if side == "upper" else "min", self._poly(polynomial), self._poly(other)
        )
        new = self._new_variable(value)
        self._zeros.append(((new - self._in_own(polynomial)) * (new - self._in_own(other)), relation))
        return gaps

    def _after_fix(self, variable: int) -> None:
        low, high = self._ends[variable, -1], self._ends[variable, 1]
        self._zeros.append((self._own[variable] - low.value, is_zero(low.fact, high.fact)))

    def _after_value(self, term: int, polynomial: Terms, facts: Sequence[int]) -> None:
        (function, arguments), own, p = self._term(term), self._in_own(polynomial), self._poly(polynomial)
        x, one = self._polys[term], self._zero + 1
        if function.kind == "quotient":
            (relation, nonzero), (above, below) = self._defining(term)[0], map(self._in_own, arguments)
            d = self._meant(below)
            equal = derived(x - p, (), [(relation, d), (self._same(own * below, above), -d)], [nonzero])
        elif function.kind in ("power", "odd_root"):
            degree, power = function.exponent.denominator, function.exponent.numerator
            equal, own = self._same(own**degree, self._in_own(arguments[0])), own**power
            root = self._poly(arguments[0])
            if degree > 1:
                (relation, *sign), root = (
                    self._defining(term)[0],
                    self._theorem.checker.context.gen(self._parts[term][0]),
                )
                powers = derived(root**degree - p**degree, (), [(relation, one), (equal, -one)])
                equal = equal_roots(
                    root, p, degree, powers, [*sign, self._as(facts[0], polynomial)] if facts else []
                )
            equal = derived(x - p**power, (), [(equal, (x - p**power) / equal.p)] if x != p**power else [])
        else:
            kind, mine = function.kind, self._read(polynomial)
            gaps = [
                *self._gaps("min" if kind == "min" else "max", self._read({(term,): 1}), [mine]),
                *self._gaps(kind, mine, arguments),
            ]
            beyond, *others = (self._as(fact, gap) for fact, gap in zip(facts, gaps, strict=True))
            equal = is_zero(beyond, self._within_extreme(term, -beyond.p, others))
            equal = negated(equal) if kind == "min" else equal
        self._equal[term] = own, equal

    def _within_extreme(self, term: int, goal: Poly, known: Sequence[Fact]) -> Fact:
        """The extreme is one of its arguments. Each part is of the part before and the next argument."""
        parts, reached = self._defining(term), known[0]
        for (relation, *gaps), following in zip(parts, known[1:], strict=True):
            options, p = (reached, following), reached.p - gaps[0].p

            def then(k: int, zero: Fact, options: Sequence[Fact] = options, p: Poly = p) -> Fact:
                return derived(p, [Product(1, [options[k]])], [(zero, self._zero - 1)])

            reached = (
                some_factor_is_zero(relation, [gap.p for gap in gaps], then)
                if relation.p != 0
                else then(0, relation)
            )
        return product_of(goal, [reached]) if goal != 0 else reached

    def _after_minor(self, fact: int, row: int, column: int) -> list[Fact]:
        rows, form = [list(map(self._poly, own)) for own in self._matrices[fact]], self._reasons[fact]

        def at(first: Any, second: Any) -> Fact:
            vector = [self._zero] * len(rows)
            vector[column], vector[row] = self._zero + second, self._zero + first
            return form(vector)  # type: ignore[no-any-return]

        a, b, c = rows[row][row], rows[row][column], rows[column][column]
        if row == column:
            return [at(1, 1)]
        # The forms at (b, −a) and (c, −b) add up to the trace times the minor. If the trace is 0, so is b.
        below, above = assumptions = split(a + c)
        sides = [derived(sign * 2 * b, [Product(1, [at(1, sign)]), Product(1, [below])]) for sign in (1, -1)]
        flat = derived(a * c - b**2, [Product(1, [at(1, 0), at(0, 1)]), Product(to_flint(1) / 4, sides)])
        return [
            by_cases(
                assumptions,
                flat,
                derived(flat.p, [Product(1, [at(b, -a)]), Product(1, [at(c, -b)])], (), [above]),
            )
        ]

    def _after_cone(
        self, polynomial: Terms, other: Terms, arms: Sequence[tuple[Rational, Terms]], facts: Sequence[int]
    ) -> list[Form]:
        """b times the form is a sum of squares. Where b is 0, so is each arm."""
        own = self._in_own(polynomial) * self._in_own(other) - sum(
            self._in_own(arm) ** 2 / to_flint(w) for w, arm in arms
        )
        a, b = self._as(facts[0], polynomial), self._as(facts[1], other)
        rest = self._shifted(self._reason_of(facts[2]), own, self._in_own(self._fact(facts[2])[0]))
        lines = [(to_flint(w), self._poly(arm)) for w, arm in arms]

        def form(vector: Sequence[Poly]) -> Fact:
            first, pairs = vector[0], list(zip(lines, vector[1:], strict=True))
            p = a.p * first**2 + sum(2 * arm * first * z + w * b.p * z**2 for (w, arm), z in pairs)
            below, above = assumptions = split(b.p)
            zeros: list[Multiple] = []
            for k, ((w, arm), z) in enumerate(pairs):
                others = [Product(w / v, (), line) for j, (v, line) in enumerate(lines) if j != k]
                zeros.append(
                    (vanished(arm, [Product(w, [rest]), Product(w, [a, below]), *others]), 2 * first * z)
                )
            flat = derived(p, [Product(1, [a], first), *(Product(w, [b], z) for (w, _), z in pairs)], zeros)
            squares = [Product(1 / w, (), w * b.p * z + arm * first) for (w, arm), z in pairs]
            return by_cases(assumptions, flat, derived(p, [Product(1, [rest], first), *squares], (), [above]))

        return [form]

    def _closed_by_lifted(self, steps: Iterator[Any], variables: Sequence[int], facts: Sequence[int]) -> Fact:
        def renamed(p: Terms) -> dict:
            return added((tuple(variables[i] for i in word), value) for word, value in p.items())

        lifted, constraints = self._lifted, list[Fact | Form]()
        for k, (fact, (g, _)) in enumerate(zip(facts, lifted.constraints, strict=True), 1):
            if k in lifted.matrices:
                constraints.append(
                    self._as_form(fact, [list(map(renamed, row)) for row in lifted.matrices[k]])
                )
            else:
                constraints.append(self._as(fact, renamed(g)))
        wholes = {k: self._wholes[i] for k, i in enumerate(variables) if i in self._wholes}
        bound = self._inner(Premises(self._zero, [self._polys[i] for i in variables], constraints, wholes))
        old, new = (
            lifted.sign * (self._in_own(f) - to_flint(lifted.bound))
            for f in (renamed(lifted.objective), self._proof.statement.objective)
        )
        return self._shifted(bound, new, old)

    def _as_form(self, fact: int, rows: Sequence[Sequence[dict]]) -> Form:
        known, pairs = self._reasons[fact], zip(rows, self._matrices[fact], strict=True)
        gaps = [
            [self._same(self._in_own(a), self._in_own(b)) for a, b in zip(*pair, strict=True)]
            for pair in pairs
        ]

        def form(vector: Sequence[Poly]) -> Fact:
            multiples = [
                (gap, u * v)
                for u, row in zip(vector, gaps, strict=True)
                for gap, v in zip(row, vector, strict=True)
            ]
            return derived(
                quadratic([list(map(self._poly, row)) for row in rows], vector),
                [Product(1, [known(vector)])],
                multiples,
            )

        return form


def _summed(p: Poly, facts: Sequence[Fact]) -> Fact:
    weights = combination([fact.p for fact in facts], p)
    if weights is None:
        raise CannotExport("an extreme that it cannot follow")
    return derived(p, [Product(w, [fact]) for w, fact in zip(weights, facts, strict=True)])
