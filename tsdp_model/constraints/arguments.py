"""Where a constraint puts the arguments of an unknown polynomial."""

from fractions import Fraction

import numpy as np
import sympy as sp

from ..atoms.chebyshev import Line
from ..atoms.exact_values import ExactPolynomial
from ..atoms.numbers import from_flint, to_flint
from ..coordinates.units import Units
from ..modeling.problem import Problem
from ..modeling.series import Series
from ..modeling.unknowns import series_of
from ..tuning.coordinates import FAR

# Two places in a variable's range, as shares of its width, at which nothing special is likely to happen.
_PLACES = (Fraction(7, 11), Fraction(-12, 13))


def argument_lines(series: Series, valued: Problem, units: Units) -> dict[sp.Expr, Line]:
    """The centre and the width of each of the series' symbols, as this constraint uses it.

    They are those of the variable of that name, unless the user has put something in for it, such as x - 300.
    That shows in the ratio of what the symbol's two highest powers add to the constraint.
    """
    scales = (Fraction(2) ** round(np.log2(size)) for size in units.scale)
    lines = [(c, w * s) for c, w, s in zip(units.frame.centres, units.frame.widths, scales, strict=True)]
    if valued.has_operators:  # nothing is shifted beside those
        return {s: lines[valued.variables.index(s)] for s in series.symbols if s in valued.variables}
    points = [[to_flint(c + place * w) for c, w in lines] for place in _PLACES]
    pieces, degree = valued.pieces(), series.degree
    by_word = {
        series.words[unknown.position]: ExactPolynomial(pieces[k,])
        for k, unknown in enumerate(valued.unknowns)
        if series_of(unknown) is series and (k,) in pieces and len(set(series.words[unknown.position])) < 2
    }
    found = {}
    for i, symbol in enumerate(series.symbols):
        own = lines[valued.variables.index(symbol)] if symbol in valued.variables else None
        top, below = by_word.get((i,) * degree), by_word.get((i,) * (degree - 1))
        if top and below and all(below(point) != 0 for point in points):
            ratios = [Fraction(from_flint(top(point) / below(point))) for point in points]
            if own is None or not _is_itself(ratios, own, degree):
                own = _line_through(ratios, keeps_centre=units.frame.algebra is not None)
        if own is not None:
            found[symbol] = own
    return found


def _is_itself(ratios: list[Fraction], line: Line, degree: int) -> bool:
    """One or two derivatives multiply the ratio by up to degree/(degree - 2)."""
    most, (centre, width) = Fraction(degree, max(degree - 2, 1)), line
    return all(
        1 <= r / (centre + place * width or 1) <= most for r, place in zip(ratios, _PLACES, strict=True)
    )


def _line_through(ratios: list[Fraction], keeps_centre: bool) -> Line | None:
    slope = (ratios[0] - ratios[1]) / (_PLACES[0] - _PLACES[1])
    if not slope:
        return None
    # The ratio need not be linear, and then its digits mean nothing.
    centre, width = (
        Fraction(f"{float(value):.15g}") for value in (ratios[0] - slope * _PLACES[0], abs(slope))
    )
    return centre if keeps_centre or abs(centre) > FAR * width else Fraction(0), width
