"""What a cone's constraint says, read from SymPy: a polynomial with unknown coefficients, and a set."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import sympy as sp

from ..atoms import monomials
from ..atoms.condition import Condition
from ..atoms.polynomial import Polynomial
from ..tuning.tolerances import SYMMETRY
from .expansion import Expander, brief
from .problem import Problem
from .relations import assumed_relations, expand_relation, order_variables, relations
from .unknowns import Unknown, entries_of


def read_membership(p: Any, on: Any, variables: Any, basis: Any) -> tuple[Problem, np.ndarray | None]:
    """The arguments of `contains` as a problem, and the monomials of `basis`."""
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
    problem = Problem(
        (*ordered, *vector),
        _quadratic_form([entry.renumber(index) for entry in entries], n, side),
        tuple(Condition(c.polynomial.renumber(index), c.is_equality) for c in conditions),
        stated=len(stated),
        unknowns=unknowns,
        side=side,
    )
    for unknown in problem.unknowns_of_the_set:
        if not unknown.is_parameter:
            raise ValueError(
                f"the set depends on the unknown {unknown}, which would multiply an unknown multiplier; "
                "make it a cp.Parameter and sweep or bisect over it"
            )
    return problem, None if listed is None else _monomial_list([m.renumber(index) for m in listed], basis, n)


def _quadratic_form(entries: list[Polynomial], first: int, side: int) -> Polynomial:
    """zᵀPz, for a z that begins at variable `first`. A scalar stays as it is."""
    if not side:
        return entries[0]
    pairs = (tuple(sorted((first + k // side, first + k % side))) for k in range(side * side))
    return Polynomial.sum(entry * Polynomial({pair: 1}) for entry, pair in zip(entries, pairs, strict=True))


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
        rounding = SYMMETRY * np.abs(upper.coefficients).max(initial=0.0)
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
