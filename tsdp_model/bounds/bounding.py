"""The best checked bound of a relaxation: scale, solve, settle any doubt, and zoom in if need be."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import reduce

import numpy as np

from ..atoms.commuting import MONOMIALS
from ..atoms.moments import Moments
from ..clock import OutOfTime
from ..coordinates.change import Frame
from ..coordinates.pullback import moments_outside
from ..coordinates.sizes import bounded_reach, sizes_in
from ..coordinates.units import Units
from ..coordinates.zoom import zoomed
from ..intervals.box import Box
from ..limits import SizeError, out_of_memory
from ..lowering.ansatz import Ansatz
from ..lowering.invariance import survives_shifts
from ..minimizers.extraction import mean_and_deviation
from ..modeling.problem import Problem
from ..solvers.checked import CheckedSolve
from ..tuning.effort import RESCALINGS
from ..tuning.search import PROOF_WORK
from .bound import Bound, Effort, better
from .check import Region
from .doubt import settled
from .formulation import in_frame
from .scaled_solve import ScaledSolve
from .vanishing import vanishing_bound


def lower_bound(problem: Problem, ansatz: Ansatz, box: Box, effort: Effort) -> Bound:
    """`box` holds the feasible set. When time runs out, this is the best bound so far."""
    return _Bounding(problem, ansatz, Box.everywhere(ansatz.size) if box.is_empty else box, effort).run()


class _Bounding(CheckedSolve[Units, Bound]):
    """Its findings are bounds on the problem itself. The last one's `_moments` are in its own units."""

    def __init__(self, problem: Problem, ansatz: Ansatz, box: Box, effort: Effort) -> None:
        super().__init__(effort.driver.settings)
        self._problem, self._ansatz, self._box, self._effort = problem, ansatz, box, effort
        squares = (2 * square.basis.monomials.shape[1] for square in ansatz.squares)
        self._degree = max([1, problem.degree, *squares])
        self._moments: Moments | None = None

    def best(self) -> Bound:
        work = sum(bound.work for bound in self.findings)
        estimate = max((bound.estimate for bound in self.findings), default=-np.inf)
        return replace(reduce(better, self.findings, Bound()), work=work, estimate=estimate)

    def units(self) -> Iterator[Units]:
        problem = self._problem
        units: Units | None = Units(
            Frame.identity(problem.size), sizes_in(self._box, problem.polynomials, self._degree)
        )
        while units is not None:
            yield units
            units = self._zoomed(units) if self._is_worth_zooming() else None

    def _is_worth_zooming(self) -> bool:
        effort, best, (*earlier, last) = self._effort, self.best(), self.findings
        is_idle = len(earlier) > 1 and last.value <= reduce(better, earlier, Bound()).value
        if len(earlier) >= RESCALINGS or is_idle or 2 * best.work > effort.patience:
            return False
        return not best.solved and effort.driver.presolve and not effort.closes(best)

    def _zoomed(self, units: Units) -> Units | None:
        """The moments tell where the solution lies, which a loose box or the coefficients may not."""
        may_shift, is_plain = survives_shifts(self._ansatz), self._ansatz.algebra == MONOMIALS
        if self._moments is None or not (is_plain or may_shift):
            return None
        mean, deviation = mean_and_deviation(self._moments, self._problem.size)
        reach, is_eager = self._reach(units.frame), len(self.findings) > 1
        closer = zoomed(mean, deviation, units.scale, reach, self._degree, may_shift, is_eager)
        if closer is None:
            return None
        frame = units.frame.then(closer[0])
        # Close to a point, monomials are the better basis.
        return Units(frame if is_plain else replace(frame, algebra=MONOMIALS), closer[1])

    def _reach(self, frame: Frame) -> np.ndarray:
        return bounded_reach(frame.box(self._box), self._degree)

    def solved_in(self, units: Units) -> Bound:
        try:
            found = self._local_bound(units)
        except (SizeError, OverflowError):
            if not self.findings:
                raise
            found = Bound()  # a shift can fill the polynomials in
        self._moments = found.moments
        return _outside(units.frame, self._problem, found)

    def _local_bound(self, units: Units) -> Bound:
        frame, scale, effort = units.frame, units.scale, self._effort
        local = frame.problem(self._problem)
        ansatz = in_frame(self._ansatz, frame, local)
        region = Region.of(local.conditions, self._reach(frame))
        try:
            found = (
                Bound() if self.findings else vanishing_bound(local, ansatz, self._box, region, scale, effort)
            )
            is_cut_short = found.certificate is not None and self.settings.is_limited
            if not found.solved and not is_cut_short:
                with suppress(OutOfTime):
                    seen = _seen_from(frame, self._problem, effort)
                    general = ScaledSolve(local, ansatz, region, scale, seen).run()
                    found = replace(better(found, general), work=found.work + general.work)
        except MemoryError as error:
            raise out_of_memory("this relaxation") from error
        is_in_doubt = found.certificate is not None and not found.proved
        work = found.work * (PROOF_WORK if is_in_doubt else 1)
        with effort.watch.stage("check"):
            return replace(settled(local, frame.box(self._box), found, scale, effort), work=work)


def _seen_from(frame: Frame, problem: Problem, effort: Effort) -> Effort:
    if frame.is_identity:
        return effort
    return replace(effort, closes=lambda bound: effort.closes(_outside(frame, problem, bound)))


def _outside(frame: Frame, problem: Problem, bound: Bound) -> Bound:
    """A bound in a frame's local variables, as one on the problem itself."""
    if frame.is_identity:
        return bound
    return replace(
        bound,
        certificate=bound.certificate and bound.certificate._outside(frame, problem),
        moments=bound.moments and moments_outside(frame, bound.moments),
        witness=bound.witness and bound.witness.outside(frame),
    )
