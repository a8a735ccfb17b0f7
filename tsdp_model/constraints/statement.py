"""What a cone's constraint says, read from SymPy: a polynomial with unknown coefficients, and a set."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from math import prod
from typing import Any

import numpy as np
import sympy as sp

from ..atoms import monomials
from ..atoms.condition import Condition
from ..atoms.polynomial import Polynomial
from ..modeling.expansion import Expander, brief
from ..modeling.relations import assumed_relations, expand_relation, order_variables, relations
from ..modeling.unknowns import Entry, Unknown, entries_of


@dataclass(frozen=True, eq=False)
class Statement:
    """The letters of the polynomials are the `variables` and then the `unknowns`.

    A matrix P of order `side` is the polynomial zᵀPz, and z is the last of the variables.
    """

    variables: tuple[sp.Expr, ...]
    unknowns: tuple[Unknown, ...]
    target: Polynomial
    conditions: tuple[Condition, ...]
    stated: int
    side: int
    basis: np.ndarray | None

    @classmethod
    def read(cls, p: Any, on: Any, variables: Any, basis: Any) -> Statement:
        if isinstance(p, sp.Rel):
            raise TypeError(f"p is the relation {brief(p)}; pass the polynomial that is to be nonnegative")
        expand = Expander()
        shape, parts = entries_of(p)
        entries = [expand(part) for part in parts]
        side = _symmetric_side(shape, entries)
        stated = list(relations(() if on is None else on))
        conditions = [expand_relation(relation, expand) for relation in stated]
        if basis is not None:
            basis = list(basis) if isinstance(basis, Iterator) else entries_of(basis)[1]
        listed = None if basis is None else [expand(monomial) for monomial in basis]
        unknowns = tuple(s for s in expand.index if isinstance(s, Unknown))
        ordered = order_variables((s for s in expand.index if not isinstance(s, Unknown)), variables)
        if any(isinstance(variable, Unknown) for variable in ordered):
            raise ValueError("variables lists an unknown from tm.symbol; list the indeterminates only")
        assumed = (r for variable in ordered for r in assumed_relations(variable, allow_integer=False))
        conditions += [expand_relation(relation, expand) for relation in assumed]
        vector = tuple(sp.Dummy(f"z{i + 1}") for i in range(side))
        index, n = expand.renumbering([*ordered, *vector, *unknowns]), len(ordered)
        entries = [entry.renumber(index) for entry in entries]
        if side:
            entries = [
                e * Polynomial({tuple(sorted((n + k // side, n + k % side))): 1})
                for k, e in enumerate(entries)
            ]
        statement = cls(
            (*ordered, *vector),
            unknowns,
            Polynomial.sum(entries),
            tuple(Condition(c.polynomial.renumber(index), c.is_equality) for c in conditions),
            len(stated),
            side,
            None if listed is None else _monomial_list([m.renumber(index) for m in listed], basis, n),
        )
        for unknown in statement.domain_unknowns:
            if not unknown.is_parameter:
                raise ValueError(
                    f"the set depends on the unknown {unknown}, which would multiply an unknown multiplier; "
                    "make it a cp.Parameter and sweep or bisect over it"
                )
        return statement

    @property
    def size(self) -> int:
        return len(self.variables)

    @property
    def domain_unknowns(self) -> list[Unknown]:
        letters = {i for condition in self.conditions for i in condition.polynomial.variables}
        return [self.unknowns[i - self.size] for i in sorted(letters) if i >= self.size]

    def part(self, word: monomials.Word) -> tuple[monomials.Word, tuple[Unknown, ...]]:
        """A word as its monomial in the variables and its unknowns."""
        own = tuple(i for i in word if i < self.size)
        return own, tuple(self.unknowns[i - self.size] for i in word[len(own) :])

    def entries(self, rows: np.ndarray, sizes: np.ndarray) -> list[Entry]:
        """The target's terms, each put in its row and multiplied by the row's size."""
        terms = zip(rows.tolist(), self.target.terms.items(), strict=True)
        return [(row, self.part(word)[1], float(c) * sizes[row]) for row, (word, c) in terms]

    def with_values(self, polynomial: Polynomial, values: Sequence[float]) -> Polynomial:
        """A polynomial with numbers, read as their shortest decimals, for its unknowns."""
        exact = {i: Fraction(repr(values[i - self.size])) for i in polynomial.variables if i >= self.size}
        return Polynomial.from_terms(
            (
                tuple(i for i in word if i < self.size),
                prod((exact[i] for i in word if i >= self.size), start=c),
            )
            for word, c in polynomial.terms.items()
        )

    def conditions_at(self, values: Sequence[float]) -> list[Condition]:
        """The set, with these values for the unknowns."""
        return [replace(c, polynomial=self.with_values(c.polynomial, values)) for c in self.conditions]


def _symmetric_side(shape: tuple[int, ...], entries: list[Polynomial]) -> int:
    if len(entries) == 1:
        return 0
    if len(shape) != 2 or shape[0] != shape[1] or not entries:
        raise ValueError(
            f"a cone holds a polynomial or a square symmetric matrix, but this has shape {shape}"
        )
    side = shape[0]
    for i, j in zip(*np.triu_indices(side, 1), strict=True):
        upper, lower = entries[i * side + j], entries[j * side + i]
        rounding = 1e-12 * np.abs(upper.coefficients).max(initial=0.0)
        if np.abs((upper - lower).coefficients).max(initial=0.0) > rounding:
            raise ValueError(
                f"the matrix is not symmetric: entries ({i}, {j}) and ({j}, {i}) differ; use (P + P.T)/2"
            )
    return side


def _monomial_list(listed: list[Polynomial], basis: Sequence[Any], size: int) -> np.ndarray:
    for polynomial, given in zip(listed, basis, strict=True):
        if list(polynomial.terms.values()) != [1] or max(polynomial.variables, default=-1) >= size:
            raise ValueError(
                f"basis holds {brief(given)}, which is not a monomial; list products of variables, or 1"
            )
    if not listed or len(set(listed)) < len(listed):
        raise ValueError("basis must list at least one monomial, and each only once")
    return monomials.from_words(next(iter(polynomial.terms)) for polynomial in listed)
