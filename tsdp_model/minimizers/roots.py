"""Roots magnify what a point misses its constraints by: the tenth root of 10⁻³⁰ is 10⁻³."""

from __future__ import annotations

from collections.abc import Sequence
from math import isfinite
from typing import TYPE_CHECKING, NamedTuple

from ..atoms.exact_values import ExactPolynomial
from ..atoms.numbers import to_flint
from ..atoms.polynomial import Polynomial
from ..modeling.algebraic.evaluation import FLOATS, magnitude
from ..modeling.algebraic.record import Lifting

if TYPE_CHECKING:
    from flint import fmpq

# An argument is not told from 0 below so many times a point's miss.
DOUBT = 1e3
# A root that is below this share of its natural size counts as 0 anyway.
NEGLIGIBLE_ROOT = 1e-9


class Root(NamedTuple):
    """A `variable` whose power `order` is the `argument`. For a graph, that has the variable `base`."""

    variable: int
    order: float
    argument: Polynomial
    base: int | None = None


class Roots:
    """Those of a lifted problem. A point is exact, and in that problem's variables."""

    def __init__(self, lifting: Lifting) -> None:
        places, numbered = lifting.places, enumerate(lifting.definitions, len(lifting.variables))
        self._terms = {places[i]: t.renumber(places) for i, t in numbered if not t.function.takes_angle}
        self.listed = [
            Root(variable, term.exponent.denominator, term.arguments[0])
            for variable, term in self._terms.items()
            if term.function.rule == "root" and term.exponent.numerator == 1 < term.exponent.denominator
        ]
        for graph in lifting.graphs:
            if 0 < graph.exponent < 1:
                term = self._terms.get(graph.argument)
                is_name = term is not None and term.function.rule == "root" and term.exponent == 1
                argument = term.arguments[0] if term and is_name else Polynomial.variable(graph.argument)
                self.listed.append(Root(graph.value, float(1 / graph.exponent), argument, graph.argument))

    def near_zero(self, point: Sequence[fmpq], share: float) -> list[int]:
        """Those that are not negligible, though their argument is below this share of its terms."""
        sizes, found = [abs(float(value)) for value in point], []
        for variable, order, argument, base in self.listed:
            value, size = abs(float(ExactPolynomial(argument)(point))), magnitude(argument, sizes)
            if NEGLIGIBLE_ROOT**order * size < value <= share * size:
                found += [variable] if base is None else [variable, base]
        return found

    def zeroed(self, point: Sequence[fmpq], zeros: Sequence[int]) -> list[fmpq] | None:
        """The point with 0 for some roots, and new values for the terms that hold those. None on a pole."""
        point, floats, changed = list(point), [float(value) for value in point], set(zeros)
        for variable in zeros:
            floats[variable], point[variable] = 0.0, to_flint(0)
        for variable, term in self._terms.items():
            if variable not in zeros and not changed.isdisjoint(term.variables):
                floats[variable] = float(FLOATS.term(term, floats))
                if not isfinite(floats[variable]):
                    return None
                point[variable] = to_flint(floats[variable])
                changed.add(variable)
        return point
