"""The frame in which a problem is near the origin and of a size near 1, judged before any solve."""

from collections.abc import Collection, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from ..atoms.condition import Condition, implied
from ..atoms.numbers import looks_rounded, simplest_between
from ..atoms.polynomial import Polynomial
from ..clock import OutOfTime
from ..intervals.box import Box, enclose
from ..limits import SizeError
from ..tuning import coordinates as tuning
from ..tuning.effort import MANY_VARIABLES, RESCALINGS
from ..tuning.tolerances import SUM_ROUNDING
from .centres import algebraic_centre
from .change import Frame
from .outputs import output_weights
from .sizes import fitted_logs, is_plain


def natural_frame(
    targets: Sequence[Polynomial],
    conditions: Sequence[Condition],
    box: Box,
    integers: Collection[int] = (),
    movable: Sequence[int] | None = None,
) -> tuple[Frame, Box]:
    """The frame for some polynomials on a set in `box`, and the box there. Only `movable` variables shift.

    A target whose constant term does not matter, as an objective's, comes without it. A problem that is fine
    as it stands keeps its variables.
    """
    size, conditions = len(box.lower), implied(conditions)
    movable = range(size) if movable is None else movable
    given, box = box, Box.everywhere(size) if box.is_empty else box
    polynomials = [*targets, *(condition.polynomial for condition in conditions)]
    halves = (box.upper - box.lower) / 2
    is_far = box.distance > tuning.FAR * np.minimum(halves, tuning.PLAIN_WIDTH)
    is_odd = (halves > 0) & (is_far | (halves < 1 / tuning.PLAIN_WIDTH))
    if is_plain(polynomials, np.zeros(size)) and not is_odd.any():
        return Frame.identity(size), given
    if size > MANY_VARIABLES and _has_plain_state(targets, conditions, box):
        return Frame.identity(size), given
    try:
        with np.errstate(all="ignore"):
            view = _View(targets, conditions, given, integers, {})
            moved = _recentred(view, movable)
            return (view if _magnifies_rounding(moved.frame(), conditions) else moved).frame_and_box()
    except (SizeError, ArithmeticError, np.linalg.LinAlgError, OutOfTime):  # a shift is beyond the limits
        return Frame.identity(size), given


def _has_plain_state(targets: Sequence[Polynomial], conditions: Sequence[Condition], box: Box) -> bool:
    """Whether the box alone shows that new variables would gain little. Outputs follow the others."""
    is_state = output_weights(targets, conditions, len(box.lower)) == 1
    reach, halves = box.reach[is_state], (box.upper - box.lower)[is_state] / 2
    is_narrow = tuning.PLAIN_WIDTH**2 * halves < reach
    is_odd = (halves > 0) & ((reach < 1 / tuning.PLAIN_WIDTH) | is_narrow)
    return bool(
        np.isfinite(box.reach).all()
        and (reach <= tuning.PLAIN_WIDTH).all()
        and is_odd.sum() <= tuning.ODD_SHARE * len(reach)
    )


def _magnifies_rounding(frame: Frame, conditions: Sequence[Condition]) -> bool:
    """Whether the centre misses a linear constraint by no more than the rounding of the data.

    Constraints that repeat each other but for such rounding would look far apart from there.
    """
    linear = [c.polynomial for c in conditions if c.polynomial.degree == 1]
    if not any(frame.centres) or not any(looks_rounded(value) for g in linear for value in g.terms.values()):
        return False
    for g in linear:
        terms = [Fraction(c) * (frame.centres[word[0]] if word else 1) for word, c in g.terms.items()]
        if 0 < abs(sum(terms, Fraction(0))) <= SUM_ROUNDING * max(map(abs, terms)):
            return True
    return False


def without_constant(polynomial: Polynomial) -> Polynomial:
    return polynomial.part(lambda word, _: word) if () in polynomial.terms else polynomial


