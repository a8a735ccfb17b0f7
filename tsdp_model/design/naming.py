"""The unknowns that a user names to `alternate`, and the values that they are to start from."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import cvxpy as cp
import numpy as np
import sympy as sp

from ..atoms import rational_systems
from ..atoms.chebyshev_function import ChebyshevT
from ..atoms.numbers import from_flint, to_flint
from ..constraints.coefficients import coefficient_entries
from ..constraints.sources import sources_in
from ..modeling.expansion import as_scalar, brief
from ..modeling.unknowns import Unknown, entries_of, symbol
from .holding import Model


def named_sources(held: Any, model: Model) -> list[set[int]]:
    """The sources of each list."""
    is_nested = isinstance(held, list | tuple) and all(isinstance(own, list | tuple) for own in held)
    if not is_nested or len(held) < 2 or not all(held):
        raise ValueError("held must have two or more lists of unknowns, as in [[V], [s1, s2]]")
    lists = [{name for unknown in own for name in _sources_of(unknown, model)} for own in held]
    if always := set.intersection(*lists):
        name = model.sources[min(always)].name()
        raise ValueError(f"every list holds {name}, so no step solves for it; put its value into the model")
    return lists


def _sources_of(unknown: Any, model: Model) -> set[int]:
    """A whole variable is held, so all of its entries that the model has must be named."""
    symbols = _symbols_of(unknown)
    names = {name for own in symbols for name in sources_in(own.source)}
    if not names or not names <= model.sources.keys():
        raise ValueError(f"held lists {brief(unknown)}, which is no unknown of this problem")
    for own in symbols:
        is_vector = type(own.source) is cp.Variable and own.source.size > 1
        if is_vector and not set(entries_of(symbol(own.source))[1]) <= symbols:
            raise ValueError(
                f"held lists only some entries of {own.source.name()}; list the whole variable, or make "
                "those entries a variable of their own"
            )
    return names


def _symbols_of(unknown: Any) -> set[Unknown]:
    parts = entries_of(symbol(unknown) if isinstance(unknown, cp.Expression) else unknown)[1]
    return {own for part in parts for own in as_scalar(part).atoms(Unknown) if not own.is_parameter}


def starting_values(start: Any, held: set[int], model: Model) -> dict[int, np.ndarray]:
    """Those of the first list's sources, at which each key of `start` is its value."""
    if not isinstance(start, Mapping):
        raise TypeError("start must be a dict from the unknowns of the first list to their values")
    values: dict[int, np.ndarray] = {}
    for unknown, value in start.items():
        values |= _matching(unknown, value)
    if missing := held - values.keys():
        name = model.sources[min(missing)].name()
        raise ValueError(f"start has no value for {name}; give one for each unknown of the first list")
    if values.keys() - held:
        raise ValueError("start has a value for an unknown that the first list does not hold; leave it out")
    return values


def _matching(unknown: Any, value: Any) -> dict[int, np.ndarray]:
    """Coefficients are compared exactly, so that those which are 0 stay so."""
    if isinstance(unknown, cp.Variable):
        return {id(unknown): np.broadcast_to(np.array(value, dtype=float), unknown.shape)}
    entries, count = coefficient_entries(*_in_symbols(unknown, value))
    rhs, columns = [to_flint(0)] * count, dict[Unknown, dict[int, Any]]()
    for row, factors, coefficient in entries:
        if len(factors) > 1 or any(factor.is_parameter for factor in factors):
            raise ValueError(f"the start for {brief(unknown)} must have numbers for its coefficients")
        if factors:
            column = columns.setdefault(factors[0], {})
            column[row] = column.get(row, 0) + to_flint(coefficient)
        else:
            rhs[row] -= to_flint(coefficient)
    weights = rational_systems.solve(list(columns.values()), rhs)
    if weights is None:
        raise ValueError(
            f"the start {brief(value)} has terms that its unknown lacks; drop those, or change the unknown's "
            "degree or min_degree"
        )
    return _by_source(list(columns), weights)


def _in_symbols(*sides: Any) -> list[list[sp.Expr]]:
    """With one new symbol for each sine, root or other term that is no polynomial."""
    entries = [[as_scalar(part) for part in entries_of(side)[1]] for side in sides]
    parts = {part for side in entries for entry in side for part in entry.atoms(sp.Function, sp.Pow)}
    parts = {part for part in parts if not (part.is_number or isinstance(part, ChebyshevT | sp.chebyshevt))}
    names = {part: sp.Dummy() for part in parts if part.is_Function}
    bases = defaultdict[tuple, sp.Dummy](sp.Dummy)
    for part in parts - names.keys():
        if part.is_Pow and part.exp.is_Rational and not (part.exp.is_Integer and part.exp > 0):
            names[part] = bases[part.base, part.exp.q, part.exp > 0] ** abs(part.exp.p)
    return [[entry.xreplace(names) for entry in side] for side in entries]


def _by_source(unknowns: Sequence[Unknown], weights: Mapping[int, Any]) -> dict[int, np.ndarray]:
    values = {id(unknown.source): np.zeros(unknown.source.shape) for unknown in unknowns}
    for k, unknown in enumerate(unknowns):
        array = values[id(unknown.source)]
        array.flat[unknown.position] = float(from_flint(weights[k])) if k in weights else 0.0
        if array.ndim == 2 and unknown.source.is_symmetric():
            array.T.flat[unknown.position] = array.flat[unknown.position]
    return values
