"""A theorem's statement, in the formulas that Lean and Coq share.

A file proves it twice. The *core* has a plain variable for each term, and the facts of that term among its
hypotheses. The theorem itself has the user's names and functions, and is an instance of the core.
"""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import ClassVar

import sympy as sp

from ...atoms.flint_polynomials import Poly, content, items_of
from ...proving.deduction import Fact
from ...proving.elaboration.theorem import Defining, Instance, Stated, Theorem
from ...proving.verifiers.identities import Terms
from ...proving.verifiers.inequalities import Relation
from ...proving.verifiers.liftings import Function

# Any other name gets a prefix, so that it is no keyword and none of ours. K and R are the fields.
_SAFE = re.compile(r"[A-JL-QS-Za-z](_?[0-9]+)?")

Sides = tuple[str, str, str]


def safe_names(variables: Sequence[sp.Expr]) -> list[str]:
    texts = [getattr(variable, "name", "") if variable.is_Symbol else str(variable) for variable in variables]
    names = [
        t if _SAFE.fullmatch(t) else "v_" + re.sub("[^A-Za-z0-9]+", "_", t).strip("_")[:30] for t in texts
    ]
    return [
        name if names.count(name) == 1 and name != "v_" else f"var{i}_{name}" for i, name in enumerate(names)
    ]


