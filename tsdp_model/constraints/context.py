"""What travels with a cone's constraint through CVXPY."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import islice
from textwrap import shorten
from typing import Any

import numpy as np
from scipy import sparse

from ..modeling.membership import coordinates_of
from ..modeling.printing import Printer
from ..modeling.series import Series
from ..modeling.unknowns import parameter_values, solved_values
from ..tuning.coordinates import PLAIN_WIDTH
from . import rescaling
from .answer import Answer
from .layout import Request
from .lowered import Lowered
from .units import Units, common_size, natural_units


class Context:
    """All that a solver needs to check the constraint and to rescale it.

    It is the `Checkable` of `cvxpy_bridge.protocol`. `kept` is the last answer, with the values that it left
    in the constraint's own variables.
    """

    def __init__(self, request: Request) -> None:
        self.kept: tuple[Answer, np.ndarray] | None = None
        self.stated = _first_lowering(request)
        self.unknowns = coordinates_of(request.problem)
        self.probed = [k for k, unknown in enumerate(self.unknowns) if not unknown.is_parameter]
        self._given = [k for k, unknown in enumerate(self.unknowns) if unknown.is_parameter]

    @cached_property
    def request(self) -> Request:
        """In the solver's `unknowns`. Asking for it settles any basis that was `stated` open."""
        return self.stated.request.in_coordinates()

    @cached_property
    def lowered(self) -> Lowered:
        """It has the cones and the equations of `stated`, which no basis of an unknown changes."""
        return (
            self.stated if self.request is self.stated.request else Lowered(self.request, self.stated.units)
        )

    def matrix_of(self, series: Series, height: int) -> sparse.csc_array:
        """What the variable of a series that was stated open adds to the equations."""
        entries = [
            (value, row, self.unknowns[own[0]].position)
            for row, own, value in self.lowered.entries()
            if own and self.unknowns[own[0]].source is series.variable
        ]
        values, rows, columns = zip(*entries, strict=True)
        return sparse.csc_array((values, (rows, columns)), (height, len(series.words)))

    def _parameters(self) -> dict[int, float]:
        unknowns = self.unknowns
        values = solved_values([unknowns[k] for k in self._given])
        if values is not None:
            return dict(zip(self._given, values, strict=True))
        return parameter_values(unknowns)

    @property
    def name(self) -> str:
        problem = self.stated.request.problem
        count = len(problem.conditions)
        domain = {0: "", 1: " on a set of 1 constraint"}.get(count, f" on a set of {count} constraints")
        return f"{'matrix' if problem.side else 'polynomial'} in {self.stated.request.shapes[0]!r}{domain}"

    @property
    def description(self) -> str:
        """The name, with enough of the polynomial to tell this constraint from others."""
        problem = self.request.problem
        printer = Printer((*problem.variables, *problem.unknowns), latex=False)
        return f"{self.name}, p = {shorten(printer.polynomial(problem.objective), 120, placeholder=' ...')}"

    def answer(
        self,
        lowered: Lowered,
        vectors: tuple[np.ndarray, np.ndarray, np.ndarray | None],
        probes: np.ndarray,
        tolerance: float,
        is_direction: bool = False,
    ) -> Answer:
        """`vectors` are x, u and the dual. `probes` are the values of the unknowns that are no parameters."""
        values, parameters = np.zeros(len(self.request.problem.unknowns)), self._parameters()
        values[self.probed], values[list(parameters)] = probes, list(parameters.values())
        return Answer(lowered, *vectors, values, tolerance, is_direction)

    def rescaled(self, tried: Sequence[Lowered], answers: Sequence[Answer] | None) -> Lowered | None:
        """The constraint in units unlike those tried, guided by the answers in them, or None.

        With None for the answers, only the values of the parameters are a reason to change the units.
        """
        if answers is None and not self._parameters():
            return None
        with np.errstate(all="ignore"):
            for units in self._other_units(answers):
                if np.isfinite(units.scale).all() and not any(units.resembles(old.units) for old in tried):
                    with suppress(ValueError, OverflowError):
                        return Lowered(self.request, units, self._parameters())
        return None

    def _other_units(self, answers: Sequence[Answer] | None) -> Iterator[Units]:
        request, valued = self.request, self.request.problem.at(self._parameters())
        with suppress(ValueError, OverflowError):
            yield from islice(request.units(valued), 1 if answers is None else None)
        if answers is None:
            return
        if valued.has_operators:  # their moments point to no place, so only p's size is left to learn
            for answer in answers[-1:]:
                if answer.judgement.share < np.inf:
                    units = answer.lowered.units
                    yield rescaling.sized(units.frame, units.scale, answer.problem.objective)
            return
        if not (answers and answers[-1].is_direction and answers[-1].passes):
            # A point that refutes an answer says the most, and otherwise the latest answer does.
            for answer in sorted(reversed(answers), key=lambda answer: not answer.is_refuted):
                with suppress(ValueError, OverflowError):
                    yield from rescaling.from_answer(answer) if answer.judgement.share < np.inf else ()
            with suppress(ValueError, OverflowError):
                if request.basis.name != "chebyshev":
                    units = natural_units(valued, 2 * request.level, request.may_shift, modest=False)
                    yield rescaling.sized(
                        units.frame, units.scale, units.frame.polynomial(valued.pieces()[()])
                    )
        if request.basis.name == "chebyshev":
            return
        with suppress(ValueError, OverflowError):
            yield from rescaling.fitted(valued, 2 * request.level, request.may_shift)

    def borrowed(self, others: Sequence[Context]) -> Lowered | None:
        """The constraint with the sizes that other constraints give its unbounded variables, if those differ.

        V - x² says nothing of where x lies. In the wrong units its higher terms are lost on the
        solver and on the check.
        """
        own, units = self.request.problem.variables, self.lowered.units
        told = {x: size for other in others for x, size in other._odd_sizes.items()}
        if not told or units.frame.algebra is not None:
            return None
        local = self.lowered.local.at(self._parameters())
        if any(len(set(map(len, p.terms))) > 1 for p in (*local.pieces().values(), *local.polynomials[1:])):
            return None  # terms of different degrees tell a size
        is_open = np.isinf(self.lowered.known_box.reach) & (units.scale == 1)
        scale = np.where(is_open, [told.get(x, 1.0) for x in own], units.scale)
        with suppress(ValueError, OverflowError), np.errstate(all="ignore"):
            if (scale != units.scale).any():
                size = common_size(local, scale)
                return Lowered(self.request, Units(units.frame, scale, size), self._parameters())
        return None

    @cached_property
    def _odd_sizes(self) -> dict[Any, float]:
        units = self.lowered.units
        sizes = zip(
            self.request.problem.variables, units.scale * np.array(units.frame.widths, float), strict=True
        )
        return {x: size for x, size in sizes if not 1 / PLAIN_WIDTH <= size <= PLAIN_WIDTH}

    def keep(self, answer: Answer, own_values: np.ndarray) -> None:
        self.kept = answer, own_values


def _first_lowering(request: Request) -> Lowered:
    units = request.first_units
    if not units.frame.is_identity and request.basis.name != "chebyshev":
        with suppress(ValueError):  # a shift can fill a sparse polynomial in, or undo a stated symmetry
            return Lowered(request, units)
        valued = request.problem.at(parameter_values(request.problem.unknowns))
        units = natural_units(valued, 2 * request.level, may_shift=False, modest=True)
    return Lowered(request, units)
