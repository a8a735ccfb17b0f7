"""The check that a polynomial problem stands for one with quotients, roots, extremes and angles.

It shows that each point of the user's problem gives a point of the lifted one, with the same objective. So a
bound on the lifted problem is one on the user's. It rests on `trees.py`, whose cases, facts and
boxes it uses, and on `trigonometry.py`. It knows nothing of how a lifting is made.

The first variables are the user's, and then one for each term. Steps add more, each a real function on the
current case. Each new variable comes with an equation in it and earlier ones, its *relation*. Two polynomials
are *the same* if their difference reduces to 0, by the values found for the terms and by these relations.
"""

from __future__ import annotations

import heapq
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from itertools import chain, takewhile
from math import inf
from typing import Any, NamedTuple

from . import curves
from . import trees as tree
from .identities import Matrix, Proof, Rational, Terms, Word, is_well_formed
from .trees import Case, added, flaw_in, require, without
from .trigonometry import PI, holds_on_arc

MAX_EXPONENT = 1000
# In products of two short terms. Each term that is read adds to it, as in a proof by cases.
_FIRST_ALLOWANCE = 10**6
# The numbers of arguments. The other kinds, "max" and "min", take one or more.
_ARITIES = {"quotient": 2, "power": 1, "odd_root": 1, "abs": 1, "sin": 1, "cos": 1, "pi": 0}
_ARITIES |= dict.fromkeys(curves.KINDS, 1)
KINDS = (*_ARITIES, "max", "min")


class Function(NamedTuple):
    """A term of the user's, whose arguments are polynomials in the variables and the terms before it.

    A point is feasible only if every term is defined there: no denominator is 0, and the base of a "power"
    with a fractional exponent is not negative. An "odd_root" is the real one, and "pi" is the number.
    `curves.Graph` has the domains of the other functions.
    """

    kind: str
    arguments: Sequence[Terms]
    exponent: Rational = 1


class Turn(NamedTuple):
    """Two facts keep an angle from `low` to `high`. Such steps must come before all others.

    Whole turns of `unit` times the angle bring any point there, and change no term and not the objective.
    """

    variable: int
    unit: Rational
    low: Rational
    high: Rational


class Lemma(NamedTuple):
    """That this is at least 0 is a fact, once the next steps have closed a case with that claim."""

    polynomial: Terms


class Known(NamedTuple):
    """Facts that a term brings: a root's or logarithm's argument is at least 0, an extreme is beyond each."""

    term: int


class Invert(NamedTuple):
    """A new variable is 1/polynomial, which exists if polynomial·cofactor is the term's denominator."""

    term: int
    polynomial: Terms
    cofactor: Terms


class Root(NamedTuple):
    """A new variable is the real root of this degree. Given a fact that the base is at least 0, so is it."""

    polynomial: Terms
    degree: int
    facts: Sequence[int]


class Extreme(NamedTuple):
    """A new variable is the "upper" or the "lower" of two. It brings the facts that it is beyond each."""

    side: str
    polynomial: Terms
    other: Terms


class Circle(NamedTuple):
    """Two new variables are the cosine and the sine of this one."""

    variable: int


class Apply(NamedTuple):
    """A new variable is the term's function of this one, the same as its argument. They are a graph."""

    term: int
    variable: int


class Arc(NamedTuple):
    """A linear polynomial in a variable's cosine and sine is at least 0, as it is so all along an arc.

    The two facts say that the variable is at least `start` and at most `end`, which are polynomials in π.
    """

    variable: int
    polynomial: Terms
    start: Terms
    end: Terms
    facts: Sequence[int]


class Fix(NamedTuple):
    """The box leaves the variable one value, and that becomes its relation."""

    variable: int


class Value(NamedTuple):
    """The term has a value in the user's variables and the new ones. The polynomial is:

    for a quotient, the value: the numerator is the same as the denominator times it;
    for a power p/q, the root whose power p is the value. For an even q, a fact says that it is at least 0;
    for an extreme, the value. Facts say that the term is beyond it, and that it is beyond each argument;
    for a sine or a cosine, the argument, as a sum of whole multiples of variables that have a circle;
    for any function, the variable of a graph with the same function and argument.
    """

    term: int
    polynomial: Terms
    facts: Sequence[int]


