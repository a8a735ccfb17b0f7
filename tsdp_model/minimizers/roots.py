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
    """A `variable` whose power `order` is the `argument`."""

    variable: int
    order: int
    argument: Polynomial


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

    def near_zero(self, point: Sequence[fmpq], share: float) -> list[int]:
        """Those that are not negligible, though their argument is below this share of its terms."""
        sizes, found = [abs(float(value)) for value in point], []
        for variable, order, argument in self.listed:
            value, size = abs(float(ExactPolynomial(argument)(point))), magnitude(argument, sizes)
            if NEGLIGIBLE_ROOT**order * size < value <= share * size:
                found.append(variable)
        return found

    def zeroed(self, point: Sequence[fmpq], zeros: Sequence[int]) -> list[fmpq] | None:
        """The point with 0 for some roots, and new values for the terms that hold those. None on a pole."""
        point, floats, changed = list(point), [float(value) for value in point], set(zeros)
        for variable, term in self._terms.items():
            if variable in zeros or not changed.isdisjoint(term.variables):
                floats[variable] = 0.0 if variable in zeros else float(FLOATS.term(term, floats))
                if not isfinite(floats[variable]):
                    return None
                point[variable] = to_flint(floats[variable])
                changed.add(variable)
        return point