class Notation(ABC):
    """`labels` has the text of each variable and term. Only hypotheses can define the `roots`."""

    SENSES: ClassVar[dict[str, str]]

    def __init__(self, theorem: Theorem, names: Sequence[str] | None) -> None:
        """With no names it is that of the core."""
        self.theorem, size = theorem, theorem.inequality.size
        self.labels = [f"x{i}" for i in range(size)]
        if names is not None:
            self.labels = [self.cast(name) if i in theorem.wholes else name for i, name in enumerate(names)]
        self.roots: list[int] = []
        self.plain = list(range(size))
        for i, term in enumerate(theorem.terms, size):
            arguments = [f"({self.polynomial(p)})" for p in term.arguments]
            if term.kind == "power" and term.exponent == 1:
                self.labels.append(arguments[0])
                continue
            self.plain.append(i)
            if names is None:
                self.labels.append(f"x{i}")
            elif term.kind in ("quotient", "inverse"):
                above = self._operand(term.arguments[0]) if term.kind == "quotient" else "1"
                self.labels.append(
                    f"({self.typed(above, term.arguments)} / {self._operand(term.arguments[-1])})"
                )
            elif text := self.function(term, arguments):
                self.labels.append(text)
            else:
                self.roots.append(i)
                self.labels.append(f"root{len(self.roots)}")

    @abstractmethod
    def cast(self, integer: str) -> str: ...

    @abstractmethod
    def typed(self, text: str, beside: Sequence[Terms] = ()) -> str:
        """As a member of the field, unless a variable of the polynomials beside it says so."""

    @abstractmethod
    def function(self, term: Function, arguments: Sequence[str]) -> str | None:
        """None for a root that the language lacks."""

    def term(self, variable: int) -> Function:
        return self.theorem.terms[variable - self.theorem.inequality.size]

    def polynomial(self, p: Terms) -> str:
        text = ""
        for word in sorted(p, key=lambda word: (not word, -len(word), word)):
            powers = [
                self.labels[i] + f" ^ {word.count(i)}" * (word.count(i) > 1) for i in dict.fromkeys(word)
            ]
            number = (
                [str(abs(Fraction(p[word]))).replace("/", " / ")] if abs(p[word]) != 1 or not word else []
            )
            text += ((" - " if p[word] < 0 else " + ") if text else "-" * (p[word] < 0)) + " * ".join(
                number + powers
            )
        return text or "0"

    def _operand(self, p: Terms) -> str:
        text = self.polynomial(p)
        return text if text in self.labels or text.isdigit() else f"({text})"

    def as_the_checker_has_it(self, p: Poly) -> str:
        """A polynomial with whole coefficients, in just the form that its data evaluate to."""
        text = self.typed("0")
        for exponents, c in list(items_of(p))[::-1]:
            factors = [self.labels[i] for i, k in enumerate(exponents) for _ in range(k)]
            text += (" - " if c < 0 else " + ") + " * ".join([str(abs(c)), *factors[::-1]])
        return text

    def sides(self, relation: Relation) -> Sides:
        left = self.typed(self.polynomial(relation.left), [relation.left, relation.right])
        return left, relation.sense, self.polynomial(relation.right)

    def relation(self, sides: Sides) -> str:
        return f"{sides[0]} {self.SENSES[sides[1]]} {sides[2]}"

    def defining(self, variable: int) -> list[Sides]:
        """The facts of a term, as the checker's lemmas state them."""
        term, x = self.term(variable), self.labels[variable]
        a, b = (f"({self.typed(self.polynomial(p), [p])})" for p in (term.arguments[0], term.arguments[-1]))
        if term.kind == "quotient":
            return [(f"{x} * {b}", "==", a), (b, "!=", "0")]
        if term.kind == "inverse":
            return [(f"{a} * ({a} * {x})", "==", a)]
        if term.kind in ("power", "odd_root"):
            return [(f"{x} ^ {term.exponent.denominator}", "==", a), (x, ">=", "0")][
                : 1 + (term.kind == "power")
            ]
        pairs = (
            [(a, x), (b, x)] if term.kind == "min" else [(x, a), (x, f"(- {a})" if term.kind == "abs" else b)]
        )
        return [(" * ".join(f"({u} - {v})" for u, v in pairs), "==", "0"), *((u, ">=", v) for u, v in pairs)]

    def quadratic(self, matrix: int, vector: Sequence[str]) -> Sides:
        rows = zip(vector, self.theorem.matrices[matrix], strict=True)
        terms = (
            f"{u} * ({self.polynomial(p)}) * {v}" for u, row in rows for p, v in zip(row, vector, strict=True)
        )
        return " + ".join(terms), ">=", "0"

    def vector(self, instance: Instance) -> list[str]:
        return [f"({self.typed(self.polynomial(p), [p])})" for p in instance.vector]

    def given(self, fact: Fact) -> Sides:
        """What a given fact states, unless it is that of an integer."""
        source = self.theorem.sources[fact.reason.number]
        if isinstance(source, Stated):
            return self.sides(self.theorem.inequality.hypotheses[source.number])
        if isinstance(source, Defining):
            return self.defining(source.variable)[source.place]
        assert isinstance(source, Instance)
        return self.quadratic(source.matrix, self.vector(source))

    def hypotheses(self) -> Iterator[tuple[str, str]]:
        """The names and statements of the user's, and of those under which the terms are defined."""
        theorem = self.theorem
        for k, relation in enumerate(theorem.inequality.hypotheses, 1):
            yield f"hyp{k}", self.relation(self.sides(relation))
        for k, rows in enumerate(theorem.matrices):
            vector = [f"entry{j}" for j in range(len(rows))]
            yield f"psd{k + 1}", self.for_all(vector, self.relation(self.quadratic(k, vector)))
        for i in self.plain[theorem.inequality.size :]:
            term, facts = self.term(i), self.defining(i)
            if i in self.roots:
                yield from ((f"defined{i}_{k}", self.relation(sides)) for k, sides in enumerate(facts))
            elif term.kind in ("quotient", "power"):
                yield (
                    f"defined{i}",
                    self.relation(facts[1] if term.kind == "quotient" else (facts[0][2], ">=", "0")),
                )

    @abstractmethod
    def for_all(self, names: Sequence[str], body: str) -> str: ...

    def reason(self, fact: Fact) -> tuple[str, int, int]:
        """A proof of a conjunction, the place of a given fact in it, and its length. Not for an integer."""
        source = self.theorem.sources[fact.reason.number]
        if isinstance(source, Stated):
            return f"hyp{source.number + 1}", 0, 1
        if isinstance(source, Instance):
            return f"(psd{source.matrix + 1} {' '.join(self.vector(source))})", 0, 1
        i, term = source.variable, self.term(source.variable)
        if i in self.roots:
            return f"defined{i}_{source.place}", 0, 1  # type: ignore[union-attr]
        arguments = [f"({self.typed(self.polynomial(p), [p])})" for p in term.arguments]
        arguments += [f"defined{i}"] if term.kind in ("quotient", "power") else []
        lemma = "sqrt" if term.kind == "power" else term.kind
        return f"(Tsdp.{lemma}_facts {' '.join(arguments)})", source.place, len(self.defining(i))  # type: ignore[union-attr]


def difference(sides: Sides) -> str:
    """The polynomial of a relation's fact."""
    left, sense, right = sides
    first, second = (right, left) if sense in ("<=", "<") else (left, right)
    return f"(({first}) - ({second}))" + " ^ 2" * (sense == "!=")


def ratio(p: Poly) -> tuple[str, str]:
    """Whole numbers j and k, for which j times the checker's multiple of p is k times p."""
    size = content(p)
    return str(size.p), str(size.q)