class Minor(NamedTuple):
    """A matrix inequality's principal minor on these one or two rows is at least 0."""

    fact: int
    row: int
    column: int


class Cone(NamedTuple):
    """[[a, lᵀ], [l, b·diag(w)]] ⪰ 0 for w > 0, by the facts that a, b and ab - Σ lᵢ²/wᵢ are at least 0.

    Here a is the polynomial, b is the other, and each of `arms` is a pair (wᵢ, lᵢ).
    """

    polynomial: Terms
    other: Terms
    arms: Sequence[tuple[Rational, Terms]]
    facts: Sequence[int]


class Lifted(NamedTuple):
    """The case is closed: these are the lifted problem's variables, and these facts are its constraints."""

    variables: Sequence[int]
    facts: Sequence[int]


Step = (
    tree.Define | tree.Sum | tree.Rewrite | tree.Bound | tree.Split | tree.Either | tree.Empty | tree.Reached
    | Lemma | Known | Invert | Root | Extreme | Circle | Apply | Arc | Fix | Value | Minor | Cone | Lifted
    | Turn
)  # fmt: skip


@dataclass(frozen=True)
class LiftingProof:
    """`statement` is the user's problem, of which the last variables are the `terms`. It has no bound."""

    statement: Proof
    terms: Sequence[Function]
    integers: frozenset[int]
    steps: Sequence[Step]


def lifting_flaw(
    proof: LiftingProof,
    lifted: Proof,
    integers: frozenset[int],
    graphs: Sequence[curves.Graph] = (),
    pause: Callable[[], None] | None = None,
) -> str | None:
    """Why a bound on `lifted` with these integers and graphs is not shown to hold for the user's problem."""
    reason = flaw_in(proof.steps, Step.__args__, lambda: _Lifting(proof, lifted, integers, graphs), pause)
    return reason and f"its lifting fails: {reason}"


def is_function(term: Function, number: int) -> bool:
    """Whether this can be the term that has this number among the variables."""
    exponent = term.exponent
    if term.kind not in KINDS or type(exponent) not in (int, Fraction):
        return False
    if term.kind == "power":
        has_exponent = 0 < exponent <= MAX_EXPONENT and exponent.denominator <= MAX_EXPONENT
    elif term.kind == "odd_root":
        has_exponent = exponent.numerator == 1 and exponent.denominator in range(3, MAX_EXPONENT, 2)
    elif term.kind == "real_power":
        has_exponent = curves.has_exponent(term.kind, exponent)
    else:
        has_exponent = exponent == 1
    has_arguments = len(term.arguments) == _ARITIES.get(term.kind, max(len(term.arguments), 1))
    is_earlier = all(0 <= i < number for argument in term.arguments for word in argument for i in word)
    return has_exponent and has_arguments and is_earlier


