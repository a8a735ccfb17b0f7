"""From a claim with terms to claims about polynomials, one for each case of its extremes.

Each term gets a value N/D. The factors of D are *poles*, which are known not to be 0. A pole whose sign is
proved can be multiplied through, and any other comes squared.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass, replace
from math import prod
from typing import NamedTuple

from ...atoms.flint_polynomials import Poly, context, items_of, primitive, variables_of
from ...clock import checkpoint
from ...limits import SizeError
from ..deduction import Fact, Multiple, Product, Sum, derived, given, product_of, split, vanished
from ..verifiers.inequalities import Checker, Inequality
from .setting import Known, Radical, Setting

MAX_CASES = 256
# A quick proof that a polynomial is at least 0, or None.
Lemma = Callable[[Setting, Poly], Fact | None]


@dataclass(frozen=True, eq=False)
class _Pole:
    """`positive` says that p is above 0, or else that its square is."""

    p: Poly
    positive: Fact
    is_signed: bool


Denominator = Counter[_Pole]


class _Value(NamedTuple):
    """term·denominator - numerator is the sum of the `multiples`, which are 0."""

    numerator: Poly
    denominator: Denominator
    multiples: Sequence[Multiple]


@dataclass(frozen=True, eq=False)
class Case:
    """The claim times `divisors` is the `target` plus `multiples`, in this setting."""

    setting: Setting
    target: Poly
    divisors: Sequence[Fact]
    multiples: Sequence[Multiple]


class Fork(NamedTuple):
    assumptions: tuple[Fact, Fact]
    branches: tuple[Case | Fork, Case | Fork]


def leaves(tree: Case | Fork) -> Iterator[Case]:
    if isinstance(tree, Case):
        yield tree
    else:
        for branch in tree.branches:
            yield from leaves(branch)


def at_zeros(case: Case, factors: Sequence[tuple[Poly, Fact | None]]) -> Case | Fork:
    """A case for each of some nonnegative polynomials being 0, and one for none."""
    if not factors:
        return case
    (p, sign), setting = factors[0], case.setting
    stated = setting.stated(p)
    below, above = assumptions = split(stated if sign else stated**2)
    zero = Known(p, vanished(stated, [Product(1, [below, sign] if sign else [below])]))
    positive = replace(setting, positives=(*setting.positives, Known(p if sign else p**2, above)))
    first = replace(case, setting=setting.knowing(zero).tightened())
    return Fork(assumptions, (first, at_zeros(replace(case, setting=positive), factors[1:])))


class Clearing:
    """It takes the terms in turn, and is copied at each extreme."""

    def __init__(self, inequality: Inequality, checker: Checker, lemma: Lemma) -> None:
        self._inequality, self._checker, self._lemma = inequality, checker, lemma
        self._given, self._count = given(checker), checker.context.nvars()
        self._wide = context(self._count + len(inequality.terms))
        variables = checker.context.gens()
        self._setting = Setting(inequality.size, (*variables, *variables[inequality.size :]))
        self._values: dict[int, _Value] = {}
        self._poles: dict[str, _Pole] = {}
        self._waiting = self._given[: len(inequality.hypotheses)]
        self._cases = [1]

    def cases(self, first: int = 0) -> Case | Fork:
        """From the term with this position on."""
        inequality = self._inequality
        for k, term in enumerate(inequality.terms[first:], first):
            self._admit(inequality.size + k)
            if self._setting.absurd:
                break
            facts = [self._given[number] for number in self._checker.defining[k]]
            arguments = list(map(self._checker.read, term.arguments))
            if term.kind == "quotient":
                self._quotient(inequality.size + k, *arguments, *facts)
            elif len(facts) == 3:
                return self._fork(k, *facts)
            elif facts:
                self._root(inequality.size + k, arguments[0], term.exponent.denominator, *facts)
        self._admit(self._count)
        if self._setting.absurd:
            return Case(self._setting, self._wide.constant(0), (), ())
        numerator, denominator, multiples = self._cleared(self._checker.claim[0], is_positive=True)
        return Case(self._setting, numerator, _positives(denominator), multiples)

    def _admit(self, end: int) -> None:
        """Take up the hypotheses whose terms all come before this one."""
        ready = [fact for fact in self._waiting if max(variables_of(fact.p), default=-1) < end]
        self._waiting = [fact for fact in self._waiting if fact not in ready]
        for fact in ready:
            if not self._setting.absurd:
                self._setting = self._setting.knowing(self._without_terms(fact))
        self._setting = self._setting.tightened() if ready else self._setting

    def _without_terms(self, fact: Fact) -> Known:
        numerator, denominator, multiples = self._cleared(fact.p, is_positive=fact.sign != "=")
        p, minus = self._setting.stated(numerator), _scaled(multiples, -1)
        if p == fact.p:
            return Known(numerator, fact)
        if fact.sign == "=":
            return Known(numerator, derived(p, (), [(fact, self._stated(denominator)), *minus]))
        return Known(numerator, derived(p, [Product(1, [fact, *_positives(denominator)])], minus))

    def _stated(self, denominator: Denominator) -> Poly:
        return self._setting.stated(self._expanded(denominator))

    def _expanded(self, denominator: Denominator) -> Poly:
        return prod((pole.p**k for pole, k in denominator.items()), start=self._wide.constant(1))

    def _parts(self, p: Poly) -> dict[tuple[int, ...], Poly]:
        """For each product of terms, its coefficient in the user's variables."""
        size, parts = self._inequality.size, defaultdict[tuple[int, ...], dict](dict)
        padding = (0,) * (self._wide.nvars() - size)
        for exponents, value in items_of(p):
            word = tuple(i for i, k in enumerate(exponents[size:], size) for _ in range(k))
            parts[word][exponents[:size] + padding] = value
        return {word: self._wide.from_dict(terms) for word, terms in parts.items()}

    def _denominator(self, word: Sequence[int]) -> Denominator:
        return sum((self._values[i].denominator for i in word), Counter())

    def _least_denominator(self, *polynomials: Poly) -> Denominator:
        least: Denominator = Counter()
        for word in (word for p in polynomials for word in self._parts(p)):
            least |= self._denominator(word)
        return least

    def _cleared(self, p: Poly, is_positive: bool = False, over: Denominator | None = None) -> _Value:
        """In each product, one term after another gives way to its value."""
        denominator = self._least_denominator(p) if over is None else over
        if is_positive:
            denominator = Counter({pole: k + k % 2 * (not pole.is_signed) for pole, k in denominator.items()})
        numerator, multiples, variables = self._wide.constant(0), list[Multiple](), self._wide.gens()
        for word, coefficient in self._parts(p).items():
            checkpoint()
            done = coefficient * self._expanded(denominator - self._denominator(word))
            for place, i in enumerate(word):
                later = word[place + 1 :]
                rest = prod((variables[j] for j in later), start=self._expanded(self._denominator(later)))
                multiples += _scaled(self._values[i].multiples, self._setting.stated(done * rest))
                done *= self._values[i].numerator
            numerator += done
        return _Value(numerator, denominator, multiples)

    def _quotient(self, i: int, above: Poly, below: Poly, relation: Fact, nonzero: Fact) -> None:
        common, term = self._least_denominator(above, below), self._checker.context.gen(i)
        top, bottom = (self._cleared(p, over=common) for p in (above, below))
        whole, cleared = self._stated(common), self._setting.stated(bottom.numerator)
        multiples = [(relation, whole), *_scaled(bottom.multiples, -term), *top.multiples]
        if cleared != below:
            squares = Product(1, [nonzero, *_positives(common + common)])
            nonzero = derived(cleared**2, [squares], _scaled(bottom.multiples, -(cleared + whole * below)))
        if cleared == 0:
            self._setting = replace(self._setting, absurd=nonzero)
            return
        poles = Counter(
            {self._pole(factor, cleared, nonzero): k for factor, k in bottom.numerator.factor()[1]}
        )
        scale = self._expanded(poles).leading_coefficient() / bottom.numerator.leading_coefficient()
        self._values[i] = _Value(top.numerator * scale, poles, _scaled(multiples, scale))

    def _pole(self, factor: Poly, whole: Poly, nonzero: Fact) -> _Pole:
        """For a factor of a denominator whose square is `nonzero`."""
        if (name := str(factor := primitive(factor))) in self._poles:
            return self._poles[name]
        p = self._setting.stated(factor)
        if p != whole:
            nonzero = derived(
                p**2,
                [Product(1, [nonzero])],
                divisors=[derived((whole / p) ** 2, [Product(1, (), whole / p)])],
            )
        pole = _Pole(factor, nonzero, False)
        for sign in (1, -1):
            if weak := self._lemma(self._setting, sign * factor):
                strict = (
                    weak if weak.sign == ">" else derived(sign * p, [Product(1, [nonzero])], divisors=[weak])
                )
                pole = _Pole(sign * factor, strict, True)
                break
        positive = Known(pole.p if pole.is_signed else pole.p**2, pole.positive)
        self._setting = replace(self._setting, positives=(*self._setting.positives, positive))
        self._poles[name] = pole
        return pole

    def _root(self, i: int, base: Poly, degree: int, relation: Fact, sign: Fact | None = None) -> None:
        """With base = N/D, the radical is the root times the least d > 0 for which D divides its power."""
        numerator, denominator, multiples = self._cleared(base)
        least = {pole: -(-k // degree) for pole, k in denominator.items()}
        scale = Counter({pole: k + k % 2 * (not pole.is_signed) for pole, k in least.items()})
        power = Counter({pole: k * degree for pole, k in scale.items()})
        place = self._count + i - self._inequality.size
        images = list(self._setting.images)
        images[place] *= self._stated(scale)
        self._setting = replace(self._setting, images=tuple(images))
        radical, radicand = self._wide.gen(place), numerator * self._expanded(power - denominator)
        zero = radical**degree - radicand
        if scale or multiples:
            terms = [(relation, self._stated(power)), *_scaled(multiples, self._stated(power - denominator))]
            relation = derived(self._setting.stated(zero), (), terms)
        signed = Known(radical, product_of(images[place], [sign, *_positives(scale)])) if sign else None
        radicals = {**self._setting.radicals, place: Radical(degree, radicand, Known(zero, relation), signed)}
        self._setting = replace(self._setting, radicals=radicals)
        self._values[i] = _Value(radical, scale, ())
        if signed and radicand.total_degree() == 1:
            p = self._setting.stated(radicand)
            fact = derived(p, [Product(1, [signed.fact] * degree)], [(relation, p * 0 - 1)])
            self._setting = self._setting.knowing(Known(radicand, fact)).tightened()

    def _fork(self, k: int, relation: Fact, first: Fact, second: Fact) -> Fork:
        """The term's distances from its two arguments are at least 0, and the lesser is 0."""
        self._cases[0] += 1
        if self._cases[0] > MAX_CASES:
            raise SizeError(f"its Abs, Min and Max make over {MAX_CASES} cases; order the variables in on=")
        i, assumptions = self._inequality.size + k, split(first.p - second.p)
        branches = []
        for assumption, lesser in zip(assumptions, (first, second), strict=True):
            branch = copy(self)
            branch._values, branch._poles = dict(self._values), dict(self._poles)
            branch._waiting = [*self._waiting, assumption]
            zero = vanished(lesser.p, [Product(1, [lesser, assumption])], [(relation, lesser.p * 0 - 1)])
            slope = lesser.p.derivative(i)
            numerator, denominator, multiples = self._cleared(self._checker.context.gen(i) - slope * lesser.p)
            branch._values[i] = _Value(
                numerator, denominator, [(zero, slope * self._stated(denominator)), *multiples]
            )
            branches.append(branch.cases(k + 1))
        return Fork(assumptions, (branches[0], branches[1]))


def _positives(denominator: Denominator) -> list[Fact]:
    """Facts whose product it is. A pole of no known sign must have an even power."""
    return [pole.positive for pole, k in denominator.items() for _ in range(k if pole.is_signed else k // 2)]


def _scaled(multiples: Sequence[Multiple], factor: Poly) -> list[Multiple]:
    return [(fact, cofactor * factor) for fact, cofactor in multiples]


def concluded(case: Case, claim: Poly, target: Sum) -> Fact:
    """The claim, from a sum for its target."""
    scale = prod((fact.p for fact in target.divisors), start=claim * 0 + 1)
    multiples = [*target.multiples, *_scaled(case.multiples, scale)]
    return derived(claim, target.products, multiples, [*target.divisors, *case.divisors])
