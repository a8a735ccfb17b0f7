"""A proof by cases and its check. With `identities.py` and `curves.py`, this is all that is trusted.

It uses no floating point but for infinite ends and Arb's balls, and nothing of the search. A proof is a list
of steps, each about the current case: the feasible points within a box. A step adds a variable or a fact,
narrows the box, splits the case, or closes it, upon which the next case that waits is taken up. So the cases
cover the feasible set if none is left at the end.

A fact says that a polynomial is at least 0, or is 0, throughout its case. Fact 0 is 0 = 0, the constraints
come next, and -1 is the latest.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from itertools import chain
from math import inf
from typing import Any, NamedTuple, Self

from . import curves
from .curves import Graph
from .identities import Proof, Rational, Terms, Word, flaw, is_well_formed

_MAX_DEGREE = 1000
_MAX_BITS = 2**18
_MAX_CORNER_VARIABLES = 10
# In products of two short terms, and in the numbers that the waiting cases hold.
_FIRST_ALLOWANCE, _ALLOWANCE_FOR_A_TERM = 10**7, 500
_MAX_HELD = 10**8


class Define(NamedTuple):
    """A new variable stands for this polynomial in the earlier ones."""

    polynomial: Terms


class Sum(NamedTuple):
    """The sum of these weighted products is a fact. A monomial that has a variable is written as that.

    A factor is a fact's number, or a kind and a polynomial p. A "wall" is p, which is nonnegative on the box.
    A "square" is p², and a "gap" is p(p - 1) for a whole p. "any" is p, beside a factor that is 0.
    "corners" is p, which is linear in each of its variables, and nonnegative at the corners of the box.
    A "line" is p, which is linear in the two variables of a graph, and nonnegative on that graph in the box.
    A "mean" is p, whose positive terms outweigh its one negative term by the inequality of the means.
    """

    products: Sequence[tuple[Rational, Sequence[int | tuple[str, Terms]]]]


class Rewrite(NamedTuple):
    """A fact holds for this polynomial too, which is the same once all definitions are put in."""

    fact: int
    polynomial: Terms


class Identity(NamedTuple):
    """The claim of a sum-of-squares proof is a fact, if it has these variables and these facts."""

    variables: Sequence[int]
    facts: Sequence[int]
    proof: Proof


class Whole(NamedTuple):
    """An equality is a multiple of Π (variable - root), for roots that take whole values."""

    variable: int
    fact: int
    roots: Sequence[Terms]


class Round(NamedTuple):
    """From two facts S ≥ 0 and S + p - b ≥ 0, for a whole p and a number b: S ≥ (b - ⌊b⌋)(⌊b⌋ + 1 - p).

    If p > ⌊b⌋ the first fact gives that, and otherwise the second.
    """

    polynomial: Terms
    facts: Sequence[int]


class Bound(NamedTuple):
    """The variable's `side`, "upper" or "lower", moves to `value`, since the fact fails beyond that."""

    variable: int
    side: str
    value: Rational
    fact: int


class Follow(NamedTuple):
    """An end of one of a graph's variables moves to `value`, as the graph leaves the box beyond that.

    The graph is known by the variable of its value, which is the `term`.
    """

    variable: int
    side: str
    value: Rational
    term: int


class Split(NamedTuple):
    """Two cases: the variable is at most `below`, or at least `above`."""

    variable: int
    below: Rational
    above: Rational


class Either(NamedTuple):
    """An equality is a multiple of the product of these variables. In each case one of them is 0."""

    fact: int
    variables: Sequence[int]


class Empty(NamedTuple):
    """The case is closed: its box is empty, or the fact fails throughout it."""

    fact: int


class Reached(NamedTuple):
    """The case is closed: the fact is the claim, sign·(objective - bound) ≥ 0."""

    fact: int


Step = Define | Sum | Rewrite | Identity | Whole | Round | Bound | Follow | Split | Either | Empty | Reached


@dataclass(frozen=True)
class TreeProof:
    """The claim of `statement`, whose own terms do not count, where the variables in `integers` are whole.

    The `graphs` are further constraints.
    """

    statement: Proof
    integers: frozenset[int]
    steps: Sequence[Step]
    graphs: Sequence[Graph] = ()


class _Refusal(Exception):
    pass