class _Lifting(Case):
    """A new variable means only itself here. What ties it to the others is in `_relations`."""

    _changing = (*Case._changing, "_relations", "_inverted", "_values", "_circles", "_matrices")

    def __init__(
        self, proof: LiftingProof, lifted: Proof, integers: frozenset[int], graphs: Sequence[curves.Graph]
    ) -> None:
        super().__init__(proof.statement, frozenset(), _FIRST_ALLOWANCE + 100 * _terms_in(lifted))
        self._proof, self._lifted, self._integers = proof, lifted, integers
        self._lifted_graphs = graphs
        self._first, self._end = proof.statement.size - len(proof.terms), proof.statement.size
        is_plain = is_well_formed(lifted) and not lifted.side and not lifted.operators
        require(is_plain and lifted.sign == proof.statement.sign, "it is about another kind of claim")
        require(self._first >= 0, "it has more terms than variables")
        # By its last variable: a relation's leading monomial, and the lower terms that it equals.
        self._relations: dict[int, tuple[Word, dict]] = {}
        self._inverted: dict[int, dict] = {}
        self._values: dict[int, dict] = {}
        self._circles: dict[int, int] = {}
        self._matrices: dict[int, Matrix] = dict(self._matrices)
        self._goal: dict | None = None
        self._pis: set[int] = set()
        # The turns that the steps begin with, and that are still to come.
        self._turns: list[Any] = list(takewhile(lambda step: type(step) is Turn, proof.steps))
        for i, term in enumerate(proof.terms, self._first):
            require(is_function(term, i), f"term {i} is no function of earlier variables")
            if term.kind == "pi":
                self._pis.add(i)
                self._within(i, *map(self._number, PI))

    def define(self, polynomial: Terms) -> list[Case]:
        p = self._plain(polynomial)
        self._relate(_minus(self._new(), p))
        return [self]

    def rewrite(self, fact: int, polynomial: Terms) -> list[Case]:
        (old, is_equality), new = self._fact(fact), self._read(polynomial)
        require(self._is_same(old, new), "a fact is rewritten as another polynomial")
        self._facts.append((new, is_equality))
        return [self]

    def turn(self, variable: int, unit: Rational, low: Rational, high: Rational) -> list[Case]:
        statement, angle = self._proof.statement, self._read({(variable,): 1})
        require(self._turns, "a turn comes after a step of another kind")
        self._turns.pop(0)
        is_real = variable < self._first and variable not in self._proof.integers
        require(is_real and all(later.variable != variable for later in self._turns), "that is no free angle")
        size, start, end = map(self._number, (unit, low, high))
        require(size > 0 and size * (end - start) >= 2 * self._number(PI[1]), "a turn is not whole")
        self._spend(_terms_in(statement) + len(self._proof.terms), 0, 0)
        others = [statement.objective, *chain.from_iterable(chain(*G) for G in statement.matrices.values())]
        for term in self._proof.terms:
            if term.kind in ("sin", "cos"):
                argument = dict(term.arguments[0])
                multiple = self._number(argument.pop((variable,), 0)) / size
                require(multiple.q == 1, "a sine changes with a turn")
                others.append(argument)
            else:
                others += term.arguments
        require(all(variable not in chain(*p) for p in others), "an angle stands outside its sines")
        self._within(variable, start, end)
        for g, is_equality in statement.constraints:
            if variable in chain(*g):
                is_bound = not is_equality and set(chain(*g)) <= {variable, *self._pis}
                least = self._range(self._read(g))[0]
                require(is_bound and not tree.is_below(least, 0), "a constraint may fail within a turn")
        self._facts += [(_minus(angle, {(): start}), False), (_minus({(): end}, angle), False)]
        return [self]

    def lemma(self, polynomial: Terms) -> list[Case]:
        p, held = self._read(polynomial), self._held
        (proving,) = self._copies(1)
        proving._goal = p
        self._held = held  # the copy is gone when this case goes on
        self._facts.append((p, False))
        return [proving, self]

    def reached(self, fact: int) -> list[Case]:
        is_reached = self._goal is not None and self._is_same(self._fact(fact)[0], self._goal)
        require(is_reached, "a case is not shown to reach its lemma")
        return []

    def known(self, term: int) -> list[Case]:
        function, arguments = self._term(term)
        if function.kind in ("log", "xlogx") or ("power" in function.kind and function.exponent % 1):
            gaps = arguments
        else:
            gaps = self._gaps(function.kind, self._read({(term,): 1}), arguments)
        self._facts += [(gap, False) for gap in gaps]
        return [self]

    def invert(self, term: int, polynomial: Terms, cofactor: Terms) -> list[Case]:
        (function, arguments), p = self._term(term), self._plain(polynomial)
        require(function.kind == "quotient", "only a quotient has a denominator")
        is_factor = self._is_same(self._times(p, self._read(cofactor)), arguments[1])
        require(p and is_factor, "what is inverted may be 0")
        self._inverted[len(self._words)] = p
        self._relate(_minus(self._times(self._new(), p), self._one))
        return [self]

    def root(self, polynomial: Terms, degree: int, facts: Sequence[int]) -> list[Case]:
        base = self._plain(polynomial)
        require(type(degree) is int and 0 < degree <= MAX_EXPONENT, "a root has no such degree")
        if facts or degree % 2 == 0:
            self._require_facts(facts, [base], "the base of a root may be negative")
        self._relate(_minus(self._power(self._new(), degree), base))
        return [self._within(len(self._words) - 1, 0, None) if facts else self]

    def extreme(self, side: str, polynomial: Terms, other: Terms) -> list[Case]:
        require(side in ("upper", "lower"), "an extreme has no side")
        arguments = [self._plain(polynomial), self._plain(other)]
        gaps = self._gaps("max" if side == "upper" else "min", self._new(), arguments)
        self._relate(self._times(*gaps))
        self._facts += [(gap, False) for gap in gaps]
        return [self]

    def circle(self, variable: int) -> list[Case]:
        self._read({(variable,): 1})
        self._circles[variable] = cosine = len(self._words)
        self._new()
        self._new()
        self._relate(self._read({(cosine, cosine): 1, (cosine + 1, cosine + 1): 1, (): -1}))
        return [self._within(cosine, -1, 1)._within(cosine + 1, -1, 1)]

    def apply(self, term: int, variable: int) -> list[Case]:
        function, arguments = self._term(term)
        is_same = function.kind in curves.KINDS and self._is_same(self._plain({(variable,): 1}), arguments[0])
        require(is_same, "a function is applied to another argument")
        self._new()
        return [self.on([curves.Graph(function.kind, len(self._words) - 1, variable, function.exponent)])]

    def arc(
        self, variable: int, polynomial: Terms, start: Terms, end: Terms, facts: Sequence[int]
    ) -> list[Case]:
        require(variable in self._circles, "an angle has no circle")
        words = [(self._circles[variable],), (self._circles[variable] + 1,), ()]
        p, angle = self._read(polynomial), self._read({(variable,): 1})
        require(p.keys() <= set(words), "an arc's inequality is not linear in its cosine and sine")
        gaps = [_minus(angle, self._read(start)), _minus(self._read(end), angle)]
        self._require_facts(facts, gaps, "an angle may leave its arc")
        self._spend(2000, 0, 0)
        line = [_fraction(p.get(word, self._fmpq(0))) for word in words]
        require(holds_on_arc(line, self._in_pi(start), self._in_pi(end)), "an inequality fails on its arc")
        self._facts.append((p, False))
        return [self]

    def fix(self, variable: int) -> list[Case]:
        p = self._plain({(variable,): 1})
        low, high = self._range(p)
        require(not isinstance(low, float) and not tree.is_below(low, high), "a variable is not fixed")
        self._relate(_minus(p, {(): low}))
        return [self]

    def value(self, term: int, polynomial: Terms, facts: Sequence[int]) -> list[Case]:
        (function, arguments), p = self._term(term), self._plain(polynomial)
        kind, exponent, reason = function.kind, function.exponent, f"term {term} is given another value"
        graph = self._graphs.get(next(iter(p))[0]) if list(p.values()) == [1] and len(min(p)) == 1 else None
        if graph and (graph.kind, graph.exponent) == (kind, exponent):
            require(self._is_same(self._read({(graph.argument,): 1}), arguments[0]), reason)
        elif kind == "quotient":
            require(self._is_same(self._times(p, arguments[1]), arguments[0]), reason)
        elif kind in ("power", "odd_root"):
            require(self._is_same(self._power(p, exponent.denominator), arguments[0]), reason)
            self._require_facts(facts, [] if exponent.denominator % 2 else [p], reason)
            p = self._power(p, exponent.numerator)
        elif kind in ("cos", "sin"):
            require(self._is_same(p, arguments[0]), reason)
            p = self._rotation(p)[kind == "sin"]
        else:
            beyond = self._gaps("min" if kind == "min" else "max", self._read({(term,): 1}), [p])
            self._require_facts(facts, [*beyond, *self._gaps(kind, p, arguments)], reason)
        self._values[term] = p
        return [self]

    def minor(self, fact: int, row: int, column: int) -> list[Case]:
        G = self._matrices.get(fact, ())
        require(0 <= row <= column < len(G), "there is no such minor")
        a, b, c = (self._read(G[i][j]) for i, j in ((row, row), (row, column), (column, column)))
        self._facts.append((a if row == column else _minus(self._times(a, c), self._times(b, b)), False))
        return [self]

    def cone(
        self, polynomial: Terms, other: Terms, arms: Sequence[tuple[Rational, Terms]], facts: Sequence[int]
    ) -> list[Case]:
        a, b = self._read(polynomial), self._read(other)
        self._spend(len(arms) ** 2, 0, 0)
        rows: list[list[Terms]] = [[polynomial, *(arm for _, arm in arms)]]
        complement = self._times(a, b)
        for k, (weight, arm) in enumerate(arms):
            require(self._number(weight) > 0, "a cone has a weight that is not positive")
            square = self._power(self._read(arm), 2)
            complement = _minus(complement, self._times(square, {(): 1 / self._number(weight)}))
            diagonal = {word: weight * value for word, value in other.items()}
            rows.append([arm, *(diagonal if j == k else {} for j in range(len(arms)))])
        self._require_facts(facts, [a, b, complement], "a matrix is not shown to be semidefinite")
        self._matrices[len(self._facts)] = rows
        self._facts.append(({}, False))
        return [self]

    def lifted(self, variables: Sequence[int], facts: Sequence[int]) -> list[Case]:
        lifted, proof = self._lifted, self._proof
        fits = len(variables) == lifted.size and len(facts) == len(lifted.constraints)
        require(fits, "it is about another lifted problem")
        self._read({(i,): 1 for i in variables})
        whole = {variable for i, variable in enumerate(variables) if i in self._integers}
        require(whole <= proof.integers, "a variable is taken to be whole, and is not")
        for graph in self._lifted_graphs:
            require(all(0 <= i < len(variables) for i in graph[1:3]), "a graph has no such variable")
            own = graph._replace(value=variables[graph.value], argument=variables[graph.argument])
            require(self._graphs.get(own.value) == own, "a graph of the lifted problem is no fact")

        def is_same(p: Terms, known: dict) -> bool:
            renamed = added((tuple(variables[i] for i in word), value) for word, value in p.items())
            return self._is_same(self._read(renamed), known)

        require(is_same(lifted.objective, self._read(proof.statement.objective)), "the objectives differ")
        for k, (fact, (g, is_equality)) in enumerate(zip(facts, lifted.constraints, strict=True), 1):
            known, vanishes = self._fact(fact)
            if k in lifted.matrices:
                given: Matrix = self._matrices.get(fact, ())
                pairs = zip(chain(*lifted.matrices[k]), map(self._read, chain(*given)), strict=False)
                holds = len(given) == len(lifted.matrices[k]) and all(is_same(*pair) for pair in pairs)
            else:
                holds = is_same(g, known) and (vanishes or not is_equality)
            require(holds, f"constraint {k} of the lifted problem is no fact")
        return []

    @property
    def _one(self) -> dict:
        return {(): self._fmpq(1)}

    def _new(self) -> dict:
        word = (len(self._words),)
        self._meanings.append({word: self._fmpq(1)})
        self._words.append(word)
        self._is_whole.append(False)
        self._lower.append(-inf)
        self._upper.append(inf)
        return {word: self._fmpq(1)}

    def _term(self, number: int) -> tuple[Function, list[dict]]:
        require(type(number) is int and self._first <= number < self._end, "there is no such term")
        function = self._proof.terms[number - self._first]
        return function, list(map(self._read, function.arguments))

    def _plain(self, polynomial: Terms) -> dict:
        """Relations and values hold no terms but π, so that one pass puts all values in."""
        terms = {i for word in polynomial for i in word if self._first <= i < self._end}
        require(terms <= self._pis, "a term stands where its value must")
        return self._read(polynomial)

    def _in_pi(self, polynomial: Terms) -> dict[int, Fraction]:
        """Its coefficients by the power of π."""
        require(all(i in self._pis for word in polynomial for i in word), "an end of an arc is no number")
        by_length = added(((0,) * len(word), value) for word, value in self._read(polynomial).items())
        require(all(len(word) <= 2 for word in by_length), "an end of an arc has a high power of pi")
        return {len(word): _fraction(value) for word, value in by_length.items()}

    def _gaps(self, kind: str, p: dict, arguments: list[dict]) -> list[dict]:
        """What is at least 0 if p is beyond each argument of an extreme. |a| is the maximum of a and -a."""
        require(kind in ("abs", "max", "min"), "that term is no extreme")
        if kind == "abs":
            arguments = [arguments[0], _minus({}, arguments[0])]
        return [_minus(a, p) if kind == "min" else _minus(p, a) for a in arguments]

    def _rotation(self, angle: dict) -> tuple[dict, dict]:
        """The cosine and the sine, by the addition formulas."""
        real, imaginary = self._one, dict[Word, Any]()
        for word, multiple in angle.items():
            is_turn = len(word) == 1 and word[0] in self._circles and multiple.q == 1
            require(is_turn, "an argument is no sum of whole multiples of angles")
            cosine = {(self._circles[word[0]],): self._fmpq(1)}
            sine = {(self._circles[word[0]] + 1,): self._fmpq(1 if multiple > 0 else -1)}
            for _ in range(abs(int(multiple.p))):
                turned = _minus(self._times(real, cosine), self._times(imaginary, sine))
                imaginary = added([*self._times(real, sine).items(), *self._times(imaginary, cosine).items()])
                real = turned
        return real, imaginary

    def _power(self, p: dict, exponent: int) -> dict:
        return reduce(self._times, [p] * exponent, self._one)

    def _require_facts(self, facts: Sequence[int], polynomials: Sequence[dict], reason: str) -> None:
        """These facts say that these polynomials are at least 0."""
        require(len(facts) == len(polynomials), reason)
        for fact, p in zip(facts, polynomials, strict=True):
            require(self._is_same(self._fact(fact)[0], p), reason)

    def _relate(self, zero: dict) -> None:
        lead = min(zero, key=_descending)
        lower = {word: -value / zero[lead] for word, value in zero.items() if word != lead}
        self._relations[lead[-1]] = lead, lower

    def _is_same(self, p: dict, q: dict) -> bool:
        """A reciprocal 1/d that the relations leave is cleared, by a power of d, which is not 0."""
        rest = self._reduced(self._with_values(_minus(p, q)))
        while inverses := self._inverted.keys() & set(chain(*rest)):
            w = max(inverses)
            most = max(word.count(w) for word in rest)
            cleared: list = []
            for word, value in rest.items():
                others = {tuple(i for i in word if i != w): value}
                cleared += self._times(others, self._power(self._inverted[w], most - word.count(w))).items()
            rest = self._reduced(added(cleared))
        return not rest

    def _with_values(self, p: dict) -> dict:
        terms: list = []
        for word, value in p.items():
            others = {tuple(i for i in word if i not in self._values): value}
            values = (self._values[i] for i in word if i in self._values)
            terms += reduce(self._times, values, others).items()
        return added(terms)

    def _reduced(self, p: dict) -> dict:
        """The remainder of a division by the relations. Each step puts lower monomials for the highest."""
        p, remainder = dict(p), {}
        waiting = sorted((_descending(word), word) for word in p)
        while waiting:
            word = heapq.heappop(waiting)[1]
            if (value := p.pop(word)) == 0:
                continue
            relations = (self._relations[i] for i in dict.fromkeys(reversed(word)) if i in self._relations)
            relation = next((own for own in relations if _divides(own[0], word)), None)
            if relation is None:
                remainder[word] = value
                continue
            lead, lower = relation
            for new, part in self._times({reduce(without, lead, word): value}, lower).items():
                if new not in p:
                    heapq.heappush(waiting, (_descending(new), new))
                p[new] = p.get(new, 0) + part
        return remainder


def _terms_in(problem: Proof) -> int:
    return len(problem.objective) + sum(len(g) for g, _ in problem.constraints)


def _minus(p: dict, q: dict) -> dict:
    return added([*p.items(), *((word, -value) for word, value in q.items())])


def _descending(word: Word) -> tuple[int, ...]:
    """A key that sorts monomials from the highest, in the lexicographic order with later variables first."""
    return *(-i for i in reversed(word)), 1


def _divides(part: Word, word: Word) -> bool:
    return all(part.count(i) <= word.count(i) for i in set(part))


def _fraction(value: Any) -> Fraction:
    return Fraction(int(value.p), int(value.q))