class _View:
    """The polynomials about some centre, with the box and the widths that they show from there."""

    def __init__(
        self,
        targets: Sequence[Polynomial],
        conditions: Sequence[Condition],
        box: Box,
        integers: Collection[int],
        centre: dict[int, Fraction],
    ) -> None:
        self.targets, self.conditions, self.enclosure = targets, conditions, box
        self.box = box = Box.everywhere(len(box.lower)) if box.is_empty else box
        self.integers, self.centre = integers, centre
        self._shifted: dict[frozenset[tuple[int, Fraction]], _View] = {}
        size = len(box.lower)
        self.halves = (box.upper - box.lower) / 2
        self.sizes = np.exp(fitted_logs(self._telling(), np.zeros(size), np.ones(size, dtype=bool)))
        self.widths = np.where(self.halves > 0, np.minimum(self.sizes, self.halves), self.sizes)
        self.widths[list(integers)] = np.maximum(self.widths[list(integers)], 1)

    def _telling(self) -> list[Polynomial]:
        """An inequality that holds here says how large its variables are at most, which the box knows."""
        bounded = np.isfinite(self.halves)
        telling = list(self.targets)
        for condition in self.conditions:
            g = condition.polynomial
            is_slack = not condition.is_equality and g.terms.get((), 0) > 0
            telling.append(without_constant(g) if is_slack and bounded[list(g.variables)].all() else g)
        return telling

    def shifted(self, step: dict[int, Fraction]) -> "_View":
        """Several estimates of the centre often agree, so each view is kept."""
        step = {i: Fraction(round(value)) if i in self.integers else value for i, value in step.items()}
        if (key := frozenset(step.items())) not in self._shifted:
            self._shifted[key] = self._from(step)
        return self._shifted[key]

    def _from(self, step: dict[int, Fraction]) -> "_View":
        size = len(self.halves)
        frame = Frame(tuple(step.get(i, Fraction(0)) for i in range(size)), (Fraction(1),) * size)
        targets = [
            frame.polynomial(p) if () in p.terms else without_constant(frame.polynomial(p))
            for p in self.targets
        ]
        conditions = frame.conditions(self.conditions)
        box = enclose(conditions, size, frame.box(self.enclosure))
        centre = {i: self.centre.get(i, 0) + step.get(i, Fraction(0)) for i in {*self.centre, *step}}
        return _View(targets, conditions, box, self.integers, centre)

    @property
    def suits_the_set(self) -> bool:
        """Whether the centre has moved, and the box is not far from it."""
        return bool(self.centre) and bool((self.box.distance <= tuning.FAR * self.halves).all())

    def far_boxes(self, movable: Sequence[int]) -> dict[int, Fraction]:
        """The middle of each range that is far from the centre for its width."""
        lower, upper, halves = self.box.lower, self.box.upper, self.halves
        return {
            i: simplest_between(lower[i] + halves[i] / 2, upper[i] - halves[i] / 2)
            for i in movable
            if self.box.distance[i] > tuning.FAR * halves[i]
        }

    def algebraic_step(self, movable: Sequence[int], targets: Sequence[Polynomial]) -> dict[int, Fraction]:
        """The step to the polynomials' own centre, or to the nearest point of the box."""
        linear = [c for c in self.conditions if c.polynomial.degree == 1 and not c.is_equality]
        others = [c.polynomial for c in self.conditions if c.polynomial.degree > 1 or c.is_equality]
        inequalities = [c.polynomial for c in linear if len(c.polynomial.variables) > 1]
        step = algebraic_centre([*targets, *others], inequalities, movable, self.sizes)
        far = self.far_boxes(movable)
        for i in movable:
            nearest: Any = min(max(step.get(i, 0), self.box.lower[i]), self.box.upper[i])
            if nearest != step.get(i, 0):
                blur = 1e-9 * abs(nearest) if np.isinf(self.halves[i]) else self.halves[i] / 8
                step[i] = far[i] if i in far else simplest_between(nearest - blur, nearest + blur)
        return step

    def frame_and_box(self) -> tuple[Frame, Box]:
        frame = self.frame()
        rest = (centre - self.centre.get(i, 0) for i, centre in enumerate(frame.centres))
        return frame, Frame(tuple(rest), frame.widths).box(self.enclosure)

    def frame(self) -> Frame:
        widths = np.maximum(self.widths, self.box.distance)
        plain = np.abs(np.log(widths)) <= np.log(tuning.PLAIN_WIDTH)
        plain[list(self.integers)] = True
        powers = np.where(plain, 0, np.round(np.log2(widths))).astype(int).tolist()
        centres = (_short(self.centre.get(i, Fraction(0)), width) for i, width in enumerate(self.widths))
        return Frame(tuple(centres), tuple(Fraction(2) ** power for power in powers))


def _recentred(view: _View, movable: Sequence[int]) -> _View:
    """The view from a new centre, for each variable whose old one is far from there."""
    joint = _adopting(view, view.algebraic_step(movable, view.targets))
    view = joint
    # A target that is centred elsewhere can pull that estimate off the set, which then gets its own turn.
    if not view.suits_the_set and any(condition.polynomial.degree > 1 for condition in view.conditions):
        view = _adopting(view, view.algebraic_step(movable, ()))
    for _ in range(RESCALINGS):
        step = view.far_boxes(movable)
        if not step:
            break
        view = view.shifted(step)
    return view if view is joint else _adopting(view, view.algebraic_step(movable, view.targets))


def _adopting(view: _View, step: dict[int, Fraction]) -> _View:
    """A step counts only where it is long for the width that it reveals, so it has to be tried."""
    trial = view.shifted(step) if step else view
    far = {i: value for i, value in step.items() if abs(value) > tuning.FAR * trial.widths[i]}
    if not far:
        return view
    return trial if len(far) == len(step) else view.shifted(far)


def _short(centre: Fraction, width: float) -> Fraction:
    if centre.numerator.bit_length() + centre.denominator.bit_length() <= tuning.CENTRE_BITS:
        return centre
    blur = Fraction(width / tuning.PLAIN_WIDTH)
    return simplest_between(centre - blur, centre + blur)
