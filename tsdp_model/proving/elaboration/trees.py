"""A proof by cases. Each rule of its verifier gets the argument that the rule stands for.

A variable that a step defines is written out, and each end of the box is a fact.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import reduce
from math import prod
from typing import Any

from ...atoms.flint_polynomials import Poly
from ...atoms.numbers import to_flint
from ..deduction import Fact, Multiple, Product, by_cases, derived, fact_from, from_absurd, split
from ..verifiers.identities import Proof, Rational, Terms, Word
from ..verifiers.trees import Case, TreeProof, added, without
from .identities import Premises, from_identity
from .lemmas import WholeSum, at_least, is_zero, negated, rounded, some_factor_is_zero, whole_sum
from .ranges import End, Range
from .theorem import CannotExport, Form


def from_tree(tree: TreeProof, premises: Premises) -> Fact:
    if tree.graphs:
        raise CannotExport(f"the function {tree.graphs[0].kind}")
    case = Elaboration(tree.statement, tree.integers)
    case.start(premises, premises.claim(tree.statement))
    return case.conclusion(iter(tree.steps))


class Elaboration(Case):
    """The verifier's case, which each step changes once its argument is written down.

    `_reasons` has a fact for each of the verifier's, and `_ends` one for each finite end of the box.
    """

    _changing = (*Case._changing, "_polys", "_reasons", "_ends", "_wholes", "_ranges")

    def start(self, premises: Premises, goal: Poly) -> None:
        self._allowance[0] = 10**18  # the proof has been verified
        self._zero, self._wanted = premises.zero, goal
        self._polys, self._wholes = list(premises.variables), dict(premises.wholes)
        self._reasons: list[Any] = [derived(self._zero), *premises.constraints]
        self._ends: dict[tuple[int, int], End] = {}
        self._ranges: dict[Word, Range] = {}
        self._absurd: Fact | None = None

    def conclusion(self, steps: Iterator[Any]) -> Fact:
        """The goal, by the steps that close this case."""
        while True:
            step = next(steps)
            name = type(step).__name__.lower()
            if self._absurd:
                self._skip(step, steps)
                return from_absurd(self._wanted, self._absurd)
            if closing := getattr(self, f"_closed_by_{name}", None):
                return closing(steps, *step)  # type: ignore[no-any-return]
            if not hasattr(self, f"_after_{name}"):
                raise CannotExport(f"a step of the kind {name}")
            self._step(name, step, steps)

    def _step(self, name: str, step: Any, steps: Iterator[Any]) -> None:
        """A fact's number may count from the end, so the reasons grow last."""
        self._reasons += getattr(self, f"_after_{name}")(*step) or ()
        getattr(self, name)(*step)

    def _skip(self, first: Any, steps: Iterator[Any]) -> None:
        waiting = getattr(self, type(first).__name__.lower())(*first)
        while waiting:
            step = next(steps)
            waiting += reversed(getattr(waiting.pop(), type(step).__name__.lower())(*step))

    def _poly(self, p: Mapping[Word, Any]) -> Poly:
        terms = (prod((self._polys[i] for i in word), start=self._zero + _exact(c)) for word, c in p.items())
        return sum(terms, self._zero)

    def _whole(self, p: Mapping[Word, Any]) -> Fact:
        return whole_sum(self._poly(p), {word: _exact(c) for word, c in p.items()}, self._wholes)

    def _move(self, i: int, side: int, end: End) -> None:
        """The upper side is 1, and the lower one -1."""
        old, other = self._ends.get((i, side)), self._ends.get((i, -side))
        if (
            old is None
            or side * (old.value - end.value) > 0
            or (old.value == end.value and end.fact.sign == ">")
        ):
            self._ends[i, side] = end
            self._ranges = {word: own for word, own in self._ranges.items() if i not in word}
            if other and side * (other.value - end.value) > 0:
                self._absurd = derived(
                    end.fact.p + other.fact.p, [Product(1, [end.fact]), Product(1, [other.fact])]
                )

    def _range_of(self, word: Word) -> Range:
        if word not in self._ranges:
            if len(word) == 1:
                own = Range.between(
                    self._polys[word[0]], *(self._ends.get((word[0], side)) for side in (-1, 1))
                )
            else:
                own = reduce(Range.times, (self._range_of((i,)).power(k) for i, k in Counter(word).items()))
            self._ranges[word] = own
        return self._ranges[word]

    def _below(self, p: Mapping[Word, Any]) -> tuple[Any, list[Product]] | None:
        """The most that p can be, term by term, and products that add up to that less p."""
        most, products = p.get((), 0), []
        for word, c in p.items():
            if word:
                end = self._range_of(word).upper() if c > 0 else self._range_of(word).lower()
                if end is None:
                    return None
                most += c * end.value
                products.append(Product(abs(c), [end.fact]))
        return most, products

    def _wall(self, p: Mapping[Word, Any]) -> Fact:
        """p is not negative on the box."""
        most, products = self._below(_negated(p)) or (1, [])
        if most > 0:
            raise CannotExport("a range that it cannot follow")
        if not most and len(products) == 1 and products[0].weight == 1:
            return products[0].facts[0]
        return derived(self._poly(p), [*products, Product(-most, ())])

    def _refuted(self, fact: int) -> Fact | None:
        """What is absurd if the fact fails throughout the box."""
        (p, is_equality), reason = self._fact(fact), self._reasons[fact]
        for own, known in [(p, reason), *([(_negated(p), negated(reason))] if is_equality else [])]:
            most, products = self._below(own) or (1, [])
            absurd = derived(self._zero + most, [*products, Product(1, [known])])
            if most < 0 or (most == 0 and absurd.sign == ">"):
                return absurd
        return None

    def _after_define(self, polynomial: Terms) -> None:
        if self._takes_whole_values(p := self._read(polynomial)):
            self._wholes[len(self._polys)] = self._whole(p)
        self._polys.append(self._poly(p))

    def _after_sum(self, terms: Sequence[tuple[Rational, Sequence[Any]]]) -> list[Fact]:
        products, multiples, total = list[Product](), list[Multiple](), self._zero
        for weight, factors in terms:
            roots = [self._poly(own[1]) for own in factors if not isinstance(own, int) and own[0] == "square"]
            loose = [self._poly(own[1]) for own in factors if not isinstance(own, int) and own[0] == "any"]
            facts = [
                self._reason_of(own)
                for own in factors
                if isinstance(own, int) or own[0] not in ("square", "any")
            ]
            product = Product(to_flint(weight), facts, prod(roots[1:], start=roots[0]) if roots else None)
            total = total + prod(loose, start=product.value(self._zero + 1))
            if zero := next((fact for fact in facts if fact.sign == "="), None):
                rest = product._replace(facts=[*facts[: facts.index(zero)], *facts[facts.index(zero) + 1 :]])
                multiples.append((zero, prod(loose, start=rest.value(self._zero + 1))))
            else:
                products.append(product)
        return [derived(total, products, multiples)]

    def _reason_of(self, factor: int | tuple[str, Terms]) -> Fact:
        if isinstance(factor, int):
            return derived(self._zero) if callable(self._reasons[factor]) else self._reasons[factor]  # type: ignore[no-any-return]
        kind, p = factor[0], self._read(factor[1])
        if kind == "corners":
            return self._by_corners(added((self._flat(word), c) for word, c in p.items()))
        if kind not in ("wall", "gap"):
            raise CannotExport(f"a factor of the kind {kind}")
        fact = self._wall(p) if kind == "wall" else self._gap(p)
        if not self._factor(*factor)[1] or fact.sign == "=":
            return fact
        if kind == "wall":
            return is_zero(fact, self._wall(_negated(p)))
        inside = Product(1, [self._wall(p), self._wall(added([*_negated(p).items(), ((), 1)]))])
        return is_zero(fact, derived(-fact.p, [inside]))

    def _gap(self, p: dict) -> Fact:
        below, above = assumptions = split(self._poly(p))
        gap = above.p * (above.p - 1)
        first = derived(gap, [Product(1, [below, below]), Product(1, [below])])
        return by_cases(
            assumptions, first, derived(gap, [Product(1, [above, rounded(above, self._whole(p))])])
        )

    def _by_corners(self, p: dict) -> Fact:
        """It is linear in each variable, and so lies between its values at that one's ends."""
        i = next((word[0] for word in p if word), None)
        if i is None:
            return derived(self._poly(p), [Product(p.get((), 0), ())])
        low, high = self._ends[i, -1], self._ends[i, 1]
        first, second = (
            self._by_corners(
                added((without(w, i), c * end.value) if i in w else (w, c) for w, c in p.items())
            )
            for end in (low, high)
        )
        if width := high.value - low.value:
            return derived(
                self._poly(p),
                [Product(1 / width, [first, high.fact]), Product(1 / width, [second, low.fact])],
            )
        slope = self._poly({without(word, i): c for word, c in p.items() if i in word})
        return derived(self._poly(p), [Product(1, [first])], [(is_zero(low.fact, high.fact), slope)])

    def _as(self, fact: int, polynomial: Mapping[Word, Any]) -> Fact:
        """The fact, for a polynomial that is the same."""
        return self._reasons[fact]  # type: ignore[no-any-return]

    def _after_rewrite(self, fact: int, polynomial: Terms) -> list[Fact]:
        return [self._as(fact, self._read(polynomial))]

    def _after_identity(self, variables: Sequence[int], facts: Sequence[int], proof: Proof) -> list[Fact]:
        constraints: list[Fact | Form] = [self._reasons[fact] for fact in facts]
        return [
            from_identity(proof, Premises(self._zero, [self._polys[i] for i in variables], constraints, {}))
        ]

    def _after_whole(self, variable: int, fact: int, roots: Sequence[Terms]) -> None:
        x, values = self._polys[variable], [self._read(root) for root in roots]

        def each(then: Callable[[dict, Fact], Fact]) -> Fact:
            gaps = [x - self._poly(value) for value in values]
            return some_factor_is_zero(self._reasons[fact], gaps, lambda k, zero: then(values[k], zero))

        one = self._zero + 1
        whole = each(
            lambda value, zero: fact_from(x, "whole", WholeSum([(1, [self._whole(value)])], [(zero, one)]))
        )
        ends = []
        for side in 1, -1:
            reaches = [self._below(value if side > 0 else _negated(value)) for value in values]
            if None not in reaches:
                most = max(own[0] for own in reaches if own)

                def within(value: dict, zero: Fact, side: int = side, most: Any = most) -> Fact:
                    wall = self._wall(added([*((word, -side * c) for word, c in value.items()), ((), most)]))
                    return derived(most - side * x, [Product(1, [wall])], [(zero, -side * one)])

                ends.append((side, End(side * most, each(within))))
        self._wholes[variable] = whole
        for side, end in ends:
            self._move(variable, side, end)

    def _after_round(self, polynomial: Terms, facts: Sequence[int]) -> list[Fact]:
        p, (surplus, rest) = self._read(polynomial), map(self._reason_of, facts)
        gap = surplus.p + self._poly(p) - rest.p
        b = gap.leading_coefficient() if gap != 0 else to_flint(0)
        fraction = b - b.floor()
        below, above = assumptions = split(self._poly(p) - b.floor())
        cut = surplus.p + fraction * (above.p - 1)
        first = derived(cut, [Product(1, [rest]), Product(1 - fraction, [below])])
        second = derived(cut, [Product(1, [surplus]), Product(fraction, [rounded(above, self._whole(p))])])
        return [by_cases(assumptions, first, second)]

    def _after_bound(self, variable: int, side: str, value: Rational, fact: int) -> None:
        outwards, end, whole = 1 if side == "upper" else -1, to_flint(value), self._wholes.get(variable)
        last = outwards * (outwards * end).floor() if whole else end
        reason = self._solved_for(variable, outwards, last, fact) or self._by_refuting(
            variable, outwards, last, fact
        )
        self._move(variable, outwards, End(to_flint(0) + last, reason))

    def _solved_for(self, i: int, outwards: int, last: Any, fact: int) -> Fact | None:
        """In one step, if the fact is linear in the variable."""
        (p, is_equality), reason, whole = self._fact(fact), self._reasons[fact], self._wholes.get(i)
        if is_equality and outwards * p.get((i,), 0) > 0:
            p, reason = _negated(p), negated(reason)
        slope, rest = -outwards * p.get((i,), 0), {word: c for word, c in p.items() if word != (i,)}
        reach = self._below(rest) if slope > 0 else None
        if reach is None:
            return None
        products = [Product(weight / slope, facts) for weight, facts, _ in [*reach[1], Product(1, [reason])]]
        gap, room = outwards * (last - self._polys[i]), outwards * last - reach[0] / slope
        if room >= 0:
            return derived(gap, [*products, Product(room, ())])
        return (
            rounded(derived(gap + 1, [*products, Product(room + 1, ())]), whole)
            if whole and room > -1
            else None
        )

    def _by_refuting(self, i: int, outwards: int, last: Any, fact: int) -> Fact:
        below, above = assumptions = split(outwards * (self._polys[i] - last))
        (beyond,), whole = self._copies(1), self._wholes.get(i)
        beyond._move(i, -outwards, End(last + outwards, rounded(above, whole)) if whole else End(last, above))
        absurd = beyond._absurd or beyond._refuted(fact)
        if absurd is None:
            raise CannotExport("a bound that it cannot follow")
        return by_cases(assumptions, below, from_absurd(below.p, absurd))

    def _copies(self, count: int) -> list[Any]:
        self._held = 0
        return super()._copies(count)

    def _closed_by_split(self, steps: Iterator[Any], variable: int, below: Rational, above: Rational) -> Fact:
        low, high, x = to_flint(below), to_flint(above), self._polys[variable]
        whole = self._wholes.get(variable) if high > low else None
        middle = low.floor() if whole else low
        assumptions = split(x - middle)
        first, second = self.split(variable, below, above)
        assert isinstance(first, Elaboration) and isinstance(second, Elaboration)
        first._move(variable, 1, End(low, at_least(assumptions[0], low - x)))
        second._move(
            variable,
            -1,
            End(high, at_least(rounded(assumptions[1], whole) if whole else assumptions[1], x - high)),
        )
        return by_cases(assumptions, first.conclusion(steps), second.conclusion(steps))

    def _closed_by_either(self, steps: Iterator[Any], fact: int, variables: Sequence[int]) -> Fact:
        cases = dict(zip(dict.fromkeys(variables), self.either(fact, variables), strict=True))
        counts, one = Counter(variables), self._zero + 1
        order = list(cases)

        def at_zero(k: int, zero: Fact) -> Fact:
            i, case = order[k], cases[order[k]]
            assert isinstance(case, Elaboration)
            zero = some_factor_is_zero(zero, [self._polys[i] * one] * counts[i], lambda _, own: own)
            case._move(i, -1, End(to_flint(0), zero))
            case._move(i, 1, End(to_flint(0), negated(zero)))
            return case.conclusion(steps)

        return some_factor_is_zero(self._reasons[fact], [self._polys[i] ** counts[i] for i in order], at_zero)

    def _closed_by_empty(self, steps: Iterator[Any], fact: int) -> Fact:
        absurd = self._refuted(fact)
        if absurd is None:
            raise CannotExport("an empty case that it cannot follow")
        return from_absurd(self._wanted, absurd)

    def _closed_by_reached(self, steps: Iterator[Any], fact: int) -> Fact:
        return self._reasons[fact]  # type: ignore[no-any-return]


def _exact(value: Any) -> Any:
    return value if hasattr(value, "q") else to_flint(value)


def _negated(p: Mapping[Word, Any]) -> dict:
    return {word: -c for word, c in p.items()}
