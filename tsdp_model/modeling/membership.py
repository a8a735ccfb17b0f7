"""What a cone's constraint says, read from SymPy: a polynomial with unknown coefficients, and a set."""

from dataclasses import replace
from typing import Any, NamedTuple

import sympy as sp

from ..atoms.polynomial import Polynomial
from .bases import BasisChoice
from .expansion import Expander, as_polynomial_input, as_scalar, brief
from .lifting.cones import ConeLifting, lifted_cone
from .lifting.expander import AlgebraicExpander
from .lifting.ranges import Enclosure
from .problem import Problem
from .relations import assumed_relations, expand_relation, order_variables, relations, symmetric_side
from .unknowns import Unknown, coordinate, entries_of, resolved, series_of
from .words import read_basis, read_in_its_algebra, read_operators


class Stated(NamedTuple):
    """A polynomial problem, its basis, and its lifting if the user wrote terms that are no polynomials."""

    problem: Problem
    basis: BasisChoice
    lifting: ConeLifting | None = None


def read_membership(
    p: Any, on: Any, variables: Any, basis: Any, enclosure: Enclosure | None = None
) -> Stated:
    """The arguments of `contains`. Terms that are no polynomials need an `enclosure`, for their ranges."""
    if isinstance(p, sp.Rel):
        raise TypeError(f"p is the relation {brief(p)}; pass the polynomial that is to be nonnegative")
    shape, parts = entries_of(p)
    stated = list(relations(() if on is None else on))
    entries = [as_polynomial_input(part) for part in parts]
    return read_in_its_algebra(
        entries,
        stated,
        lambda: _in_real_variables(shape, entries, stated, variables, basis, enclosure),
        lambda: _in_words(entries, stated, variables, basis),
    )


def _in_words(parts: list[sp.Expr], stated: list[sp.Basic], variables: Any, basis: Any) -> Stated:
    if len(parts) != 1:
        raise ValueError(
            "a matrix does not apply beside operators or complex variables; pass one Hermitian polynomial"
        )
    problem, _ = read_operators(as_scalar(parts[0]), stated, variables)
    _require_fixed_set(problem)
    return Stated(problem, read_basis(basis, problem))


def _in_real_variables(
    shape: tuple[int, ...],
    parts: list[sp.Expr],
    stated: list[sp.Basic],
    variables: Any,
    basis: Any,
    enclosure: Enclosure | None,
) -> Stated:
    algebraic = AlgebraicExpander()
    expand = Expander() if enclosure is None else algebraic
    entries = [expand(part) for part in parts]
    side = symmetric_side(shape, entries)
    conditions = [expand_relation(relation, expand) for relation in stated]
    choice = BasisChoice.of(basis, expand)

    unknowns = tuple(s for s in expand.index if isinstance(s, Unknown))
    ordered = order_variables((s for s in expand.index if not isinstance(s, Unknown)), variables)
    if any(isinstance(variable, Unknown) for variable in ordered):
        raise ValueError("variables lists an unknown from tm.symbol; list the indeterminates only")
    assumed = (r for variable in ordered for r in assumed_relations(variable, allow_integer=False))
    conditions += [expand_relation(relation, expand) for relation in assumed]
    vector = tuple(sp.Dummy(f"z{i + 1}") for i in range(side))
    places = tuple(sp.Dummy() for _ in range(len(algebraic.table)))
    index = algebraic.table.numbering(
        expand.renumbering([*ordered, *places, *vector, *unknowns]), len(ordered)
    )
    n = len(ordered) + len(places)
    problem = Problem(
        (*ordered, *places, *vector),
        _quadratic_form([entry.renumber(index) for entry in entries], n, side),
        tuple(c.mapped(lambda g: g.renumber(index)) for c in conditions),
        stated=len(stated),
        unknowns=unknowns,
        side=side,
        has_floats=expand.has_floats,
    )
    _require_fixed_set(problem)
    choice = choice.mapped(lambda root: root.renumber(index))
    if any(max(root.variables, default=-1) >= n for root in choice.listed):
        raise ValueError(
            "basis holds an unknown or a parameter; list polynomials with numbers for coefficients"
        )
    if enclosure is None or not places:
        return Stated(problem, choice)
    problem, lifting, listed = lifted_cone(problem, algebraic.table.terms(index), choice.listed, enclosure)
    return Stated(problem, replace(choice, listed=tuple(listed)), lifting)


def _require_fixed_set(problem: Problem) -> None:
    for unknown in problem.unknowns_of_the_set:
        if not unknown.is_parameter:
            raise ValueError(
                f"the set depends on the unknown {unknown}, which would multiply an unknown multiplier; "
                "make it a cp.Parameter for tm.bisect, or write that multiplier into p for tm.alternate"
            )


def _quadratic_form(entries: list[Polynomial], first: int, side: int) -> Polynomial:
    """zᵀPz, for a z that begins at variable `first`. A scalar stays as it is."""
    if not side:
        return entries[0]
    pairs = (tuple(sorted((first + k // side, first + k % side))) for k in range(side * side))
    return Polynomial.sum(entry * Polynomial({pair: 1}) for entry, pair in zip(entries, pairs, strict=True))


def coordinates_of(problem: Problem) -> tuple[Unknown, ...]:
    """The problem's unknowns, with the entries of its variable in place of each series' coefficients."""
    every = dict.fromkeys(filter(None, map(series_of, problem.unknowns)))
    entries = (coordinate(series, j) for series in every for j in range(len(series.words)))
    return (*(unknown for unknown in problem.unknowns if not series_of(unknown)), *entries)


def in_coordinates(problem: Problem) -> Problem:
    """The problem in the unknowns of `coordinates_of`. That settles each series."""
    parts = [problem.split(word) for word in problem.objective.terms]
    entries = resolved(
        (word, [problem.unknowns[k] for k in own], value)
        for (word, own), value in zip(parts, problem.objective.terms.values(), strict=True)
    )
    numbers = {unknown: k for k, unknown in enumerate(coordinates_of(problem))}
    index = [*range(problem.size), *(problem.size + numbers.get(u, 0) for u in problem.unknowns)]
    terms = (
        ((*word, *sorted(problem.size + numbers[u] for u in own)), value) for word, own, value in entries
    )
    objective = Polynomial.from_terms(terms, problem.objective.algebra)
    conditions = tuple(c.mapped(lambda g: g.renumber(index)) for c in problem.conditions)
    return replace(problem, objective=objective, conditions=conditions, unknowns=tuple(numbers))
