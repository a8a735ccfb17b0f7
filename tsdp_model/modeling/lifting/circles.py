"""Angles as points of the unit circle, and their ranges as arcs."""

import math
import sys
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import chain

from ...atoms.condition import Condition
from ...atoms.numbers import Coefficient, is_exact, simplest_between
from ...atoms.polynomial import Polynomial
from ...limits import count
from ...tuning import lifting as tuning
from ...tuning import tolerances
from ...tuning.effort import SPARE_TERMS
from ..algebraic.angle import Angle
from ..algebraic.precise import MP, Precise, fraction, inverse, precise, recognized, small_fraction
from ..algebraic.spans import Span
from ..algebraic.terms import Term
from ..algebraic.text import printer_with
from ..functions.sine import Cosine, Sine
from ..functions.waves import WAVES
from ..problem import Problem
from .variables import NewVariables

# The real and the imaginary part of a point of the circle.
Rotation = tuple[Polynomial, Polynomial]


def find_angles(problem: Problem, terms: Sequence[Term], carried: Sequence[Polynomial]) -> list[Angle]:
    """The variables inside sines and cosines. Elsewhere they may have only bounds of their own."""
    angles, obstacles = _angles(problem, terms, carried)
    for number, reason in obstacles.items():
        name = printer_with(problem.variables, terms, False).name(number)
        raise ValueError(f"{name} cannot be made polynomial: {reason}")
    return angles


def with_waves(problem: Problem, terms: Sequence[Term]) -> Sequence[Term]:
    """The terms, with each sine that no circle can stand for as a function of its angle."""
    while obstacles := _angles(problem, terms, ())[1]:
        terms = [as_wave(term) if k in obstacles else term for k, term in enumerate(terms, problem.size)]
    return terms


def as_wave(term: Term) -> Term:
    return replace(term, function=WAVES.get(term.function, term.function))  # type: ignore[call-overload]


def _angles(
    problem: Problem, terms: Sequence[Term], carried: Sequence[Polynomial]
) -> tuple[list[Angle], dict[int, str]]:
    """The angles, and by its number each term that stands in the way of one, with the reason."""
    multiples: dict[int, dict[int, Coefficient]] = defaultdict(dict)
    obstacles = {}
    for number, term in enumerate(terms, problem.size):
        if not term.function.takes_angle:
            continue
        (argument,) = term.arguments
        if argument.degree > 1 or any(i >= problem.size for i in argument.variables):
            obstacles[number] = "its argument must be a sum of multiples of variables, and a number"
        elif abs(Fraction(argument.terms.get((), 0))) > 10**sys.float_info.dig:
            name = printer_with(problem.variables, terms, False).name(number)
            raise ValueError(f"in {name}, the phase is too large for floats; subtract whole turns")
        else:
            for i in argument.variables:
                multiples[i][number] = argument.terms[i,]
    if not multiples:
        return [], obstacles
    others = [problem.objective, *carried, *(c.factor for c in problem.conditions if not _is_bound(c))]
    others += [p for term in terms if not term.function.takes_angle for p in term.arguments]
    outside = {i for polynomial in others for i in polynomial.variables}
    bounds = defaultdict(list)
    for condition in filter(_is_bound, problem.conditions):
        bounds[condition.polynomial.variables[0]].append(condition)
    angles = []
    for i, by_term in sorted(multiples.items()):
        name, unit = problem.variables[i], _unit(by_term.values())
        if i in problem.integers:
            reason = f"{name} is an integer; an angle must be continuous"
        elif i in outside:
            reason = (
                f"{name} also appears outside sin and cos. An angle is replaced by its cosine and sine, of "
                "which it is no polynomial, so it may have only bounds of its own. "
                "State the rest by its sine and cosine"
            )
        elif unit is None:
            reason = f"the multiples of an angle must be 1 to {tuning.MAX_MULTIPLE} times one number"
        else:
            angles.append(Angle(i, unit, *_range(bounds[i])))
            if abs(angles[-1].centre) > 10**sys.float_info.dig:
                raise ValueError(f"the range of {name} is too far out for floats; subtract whole turns")
            continue
        obstacles |= dict.fromkeys(by_term, reason)
    units = {angle.variable: Fraction(angle.unit) for angle in angles if not angle.is_fixed}
    for number in {number for i in units for number in multiples[i]}:
        slopes = terms[number - problem.size].arguments[0].terms
        own = {i: round(Fraction(slopes[i,]) / units[i]) for i in units.keys() & set(chain(*slopes))}
        if excess := _too_many_terms(own):
            obstacles[number] = excess
    return angles, obstacles


def _is_bound(condition: Condition) -> bool:
    return not condition.matrix and condition.polynomial.degree == 1 == len(condition.polynomial.variables)


def _unit(multiples: Collection[Coefficient]) -> Coefficient | None:
    """The largest number of which all are small integer multiples."""
    least = min(value if value > 0 else -value for value in multiples)
    parts, largest = 1, Fraction(1)
    for value in multiples:
        ratio = small_fraction(abs(Fraction(value) / Fraction(least)), tuning.MAX_MULTIPLE)
        if ratio is not None:
            parts, largest = math.lcm(parts, ratio.denominator), max(largest, ratio)
        if ratio is None or parts * largest > tuning.MAX_MULTIPLE:
            return None
    return least * Fraction(1, parts)


