"""The proof of an inequality as the content of a file, and back. Only its form is checked here."""

import os
from collections.abc import Sequence
from typing import Any

import sympy as sp

from ...files import write_atomically
from ...proving.verifiers import inequalities as rules
from ...proving.verifiers.inequalities import Inequality, InequalityProof, Relation, Step
from . import symbols
from .envelope import seal
from .fields import choice, index, items, members
from .kinds import read_function
from .reading import Reader
from .steps import MAX_STEPS
from .writing import function_content, number_content, polynomial_content

KIND = "inequality"
# This belongs to the format: a later release may raise it, and never lower it.
MAX_VARIABLES = 2000


def save_inequality(
    path: str | os.PathLike[str], variables: Sequence[sp.Expr], proof: InequalityProof
) -> None:
    inequality = proof.inequality
    content = {
        "kind": KIND,
        "variables": list(map(symbols.encode, variables)),
        "terms": list(map(function_content, inequality.terms)),
        "hypotheses": list(map(_relation, inequality.hypotheses)),
        "claim": _relation(inequality.claim),
        "steps": list(map(_step, proof.steps)),
    }
    try:
        read_inequality(content)
    except ValueError as error:
        raise type(error)(f"this proof is not saved, as it could not be loaded again: {error}") from None
    write_atomically(path, seal(content))


def _relation(relation: Relation) -> list[Any]:
    return [polynomial_content(relation.left), relation.sense, polynomial_content(relation.right)]


def _step(step: Step) -> list[Any]:
    p = polynomial_content(step.polynomial)
    if isinstance(step, rules.Vanish):
        return ["vanish", p, step.fact]
    if isinstance(step, rules.Cases):
        return ["cases", p, list(map(_step, step.below)), list(map(_step, step.above))]
    products = [
        [number_content(w), list(facts), polynomial_content(root)] for w, facts, root in step.products
    ]
    return [
        "derive",
        p,
        list(step.divisors),
        products,
        [[k, polynomial_content(q)] for k, q in step.multiples],
    ]


def read_inequality(content: dict[str, Any]) -> tuple[tuple[sp.Expr, ...], InequalityProof]:
    keys = ("kind", "variables", "terms", "hypotheses", "claim", "steps")
    _, listed, terms, hypotheses, claim, steps = members(content, "a certificate", *keys)
    variables = symbols.decode_all(listed)
    if any(map(symbols.is_nonreal, listed)):
        raise ValueError("an inequality has only real variables")
    count = index(
        len(variables) + len(items(terms, "terms")), "the number of variables and terms", MAX_VARIABLES + 1
    )
    reader = _Reader(count, exact=True, has_operators=False)
    functions = [read_function(term, number, reader) for number, term in enumerate(terms, len(variables))]
    for function in functions:
        choice(function.kind, "a term's kind", *rules.KINDS)
    relations = list(map(reader.relation, items(hypotheses, "hypotheses")))
    inequality = Inequality(len(variables), functions, relations, reader.relation(claim))
    return variables, InequalityProof(inequality, reader.steps(steps, 0))


class _Reader(Reader):
    def relation(self, value: Any) -> Relation:
        left, sense, right = items(value, "a relation", 3)
        return Relation(
            self.polynomial(left), choice(sense, "a relation's sense", *rules.SENSES), self.polynomial(right)
        )

    def steps(self, value: Any, depth: int) -> list[Step]:
        index(depth, "the depth of a case", rules.MAX_DEPTH + 1)
        return [self._step(step, depth) for step in items(value, "steps")]

    def _step(self, value: Any, depth: int) -> Step:
        name = choice(next(iter(items(value, "a step")), None), "a step's name", "derive", "vanish", "cases")
        _, polynomial, *fields = items(value, f"a step {name}", {"vanish": 3, "cases": 4, "derive": 5}[name])
        # The numbers of two steps never meet in one sum.
        self.denominator, self.longest = 1, 0
        p = self.polynomial(polynomial)
        if name == "vanish":
            return rules.Vanish(p, _fact(fields[0]))
        if name == "cases":
            return rules.Cases(p, self.steps(fields[0], depth + 1), self.steps(fields[1], depth + 1))
        products = (items(own, "a product", 3) for own in items(fields[1], "products"))
        multiples = (items(own, "a multiple", 2) for own in items(fields[2], "multiples"))
        return rules.Derive(
            p,
            _facts(fields[0]),
            [
                rules.Product(self.number(w), _facts(facts), self.polynomial(root))
                for w, facts, root in products
            ],
            [(_fact(fact), self.polynomial(q)) for fact, q in multiples],
        )


def _fact(value: Any) -> int:
    return index(value, "a fact's number", MAX_STEPS)


def _facts(value: Any) -> list[int]:
    return list(map(_fact, items(value, "facts")))
