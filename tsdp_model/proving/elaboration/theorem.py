"""A claim with all that its deduction may start from."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeAlias

from ...atoms.flint_polynomials import Poly, terms_of
from ..deduction import Fact, Given, given
from ..verifiers.identities import Matrix, Terms
from ..verifiers.inequalities import Checker, Inequality
from ..verifiers.liftings import Function

# A matrix that is PSD, as the way from a vector to the fact that its quadratic form is not negative.
Form: TypeAlias = Callable[[Sequence[Poly]], Fact]


class CannotExport(ValueError):
    def __init__(self, what: str) -> None:
        super().__init__(f"this proof cannot be exported, as it rests on {what}; keep it with save()")


class Stated(NamedTuple):
    """One of the inequality's hypotheses."""

    number: int


class Defining(NamedTuple):
    """The fact in this `place` among those of a term, which is known by its variable."""

    variable: int
    place: int


class Integer(NamedTuple):
    variable: int


class Instance(NamedTuple):
    """The quadratic form of one of the `matrices`, at a vector."""

    matrix: int
    vector: Sequence[Terms]


Source = Stated | Defining | Integer | Instance


class Theorem:
    """An inequality whose hypotheses may also be `integers`, and `matrices` that are PSD.

    Each given fact has its place in `sources`. A deduction may bring in so many `spare` terms, which need no
    hypothesis: an "inverse", whose value at 0 is left open, and extremes. `terms` has the stated ones first.
    """

    conclusion: Fact

    def __init__(
        self,
        inequality: Inequality,
        integers: Iterable[int] = (),
        matrices: Sequence[Matrix] = (),
        spare: int = 0,
    ) -> None:
        self.inequality, self.matrices, self.terms = inequality, matrices, list(inequality.terms)
        self.checker = Checker(
            replace(inequality, terms=[*inequality.terms, *[Function("power", [{}])] * spare])
        )
        self.facts = given(self.checker)
        self.sources: list[Source] = [Stated(k) for k in range(len(inequality.hypotheses))]
        for i, places in enumerate(self.checker.defining, inequality.size):
            self.sources += [Defining(i, k) for k in range(len(places))]
        variable = self.checker.context.gen
        self.wholes = {i: self._given(variable(i), "whole", Integer(i)) for i in sorted(integers)}

    def _given(self, p: Poly, sign: str, source: Source) -> Fact:
        self.sources.append(source)
        self.facts.append(Fact(p, sign, Given(len(self.facts))))
        return self.facts[-1]

    def defining(self, variable: int) -> list[Fact]:
        return [self.facts[k] for k in self.checker.defining[variable - self.inequality.size]]

    def form(self, number: int) -> Form:
        rows = [list(map(self.checker.read, row)) for row in self.matrices[number]]

        def at(vector: Sequence[Poly]) -> Fact:
            return self._given(quadratic(rows, vector), ">=", Instance(number, list(map(terms_of, vector))))

        return at

    def _new(self, kind: str, *arguments: Poly) -> tuple[int, Poly]:
        self.terms.append(Function(kind, list(map(terms_of, arguments))))
        number = self.inequality.size + len(self.terms) - 1
        return number, self.checker.context.gen(number)

    def inverse(self, p: Poly) -> tuple[Poly, Fact]:
        """w, and that p·(p·w − 1) is 0."""
        i, w = self._new("inverse", p)
        return w, self._given(p * (p * w - 1), "=", Defining(i, 0))

    def extreme(self, kind: str, first: Poly, second: Poly) -> tuple[Poly, list[Fact]]:
        """The "max" or "min", and the facts that a stated one would have."""
        i, value = self._new(kind, first, second)
        a, b = (end - value if kind == "min" else value - end for end in (first, second))
        facts = [(a * b, "="), (a, ">="), (b, ">=")]
        return value, [self._given(p, sign, Defining(i, k)) for k, (p, sign) in enumerate(facts)]


def quadratic(rows: Sequence[Sequence[Poly]], vector: Sequence[Poly]) -> Poly:
    terms = (
        u * entry * v
        for u, row in zip(vector, rows, strict=True)
        for entry, v in zip(row, vector, strict=True)
    )
    return sum(terms, vector[0] * 0)