def _range(bounds: Sequence[Condition]) -> tuple[Coefficient, Coefficient]:
    lower: Coefficient = -math.inf
    upper: Coefficient = math.inf
    for condition in bounds:
        terms = condition.polynomial.terms
        slope = terms[condition.polynomial.variables]
        end = -terms[()] * inverse(slope) if () in terms else 0
        if condition.is_equality or slope > 0:
            lower = max(lower, end)
        if condition.is_equality or slope < 0:
            upper = min(upper, end)
    return lower, upper


class Circles:
    """Two variables for each angle that is not fixed. `conditions` keep them on its arc of the circle."""

    def __init__(self, angles: Sequence[Angle], variables: NewVariables) -> None:
        self._angles = {angle.variable: angle for angle in angles}
        self._points: dict[int, Rotation] = {}
        self.conditions: list[Condition] = []
        for angle in angles:
            if angle.is_fixed:
                if _is_empty(angle):
                    self.conditions.append(Condition(Polynomial.constant(-1)))
                continue
            phase = Polynomial({(angle.variable,): angle.unit})
            low, high = angle.phases
            sines = _cosines(low - MP.pi / 2, high - MP.pi / 2)
            cosine = Polynomial.variable(variables.number(Term(Cosine(), (phase,)), _cosines(low, high)))
            sine = Polynomial.variable(variables.number(Term(Sine(), (phase,)), sines))
            self._points[angle.variable] = cosine, sine
            self.conditions.append(Condition(cosine * cosine + sine * sine - 1, True))
            if not angle.is_full_circle:
                self.conditions.append(Condition(_chord(low, high, cosine, sine)))

    def rotation(self, argument: Polynomial) -> Rotation:
        """The cosine and the sine of a sum of multiples of angles and a number, by de Moivre's formula."""
        fixed = (i for i in argument.variables if i not in self._points)
        phase = precise(argument.terms.get((), 0))
        phase += sum(precise(argument.terms[i,]) * precise(self._angles[i].lower) for i in fixed)
        real, imaginary = (Polynomial.constant(recognized(f(phase))) for f in (MP.cos, MP.sin))
        multiples = {
            i: round(Fraction(argument.terms[i,]) / Fraction(self._angles[i].unit))
            for i in self._points.keys() & argument.variables
        }
        for i, multiple in multiples.items():
            cosine, sine = self._points[i]
            sine = sine if multiple > 0 else -sine
            for _ in range(abs(multiple)):
                real, imaginary = real * cosine - imaginary * sine, real * sine + imaginary * cosine
        return real, imaginary


def _too_many_terms(multiples: dict[int, int]) -> str | None:
    terms = math.prod(abs(multiple) + 1 for multiple in multiples.values())
    if terms <= SPARE_TERMS:
        return None
    return (
        f"the sine and cosine of a sum of {len(multiples)} angles expand to {count(terms)} terms; the "
        f"limit is {count(SPARE_TERMS)}. Make the sum an angle of its own, or add up fewer "
        "at a time, with a variable and an equality for the cosine and for the sine of each partial sum"
    )


def _is_empty(angle: Angle) -> bool:
    """Two ways to write one irrational number may differ in their last digits."""
    lower, upper = angle.lower, angle.upper
    blur = (
        0 if is_exact(lower) and is_exact(upper) else Fraction(tolerances.SAME_NUMBER) * abs(Fraction(lower))
    )
    return lower - upper > blur


def _cosines(low: Precise, high: Precise) -> Span:
    """The cosine's range between two phases."""
    if high - low >= 2 * MP.pi:
        return Span(-1, 1)
    values = [recognized(MP.cos(low)), recognized(MP.cos(high))]
    values += [Fraction(-1) ** k for k in range(int(MP.ceil(low / MP.pi)), int(MP.floor(high / MP.pi)) + 1)]
    ends = [
        Fraction(v) + side * Fraction(0 if is_exact(v) else tolerances.SAME_NUMBER)
        for v in values
        for side in (-1, 1)
    ]
    return Span(max(min(ends), -1), min(max(ends), 1))


def _chord(low: Precise, high: Precise, cosine: Polynomial, sine: Polynomial) -> Polynomial:
    """The side of a line on which an arc lies: cos(phase - middle) ≥ cos(half the width).

    The coefficients are rounded to fractions, and the line moves outwards by all that this changes.
    """
    middle, half = (low + high) / 2, (high - low) / 2
    scale = max(abs(MP.cos(middle)), abs(MP.sin(middle)))
    slack = fraction(tuning.ARC_SLACK * min(half, 1) * MP.sin(half) / 8)
    true = [fraction(value / scale) for value in (MP.cos(middle), MP.sin(middle), MP.cos(half))]
    a, b, c = (simplest_between(value - slack, value + slack) for value in true)
    is_exact_line = all(abs(x - y) < tolerances.SAME_NUMBER for x, y in zip((a, b, c), true, strict=True))
    # A line through the very ends can be checked only by coordinates that are rational.
    used = [f for f, weight in ((MP.cos, a), (MP.sin, b)) if weight]
    if not (is_exact_line and all(is_exact(recognized(f(end))) for f in used for end in (low, high))):
        c = simplest_between(true[2] - 4 * slack, true[2] - 3 * slack)
    return cosine * a + sine * b - c
