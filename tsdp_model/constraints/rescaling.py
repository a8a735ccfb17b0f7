"""Other units for a cone's constraint, after a solve that failed."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

import numpy as np

from ..atoms import monomials
from ..atoms.moments import Moments
from ..atoms.numbers import simplest_between
from ..atoms.polynomial import Polynomial
from ..coordinates.change import Frame
from ..coordinates.sizes import bounded_reach, fitted_logs, magnitude, variable_sizes
from ..coordinates.units import Units
from ..coordinates.zoom import zoomed
from ..modeling.problem import Problem
from ..tuning.coordinates import FAR, MAX_ZOOM, PLAIN_WIDTH
from ..tuning.tolerances import NEGLIGIBLE
from .answer import Answer
from .lowered import Lowered
from .request import Request
from .units import common_size, known_box, natural_units


def other_units(request: Request, parameters: dict[int, float], answers: Sequence[Answer]) -> Iterator[Units]:
    """The likeliest first: from the parameters' values, from earlier answers, and from p's terms."""
    valued = request.problem.at(parameters)
    with suppress(ValueError, OverflowError):
        yield from request.units(valued)
    if valued.has_operators:  # their moments point to no place, so only p's size is left to learn
        for answer in answers[-1:]:
            if answer.share < np.inf:
                units = answer.lowered.units
                yield sized(units.frame, units.scale, answer.problem.objective)
        return
    if not (answers and answers[-1].is_direction and answers[-1].passes):
        # A point that refutes an answer says the most, and otherwise the latest answer does.
        for answer in sorted(reversed(answers), key=lambda answer: not answer.is_far_off):
            with suppress(ValueError, OverflowError):
                yield from from_answer(answer) if answer.share < np.inf else ()
        with suppress(ValueError, OverflowError):
            if request.basis.name != "chebyshev":
                units = natural_units(valued, 2 * request.level, request.may_shift, modest=False)
                yield sized(units.frame, units.scale, units.frame.polynomial(valued.pieces()[()]))
    if request.basis.name == "chebyshev":
        return
    with suppress(ValueError, OverflowError):
        yield from fitted(valued, 2 * request.level, request.may_shift)


def odd_sizes(lowered: Lowered) -> dict[object, float]:
    """The variables whose sizes in these units are far from 1."""
    units = lowered.units
    sizes = units.scale * np.array(units.frame.widths, float)
    pairs = zip(lowered.request.problem.variables, sizes, strict=True)
    return {x: size for x, size in pairs if not 1 / PLAIN_WIDTH <= size <= PLAIN_WIDTH}


def borrowed(lowered: Lowered, parameters: dict[int, float], told: dict[object, float]) -> Units | None:
    """Units with the sizes that other constraints have `told` for its unbounded variables, if those differ.

    V - x² says nothing of where x lies. In the wrong units its higher terms are lost on the solver and on
    the check.
    """
    units = lowered.units
    if units.frame.algebra is not None:
        return None
    local = lowered.local.at(parameters)
    if any(len(set(map(len, p.terms))) > 1 for p in (*local.pieces().values(), *local.polynomials[1:])):
        return None  # terms of different degrees tell a size
    is_open = np.isinf(lowered.known_box.reach) & (units.scale == 1)
    scale = np.where(is_open, [told.get(x, 1.0) for x in local.variables], units.scale)
    return Units(units.frame, scale, common_size(local, scale)) if (scale != units.scale).any() else None


def sized(frame: Frame, scale: np.ndarray, polynomial: Polynomial) -> Units:
    """Units in which a polynomial in the shifted variables has a size near 1."""
    size = magnitude(polynomial, scale)
    return Units(frame, scale, 2.0 ** round(np.log2(size)) if 0 < size < np.inf else 1.0)


def fitted(problem: Problem, degree: int, may_shift: bool) -> Iterator[Units]:
    """The natural units with the sizes that the coefficients suggest, even if those are near 1.

    At a high degree, a factor of 10 in a variable can hide the place where a direction is negative.
    """
    units = natural_units(problem, degree, may_shift, modest=True)
    local = units.frame.problem(problem)
    free = np.isinf(known_box(local).reach) & (np.arange(local.size) < local.size - local.side)
    if free.any() and not local.unknowns_of_the_set:
        polynomials = [*local.pieces().values(), *(c.polynomial for c in local.conditions)]
        scale = variable_sizes(np.exp(fitted_logs(polynomials, np.log(units.scale), free)), [], degree)
        yield Units(units.frame, scale, common_size(local, scale))


def from_answer(answer: Answer) -> Iterator[Units]:
    """Where the polynomial was found negative, where the dual puts its mass, and what its values suggest."""
    lowered, problem = answer.lowered, answer.problem
    units, request, degree = lowered.units, lowered.request, 2 * lowered.request.level
    if units.frame.algebra is not None:  # Chebyshev polynomials belong to their box
        yield sized(units.frame, units.scale, problem.objective)
        return
    reach = bounded_reach(lowered.box(problem), degree)
    may_shift = request.may_shift & (np.arange(problem.size) < problem.size - problem.side)

    def moved(shift: Frame, scale: np.ndarray) -> Units:
        scale = np.where(np.arange(problem.size) < problem.size - problem.side, scale, units.scale)
        return sized(units.frame.then(shift), scale, shift.polynomial(problem.objective))

    witness = None if answer.passes else answer.counterexample
    if witness is not None:
        yield from (moved(*other) for other in _around(witness, units.scale, may_shift, degree))
    if answer.local_moments is not None:
        mean, deviation = _location(answer.local_moments, units.scale)
        for eager in (False, True):
            if closer := zoomed(mean, deviation, units.scale, reach, degree, may_shift, eager):
                yield moved(*closer)
    yield moved(Frame.identity(problem.size), units.scale)
    own = natural_units(replace(problem, objective=_significant(answer)), degree, request.may_shift, False)
    yield moved(own.frame, own.scale)


def scales_from(answer: Answer) -> Iterator[np.ndarray]:
    """For a measure: where its polynomial is negative, where its mass is, and what the terms suggest."""
    lowered, degree = answer.lowered, 2 * answer.lowered.request.level
    scale, reach = lowered.units.scale, bounded_reach(lowered.known_box, degree)
    if answer.witness is not None:
        yield variable_sizes(np.maximum(np.abs(answer.witness), scale), [], degree)
    with suppress(ValueError, OverflowError):
        if answer.local_moments is not None and (
            closer := zoomed(*_location(answer.local_moments, scale), scale, reach, degree, False, False)
        ):
            yield closer[1]
        yield natural_units(
            replace(answer.problem, objective=_significant(answer)), degree, False, False
        ).scale


def _around(
    point: np.ndarray, scale: np.ndarray, may_shift: np.ndarray, degree: int
) -> list[tuple[Frame, np.ndarray]]:
    """A point far out calls for its own size or centre. A near one was missed for want of detail."""
    size, distance = len(point), np.abs(point / scale).max(initial=0.0)
    widths = scale if distance > FAR else scale / MAX_ZOOM ** (2 / max(degree, 2))
    lines = zip(point, widths / PLAIN_WIDTH, may_shift, strict=True)
    centres = tuple(simplest_between(x - blur, x + blur) if may else Fraction(0) for x, blur, may in lines)
    widths = np.where(may_shift, widths, np.maximum(widths, np.abs(point)))
    centred = Frame(centres, (Fraction(1),) * size), variable_sizes(widths, [], degree)
    scaled = Frame.identity(size), variable_sizes(np.maximum(np.abs(point), scale), [], degree)
    # Scaling keeps the old region in view, unless that would shrink to nothing.
    return [centred] if distance <= FAR else [scaled, centred] if distance <= MAX_ZOOM else [centred, scaled]


def _location(moments: Moments, scale: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The dual's mean and deviation. With no mass at 1, the rates at which its moments grow."""
    size, words = len(scale), moments.monomials
    mass = moments.at(np.array([moments.algebra.constant_key]))[0]
    if mass > 0:
        mean = np.nan_to_num(moments.first(size)) / mass
        return mean, np.sqrt(np.fmax(moments.second(size) / mass - mean**2, 0))
    weights, growth = np.abs(moments.values) / moments.algebra.sizes(words, scale), np.ones(size)
    for i in range(size):
        raised = moments.algebra.keys(
            monomials.multiply(words, np.full((len(words), 2), i, dtype=words.dtype))
        )
        higher = np.abs(moments.at(raised)) / moments.algebra.sizes(words, scale)
        known = ~np.isnan(higher)
        growth[i] = np.sqrt(higher[known].sum() / weights[known].sum()) if weights[known].any() else scale[i]
    return np.zeros(size), growth


def _significant(answer: Answer) -> Polynomial:
    """The solved polynomial without the terms that are only the solver's noise."""
    p, scale = answer.problem.objective, answer.lowered.units.scale
    sizes = np.abs(p.coefficients) * p.algebra.sizes(p.monomials, scale)
    kept = sizes > NEGLIGIBLE * sizes.max(initial=0.0)
    return Polynomial(
        {word: value for (word, value), keep in zip(p.terms.items(), kept, strict=True) if keep}
    )