def require(holds: object, reason: str) -> None:
    if not holds:
        raise _Refusal(reason)


def tree_flaw(proof: TreeProof, pause: Callable[[], None] | None = None) -> str | None:
    """Why this is no proof, or None if it is one."""

    def first() -> Case:
        return Case(proof.statement, proof.integers).on(proof.graphs)

    return flaw_in(proof.steps, Step.__args__, first, pause)


def flaw_in(
    steps: Sequence[Any],
    kinds: Sequence[type],
    first: Callable[[], Case],
    pause: Callable[[], None] | None = None,
) -> str | None:
    """Why these steps do not close the first case. Each kind of step is the method of that name.

    `pause` is called before each step, and may end the check by an exception.
    """
    number, rules = 0, {kind: kind.__name__.lower() for kind in kinds}
    try:
        waiting = [first()]
        for number, step in enumerate(steps, 1):  # noqa: B007
            if pause:
                pause()
            require(waiting, "every case is closed already")
            require(type(step) in rules, "there is no such rule")
            waiting += reversed(getattr(waiting.pop(), rules[type(step)])(*step))
    except _Refusal as refusal:
        return f"in step {number}, {refusal}"
    return (
        f"{len(waiting)} of its cases are never closed, so it leaves out a part of the set"
        if waiting
        else None
    )


