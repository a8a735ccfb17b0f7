"""Quotients, with as few new variables as keep the degree low.

Each factor d of a denominator first gets a variable w for 1/d, so an expression is a polynomial in those.
It is then a sum of fractions N/D, and each is written in the best way that is exact:

- A constraint is multiplied by its denominators, if their signs are known and the level does not rise.
- N/D is a variable q with q·D = N, if N and D cannot both vanish. At 0 = 0 that equality would leave q free.
- Otherwise it is N·z with z·D = 1, which says that D is not 0.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import reduce
from operator import or_

from ...atoms.condition import Condition
from ...atoms.monomials import Word
from ...atoms.numbers import Coefficient
from ...atoms.polynomial import Polynomial
from ...tuning.effort import MANY_TERMS
from ..algebraic.derivation import Factors
from ..algebraic.factors import divided, factored, normalized
from ..algebraic.precise import inverse
from ..algebraic.spans import Span
from ..algebraic.squares import conic_cut
from ..algebraic.terms import ONE, Term
from ..functions.quotient import Quotient
from .variables import NewVariables

# Numerators by their denominators, each a word of the variables w.
Fractions = dict[Word, Polynomial]


class Quotients:
    """`doubtful` has each w whose d may be 0 for all that is known. `excludes` has those that a variable's
    equality keeps from 0. The rest must stay in the problem, even if they have cancelled."""

    def __init__(self, variables: NewVariables) -> None:
        self._variables, self._ranges = variables, variables.ranges
        self.factors: dict[int, Polynomial] = {}
        self.doubtful: set[int] = set()
        self.excludes: dict[int, set[int]] = {}
        self.cuts: list[Condition] = []
        # As in a `Derivation`.
        self.denominators: dict[int, Word] = {}
        self.multipliers: list[Factors] = []

    def reciprocal(self, denominator: Polynomial) -> Polynomial:
        number, factors = factored(denominator)
        word = []
        for factor, power in factors.items():
            span = self._ranges.of(factor)
            w = self._variables.number(Term(Quotient(), (ONE, factor)), span.reciprocal())
            self.factors[w] = factor
            if not span.excludes_zero:
                self.doubtful.add(w)
            word += [w] * power
        return Polynomial({tuple(sorted(word)): inverse(number)})

    def resolved_together(
        self, objective: Polynomial, conditions: Sequence[Condition]
    ) -> tuple[Polynomial, list[Condition]]:
        """The problem, with each condition cleared of its denominators or else resolved."""
        pairs = []
        for condition in conditions:
            cleared, multiplier = self._cleared(condition) or (None, ())
            pairs.append((condition, cleared))
            self.multipliers.append(multiplier)
        return self.resolved(objective), [cleared or c.mapped(self.resolved) for c, cleared in pairs]

    def resolved(self, polynomial: Polynomial) -> Polynomial:
        """The same function, with a good choice of variables for its fractions."""
        if self.factors.keys().isdisjoint(polynomial.variables):
            return polynomial
        fractions = self._fractions(polynomial).items()
        return Polynomial.sum(self._fraction(above, below) if below else above for below, above in fractions)

    def _cleared(self, condition: Condition) -> tuple[Condition, Factors] | None:
        """The condition times its common denominator, and that, if it says the same and is no harder."""
        if condition.matrix or self.factors.keys().isdisjoint(condition.polynomial.variables):
            return None
        fractions = self._fractions(condition.polynomial)
        common: Counter[int] = reduce(or_, map(Counter, fractions), Counter())
        odd = [] if condition.is_equality else [w for w, power in common.items() if power % 2]
        signs = {w: self._ranges.of(self.factors[w]).sign for w in odd}
        sign = math.prod(signs.values())
        if not sign or not self._is_cheap_to_clear(fractions, common):
            return None
        parts = {
            below: above * self._product((common - Counter(below)).elements()) * sign
            for below, above in fractions.items()
        }
        for w in self.doubtful & common.keys():
            # Where this factor vanishes, the product must fail as the quotient does.
            left = self._ranges.of(
                Polynomial.sum(p for below, p in parts.items() if below.count(w) == common[w])
            )
            if not (left.excludes_zero if condition.is_equality else left.high < 0):
                return None
        self.doubtful -= common.keys()
        if not condition.is_equality and len(fractions) == 2 and () in fractions:
            denominator = self._product(common.elements()) * sign
            if cut := conic_cut(fractions[()], denominator, -parts[max(fractions)]):
                self.cuts.append(cut)
        multiplier = [(self.factors[w] * signs.get(w, 1), power) for w, power in common.items()]
        return Condition(Polynomial.sum(parts.values()), condition.is_equality), multiplier

    def _is_cheap_to_clear(self, fractions: Fractions, common: Mapping[int, int]) -> bool:
        def degree(word: Iterable[int]) -> int:
            return sum(self.factors[w].degree for w in word)

        common_degree = degree(Counter(common).elements())
        cleared = max((n.degree + common_degree - degree(below) for below, n in fractions.items()), default=0)
        lifted = max((max(n.degree, degree(below) + 1) for below, n in fractions.items()), default=0)
        terms = math.prod(math.comb(len(self.factors[w].terms) + k - 1, k) for w, k in common.items())
        terms *= sum(len(numerator.terms) for numerator in fractions.values())
        return (cleared + 1) // 2 <= (lifted + 1) // 2 and terms <= MANY_TERMS

    def _fractions(self, polynomial: Polynomial) -> Fractions:
        """In lowest terms. A denominator that is one variable cancels term by term."""
        groups: dict[Word, list[tuple[Word, Coefficient]]] = defaultdict(list)
        for word, value in polynomial.terms.items():
            above, below = [i for i in word if i not in self.factors], []
            for w in (i for i in word if i in self.factors):
                factor = self.factors[w]
                if len(factor.terms) == 1 and factor.variables[0] in above:
                    above.remove(factor.variables[0])
                else:
                    below.append(w)
            groups[tuple(below)].append((tuple(above), value))
        parts: dict[Word, list[Polynomial]] = defaultdict(list)
        for word, terms in groups.items():
            numerator, below = Polynomial.from_terms(terms), []
            for w in word:
                quotient, remainder = divided(numerator, self.factors[w])
                if remainder.terms:
                    below.append(w)
                else:
                    numerator = quotient
            parts[tuple(below)].append(numerator)
        return {below: total for below, above in parts.items() if (total := Polynomial.sum(above)).terms}

    def _fraction(self, numerator: Polynomial, below: Word) -> Polynomial:
        base, power = _root_of(below)
        degree = sum(self.factors[w].degree for w in below)
        if numerator.degree >= degree:
            quotient, remainder = divided(numerator, self._product(below))
            if not remainder.degree:
                return quotient + remainder * self._raised(ONE, base, power)
        is_exact = self.doubtful.isdisjoint(below) or self._ranges.of(numerator).excludes_zero
        if numerator.degree and is_exact:
            scale, shape = normalized(numerator)
            root, times = _root_of(next(iter(shape.terms)))
            if len(shape.terms) == 1 and times % power == 0:  # (x/y)² needs only x/y
                return (
                    self._raised(Polynomial({tuple(sorted(root * (times // power))): 1}), base, power) * scale
                )
            if degree < numerator.degree + power:
                return self._raised(shape, below, 1) * scale
            if power == 1:
                return self._raised(shape, base, 1) * scale
        return numerator * self._raised(ONE, base, power)

    def _raised(self, numerator: Polynomial, below: Word, power: int) -> Polynomial:
        """A power of the variable for a quotient whose two parts cannot both vanish."""
        denominator = self._product(below)
        term = Term(Quotient(), (numerator, denominator))
        number = self._variables.find(term)
        if number is None:
            spans = (self._ranges.of(self.factors[w]).power(k) for w, k in Counter(below).items())
            span = reduce(Span.times, spans).within(self._ranges.of(denominator))
            number = self._variables.number(term, self._ranges.of_quotient(numerator, denominator, span))
            self.denominators[number] = below
            if self._ranges.of(numerator).excludes_zero:
                self.excludes[number] = set(below)
        return self._variables.raised(Polynomial.variable(number), power)

    def _product(self, word: Iterable[int]) -> Polynomial:
        return math.prod((self.factors[w] for w in word), start=ONE)


def _root_of(word: Word) -> tuple[Word, int]:
    """The shortest word of which this one is a power, and that power."""
    power = math.gcd(*Counter(word).values()) or 1
    return word[::power], power