class Case:
    """Each rule changes the case, and gives the cases that are then open in its place."""

    # What each case has a copy of.
    _changing: tuple[str, ...] = ("_meanings", "_words", "_names", "_is_whole", "_lower", "_upper", "_facts")

    def __init__(self, statement: Proof, integers: frozenset[int], allowance: int = _FIRST_ALLOWANCE) -> None:
        from flint import fmpq

        self._fmpq, self._allowance, self._held = fmpq, [allowance], 0
        size, self._matrices = statement.size, statement.matrices
        is_plain = is_well_formed(statement) and not statement.side and not statement.operators
        require(is_plain, "its claim is not a bound on a polynomial in real variables")
        # Each variable in the user's, and as a monomial in those that are no monomials.
        self._meanings: list[dict] = [{(i,): fmpq(1)} for i in range(size)]
        self._words: list[Word] = [(i,) for i in range(size)]
        self._names: dict[Word, Word] = {}
        self._is_whole = [i in integers for i in range(size)]
        self._lower: list[Any] = [-inf] * size
        self._upper: list[Any] = [inf] * size
        self._is_empty = False
        self._graphs: dict[int, Graph] = {}
        self._facts: list[tuple[dict, bool]] = [({}, True)]
        for k, (g, is_equality) in enumerate(statement.constraints, 1):
            self._facts.append(({}, False) if k in self._matrices else (self._read(g), is_equality))
        self._claim = self._meaning(self._read(_claim_of(statement)))

    def on(self, graphs: Sequence[Graph]) -> Self:
        """The case with these graphs too."""
        self._graphs = dict(self._graphs)
        for graph in graphs:
            self._read({(graph.value, graph.argument): 1})
            is_new = graph.value not in self._graphs and graph.value != graph.argument
            require(is_new and curves.has_exponent(graph.kind, graph.exponent), "a graph is of no function")
            self._graphs[graph.value] = graph
        return self

    def define(self, polynomial: Terms) -> list[Case]:
        p, new = self._read(polynomial), (len(self._words),)
        word = self._flat(next(iter(p))) if list(p.values()) == [1] else ()
        if len(word) > 1:
            self._names[word] = new
        self._meanings.append(self._meaning(p))
        self._is_whole.append(self._takes_whole_values(p))
        self._words.append(word if len(word) > 1 else new)
        self._lower.append(-inf)
        self._upper.append(inf)
        return [self]

    def sum(self, products: Sequence[tuple[Rational, Sequence[Any]]]) -> list[Case]:
        total: dict[Word, Any] = defaultdict(int)
        is_equality = True
        for weight, factors in products:
            product, is_zero, has_sign = {(): self._number(weight)}, False, weight >= 0
            for factor in factors:
                p, vanishes = self._fact(factor) if isinstance(factor, int) else self._factor(*factor)
                product, is_zero = self._times(product, p), is_zero or vanishes
                has_sign = has_sign and (isinstance(factor, int) or factor[0] != "any")
            require(is_zero or has_sign, "a product may be negative")
            is_equality = is_equality and is_zero
            for word, value in product.items():
                flat = self._flat(word)
                total[self._names.get(flat, flat)] += value
        self._facts.append(({word: value for word, value in total.items() if value != 0}, is_equality))
        return [self]

    def _factor(self, kind: str, polynomial: Terms) -> tuple[dict, bool]:
        p = self._read(polynomial)
        if kind in ("square", "any"):
            return self._times(p, p) if kind == "square" else p, False
        if kind == "corners":
            flat = added((self._flat(word), value) for word, value in p.items())
            require(self._is_empty or self._holds_at_corners(flat), "a factor may be negative at a corner")
            return p, False
        if kind in ("line", "mean"):
            self._spend(100 * len(p), 0, 0)
            holds = self._is_line(p) if kind == "line" else self._is_mean(p)
            require(holds or self._is_empty, f"a {kind} may be negative on the graphs")
            return p, False
        low, high = self._range(p)
        if kind == "wall":
            require(not is_below(low, 0), "a wall may be negative on the box")
            return p, not is_below(0, high)
        require(kind == "gap" and self._takes_whole_values(p), "a factor is no gap between whole numbers")
        return self._times(p, added([*p.items(), ((), self._fmpq(-1))])), not (
            is_below(low, 0) or is_below(1, high)
        )

    def _holds_at_corners(self, p: dict) -> bool:
        """Terms are numbered by their sets of variables, and each variable in turn takes its two ends."""
        variables = sorted(set(chain(*p)))
        if len(variables) > _MAX_CORNER_VARIABLES or any(len(set(word)) < len(word) for word in p):
            return False
        self._spend(len(variables) << len(variables), 0, 0)
        values = [self._fmpq(0)] * 2 ** len(variables)
        for word, value in p.items():
            values[sum(1 << variables.index(i) for i in word)] = value
        for i in variables:
            ends, pairs = (self._lower[i], self._upper[i]), list(zip(values[::2], values[1::2], strict=True))
            if any(isinstance(end, float) for end in ends):
                return False
            values = [
                without_it + end * slope if slope else without_it
                for end in ends
                for without_it, slope in pairs
            ]
        return all(value >= 0 for value in values)

    def _is_line(self, p: dict) -> bool:
        for graph in (self._graphs[word[0]] for word in p if len(word) == 1 and word[0] in self._graphs):
            words, u = [(graph.value,), (graph.argument,), ()], graph.argument
            line = [p.get(word, self._fmpq(0)) for word in words]
            if p.keys() <= set(words) and curves.is_never_negative(
                graph, line, self._lower[u], self._upper[u]
            ):
                return True
        return False

    def _is_mean(self, p: dict) -> bool:
        """Σ cᵢtᵢ ≥ Π (cᵢtᵢ/λᵢ)^λᵢ for weights λ that add up to 1, and Π tᵢ^λᵢ is in the negative term.

        One term is a product w = Π xᵢ^aᵢ of real powers, and the others are their bases xᵢ and a constant.
        """
        flat = {self._flat(word): value for word, value in p.items()}
        product = max(flat, key=len, default=())
        graphs = [self._graphs.get(i) for i in product]
        if len(flat) < len(p) or len(product) < 2 or not all(g and g.kind == "real_power" for g in graphs):
            return False
        weights = added(((g.argument,), self._number(g.exponent)) for g in graphs if g)
        weights[()], weights[product] = 1 - sum(weights.values()), self._fmpq(-1)
        # These weights give Π tᵢ^λᵢ = 1. They are scaled so that the negative term's is -1.
        negative = [word for word, value in flat.items() if value < 0]
        if len(negative) != 1 or flat.keys() != {word for word in weights if weights[word] != 0}:
            return False
        terms = [(c, -weights[word] / weights[negative[0]]) for word, c in flat.items() if c > 0]
        return all(weight > 0 for _, weight in terms) and curves.is_below_the_mean(terms, -flat[negative[0]])

    def rewrite(self, fact: int, polynomial: Terms) -> list[Case]:
        (old, is_equality), new = self._fact(fact), self._read(polynomial)
        require(self._meaning(old) == self._meaning(new), "a fact is rewritten as another polynomial")
        self._facts.append((new, is_equality))
        return [self]

    def identity(self, variables: Sequence[int], facts: Sequence[int], proof: Proof) -> list[Case]:
        fits = len(variables) == proof.size and len(facts) == len(proof.constraints)
        require(fits and not proof.side and not proof.operators, "an identity is about something else")
        require((reason := flaw(proof)) is None, f"an identity fails: {reason}")

        def renamed(p: Terms) -> dict:
            return self._read(added((tuple(variables[i] for i in word), value) for word, value in p.items()))

        for k, (fact, (g, is_equality)) in enumerate(zip(facts, proof.constraints, strict=True), 1):
            known, vanishes = self._fact(fact)
            if k in proof.matrices:
                used = [self._meaning(renamed(entry)) for entry in chain(*proof.matrices[k])]
                given = [self._meaning(self._read(entry)) for entry in chain(*self._matrices.get(fact, ()))]
            else:
                used, given = [self._meaning(renamed(g))], [self._meaning(known)]
            require(
                used == given and (vanishes or not is_equality),
                "an identity leans on something that is no fact",
            )
        self._facts.append((renamed(_claim_of(proof)), False))
        return [self]

    def whole(self, variable: int, fact: int, roots: Sequence[Terms]) -> list[Case]:
        require(
            roots and all(self._takes_whole_values(self._read(root)) for root in roots), "a root is not whole"
        )
        self._require_factors(fact, [added([((variable,), -1), *root.items()]) for root in roots])
        self._is_whole[variable] = True
        low, high = _hull([end for root in roots for end in self._range(self._read(root))])
        return [self if self._is_empty else self._within(variable, low, high)]

    def round(self, polynomial: Terms, facts: Sequence[int]) -> list[Case]:
        p = self._read(polynomial)
        require(len(facts) == 2 and self._takes_whole_values(p), "what is rounded is not whole")
        (surplus, _), (rest, _) = map(self._fact, facts)
        b = added([*surplus.items(), *p.items(), *((word, -value) for word, value in rest.items())])
        require(b.keys() <= {()}, "the facts of a rounding do not differ by what is rounded")
        floor = b.get((), self._fmpq(0)).floor()
        fraction = b.get((), self._fmpq(0)) - floor
        rounded = self._times({(): fraction}, added([*p.items(), ((), self._fmpq(-floor - 1))]))
        self._facts.append((added([*surplus.items(), *rounded.items()]), False))
        return [self]

    def bound(self, variable: int, side: str, value: Rational, fact: int) -> list[Case]:
        require(side in ("upper", "lower"), "a bound has no side")
        (p, is_equality), end, outwards = self._fact(fact), self._number(value), 1 if side == "upper" else -1
        is_whole = self._takes_whole_values(self._read({(variable,): 1}))
        first = outwards * ((outwards * end).floor() + 1) if is_whole else end
        before = self._lower[variable], self._upper[variable], self._is_empty
        # If the box already lies past the new end, none of its faces is spared.
        is_past = is_below(end, before[0]) if outwards > 0 else is_below(before[1], end)
        self._within(variable, *((first, None) if outwards > 0 else (None, first)))
        sides = [p, {word: -c for word, c in p.items()}] if is_equality else [p]
        holds = any(
            self._is_negative(own, None if is_whole or is_past else (variable, outwards)) for own in sides
        )
        require(holds, f"variable {variable} is not shown to keep within its new {side} bound")
        self._lower[variable], self._upper[variable], self._is_empty = before
        last = first - outwards if is_whole else end
        return [self._within(variable, *((None, last) if outwards > 0 else (last, None)))]

    def follow(self, variable: int, side: str, value: Rational, term: int) -> list[Case]:
        require(side in ("upper", "lower") and term in self._graphs, "there is no such graph or side")
        graph, end, outwards = self._graphs[term], self._number(value), 1 if side == "upper" else -1
        require(variable in (term, graph.argument), "a variable is not the graph's")
        self._spend(200, 0, 0)
        is_whole, zero = self._is_whole[variable], self._fmpq(0)
        first = self._fmpq(outwards * ((outwards * end).floor() + 1)) if is_whole else end
        low, high = self._lower[graph.argument], self._upper[graph.argument]
        if variable == term:
            line = [self._fmpq(-outwards), zero, outwards * first]
            holds = curves.is_never_negative(graph, line, low, high, strictly=is_whole)
        elif outwards < 0 and end <= 0 and graph.kind in ("log", "xlogx", "real_power"):
            holds = True
        else:
            beyond = (first, high) if outwards > 0 else (low, first)
            ends = ((1, self._upper[term]), (-1, self._lower[term]))
            lines = ([self._fmpq(a), zero, -a * y] for a, y in ends if not isinstance(y, float))
            holds = any(curves.is_never_negative(graph, line, *beyond, strictly=True) for line in lines)
        require(
            holds or self._is_empty, f"variable {variable} is not shown to keep within its new {side} bound"
        )
        last = first - outwards if is_whole else end
        return [self._within(variable, *((None, last) if outwards > 0 else (last, None)))]

    def _is_negative(self, p: dict, beyond: tuple[int, int] | None) -> bool:
        """Whether p < 0 on the box, but for the face from which a variable goes up (1) or down (-1)."""
        high = self._range(p)[1]
        if beyond is None or is_below(high, 0) or is_below(0, high):
            return is_below(high, 0)
        i, outwards = beyond
        slope = added((without(word, i), outwards * word.count(i) * c) for word, c in p.items() if i in word)
        steepest = self._range(slope)[1]
        # A slope in that variable alone is 0 at only a few points.
        is_univariate = bool(slope) and all(j == i for word in slope for j in word)
        return is_below(steepest, 0) or (is_univariate and not is_below(0, steepest))

    def split(self, variable: int, below: Rational, above: Rational) -> list[Case]:
        is_whole, low, high = (
            self._takes_whole_values(self._read({(variable,): 1})),
            self._number(below),
            self._number(above),
        )
        require(high <= (low.floor() + 1 if is_whole else low), "a split leaves a gap between its cases")
        first, second = self._copies(2)
        return [first._within(variable, None, low), second._within(variable, high, None)]

    def either(self, fact: int, variables: Sequence[int]) -> list[Case]:
        self._require_factors(fact, [{(variable,): 1} for variable in variables])
        distinct = dict.fromkeys(variables)
        return [case._within(i, 0, 0) for case, i in zip(self._copies(len(distinct)), distinct, strict=True)]

    def empty(self, fact: int) -> list[Case]:
        p, is_equality = self._fact(fact)
        low, high = self._range(p)
        require(is_below(high, 0) or (is_equality and is_below(0, low)), "a case is not shown to be empty")
        return []

    def reached(self, fact: int) -> list[Case]:
        require(self._meaning(self._fact(fact)[0]) == self._claim, "a case is not shown to reach the bound")
        return []

    def _require_factors(self, fact: int, factors: Sequence[Terms]) -> None:
        """A nonzero multiple of the equality is the product of these, so one of them is 0."""
        (p, is_equality), product = self._fact(fact), {(): self._fmpq(1)}
        require(is_equality and (p := self._meaning(p)), "there is no equality to take apart")
        for factor in factors:
            product = self._times(product, self._meaning(self._read(factor)))
        ratio = product.get(word := next(iter(p)), 0) / p[word]
        require(product == self._times(p, {(): ratio}), "an equality has a factor that no case covers")

    def _copies(self, count: int) -> list[Self]:
        self._held += count * (len(self._facts) + 6 * len(self._words))
        require(self._held <= _MAX_HELD, "the check takes more work than its limit")
        copies = [copy(self) for _ in range(count)]
        for other in copies:
            vars(other).update({name: copy(getattr(self, name)) for name in self._changing})
        return copies

    def _within(self, i: int, low: Any, high: Any) -> Case:
        if low is not None and is_below(self._lower[i], low):
            self._lower[i] = self._fmpq(low)
        if high is not None and is_below(high, self._upper[i]):
            self._upper[i] = self._fmpq(high)
        self._is_empty = self._is_empty or is_below(self._upper[i], self._lower[i])
        return self

    def _fact(self, number: int) -> tuple[dict, bool]:
        require(type(number) is int and -1 <= number < len(self._facts), "there is no such fact")
        return self._facts[number]

    def _number(self, value: Rational) -> Any:
        require(type(value) in (int, Fraction), "a number is not rational")
        return self._fmpq(value.numerator, value.denominator)

    def _read(self, p: Terms) -> dict[Word, Any]:
        require(all(0 <= i < len(self._words) for word in p for i in word), "there is no such variable")
        self._allowance[0] += _ALLOWANCE_FOR_A_TERM * len(p)
        return added((word, self._number(value)) for word, value in p.items())

    def _takes_whole_values(self, p: dict) -> bool:
        return all(value.q == 1 and all(self._is_whole[i] for i in word) for word, value in p.items())

    def _flat(self, word: Word) -> Word:
        self._spend(1, sum(len(self._words[i]) for i in word), 0)
        return tuple(sorted(chain(*(self._words[i] for i in word))))

    def _spend(self, products: int, degree: int, bits: int) -> None:
        """A short file must not take long. Each term that is read adds to the allowance."""
        self._allowance[0] -= products * (1 + degree // 16 + bits // 512)
        is_within = self._allowance[0] >= 0 and degree <= _MAX_DEGREE and bits <= _MAX_BITS
        require(is_within, "the check takes more work than its limit")

    def _times(self, p: dict, q: dict) -> dict:
        bits = sum(max((value.height_bits() for value in own.values()), default=0) for own in (p, q))
        self._spend(len(p) * len(q), sum(max(map(len, own), default=0) for own in (p, q)), bits)
        return added((left + right, a * b) for left, a in p.items() for right, b in q.items())

    def _meaning(self, p: dict) -> dict:
        """The polynomial in the user's variables."""
        terms = (
            reduce(self._times, (self._meanings[i] for i in word), {(): value}) for word, value in p.items()
        )
        return added(chain.from_iterable(term.items() for term in terms))

    def _range(self, p: dict) -> tuple[Any, Any]:
        """Ends between which the polynomial lies on the box, term by term. They cross if that is empty."""
        if self._is_empty:
            return inf, -inf
        lows, highs = [], []
        self._spend(len(p) // 4, 0, 0)
        for word, value in p.items():
            low = high = value
            if len(word) == 1:
                ends = [self._lower[word[0]], self._upper[word[0]]][:: 1 if value > 0 else -1]
                low, high = _product(value, ends[0]), _product(value, ends[1])
            for i, k in Counter(word).items() if len(word) > 1 else ():
                ends = [self._lower[i], self._upper[i]]
                self._spend(
                    4, k, len(word) * max(0 if isinstance(e, float) else e.height_bits() for e in ends)
                )
                ends = [end**k for end in ends]
                if k % 2 == 0 and is_below(self._lower[i], 0) and is_below(0, self._upper[i]):
                    ends.append(0)
                low, high = _hull([_product(a, b) for a in (low, high) for b in ends])
            lows.append(low)
            highs.append(high)
        is_open_below, is_open_above = (float in map(type, own) for own in (lows, highs))
        return -inf if is_open_below else sum(lows), inf if is_open_above else sum(highs)


def added(terms: Any) -> dict[Word, Any]:
    total: dict[Word, Any] = defaultdict(int)
    for word, value in terms:
        total[tuple(sorted(word))] += value
    return {word: value for word, value in total.items() if value != 0}


def _claim_of(proof: Proof) -> Terms:
    """sign·(objective - bound)."""
    return added((word, proof.sign * value) for word, value in [*proof.objective.items(), ((), -proof.bound)])


def without(word: Word, i: int) -> Word:
    return word[: word.index(i)] + word[word.index(i) + 1 :]


# The only floats are the infinities, which FLINT's numbers do not mix with.


def is_below(a: Any, b: Any) -> bool:
    if isinstance(a, float) or isinstance(b, float):
        return (a if isinstance(a, float) else 0) < (b if isinstance(b, float) else 0)
    return a < b


def _product(a: Any, b: Any) -> Any:
    if isinstance(a, float) or isinstance(b, float):
        sign = (is_below(0, a) - is_below(a, 0)) * (is_below(0, b) - is_below(b, 0))
        return sign * inf if sign else 0
    return a * b


def _hull(numbers: list) -> tuple[Any, Any]:
    low = high = numbers[0]
    for number in numbers:
        low, high = number if is_below(number, low) else low, number if is_below(high, number) else high
    return low, high
