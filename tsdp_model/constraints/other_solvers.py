"""What becomes of another solver's answer to a problem with our cones.

A point stands at once if its constraints are proved to that solver's accuracy, and its other rows and its
dual pass TSDPSolver's check.
Any other claim is in doubt, and TSDPSolver's proved solve settles it: a ray that holds to 10⁻⁷ says nothing
of large solutions, and nor do moments that hold to 10⁻⁴ of a narrow measure.
"""

import math
import warnings
from functools import cached_property
from typing import NoReturn

import cvxpy as cp

from ..cvxpy_bridge.foreign_point import ForeignPoint
from ..cvxpy_bridge.internals import ForeignSolve, check_other_solvers
from ..cvxpy_bridge.second_opinion import SecondOpinion
from ..cvxpy_bridge.symbolic import Witness
from ..tuning.tolerances import FOREIGN_MEMBERSHIP
from .membership import Membership
from .moment_cone import MomentConstraint

_POINTS = (cp.OPTIMAL, cp.OPTIMAL_INACCURATE, cp.USER_LIMIT)
_DEFINITE = (cp.OPTIMAL, cp.INFEASIBLE, cp.UNBOUNDED)
_ADVICE = "Solve with solver=tm.TSDPSolver(), which chooses its own units and proves its answer"


class _Claim:
    """The status and the values that a run has left in its problem."""

    def __init__(self, run: ForeignSolve) -> None:
        self._run, self._status, self._value = run, run.problem.status, run.problem.value
        self._is_point = self._status in _POINTS
        constraints = run.problem.constraints if self._is_point else ()
        ours = [c for c in constraints if isinstance(c, Membership | MomentConstraint)]
        self._unproved = [constraint for constraint in ours if not constraint.is_roughly_proved]
        iterate = run.iterate if self._is_point else None
        self._point = iterate and ForeignPoint(iterate, [c.atom.witness for c in ours], FOREIGN_MEMBERSHIP)

    def __str__(self) -> str:
        return f"{self._run.solver} says {self._status}" + (f", {self._value:.8g}" if self._is_point else "")

    @property
    def is_evident(self) -> bool:
        if self._status != cp.OPTIMAL or self._unproved or self._point is None:
            return False
        if self._run.has_inner_problem:  # its constraints are out of our sight
            return False
        return math.isfinite(self._value) and self._point.is_optimal

    def settle(self) -> None:
        """A user who names a solver gets its answer, or is told why not. Any other gets the proved one."""
        is_named = self._run.is_named
        if is_named:
            self._require_fit()
        # A user who sets a limit wants no more work done.
        opinion = None if self._status == cp.USER_LIMIT else SecondOpinion.on(self._run)
        is_confirmed = opinion is not None and self._agrees_with(opinion)
        if opinion and opinion.status == cp.INFEASIBLE and self._is_near_miss:
            self._doubt("but TSDPSolver proves that the constraints cannot be met exactly")
            return
        if opinion and opinion.status and not (is_named and is_confirmed):
            opinion.adopt()
            if is_named:
                message = f"{self}, which fails our check. TSDPSolver's proved answer replaces it"
                warnings.warn(message, stacklevel=2)
            return
        if not is_named:
            self._require_fit()
        if opinion and opinion.refutes(self._status):
            self._refuse(f"{self}, but TSDPSolver proves the bound {opinion.value:.8g}")
        if self._status == cp.OPTIMAL:
            self._require_unrefuted()
        if self._status not in _DEFINITE:
            self._doubt("so try solver=tm.TSDPSolver()")
        elif opinion and not is_confirmed:
            self._doubt("and TSDPSolver cannot prove it")

    @property
    def _is_near_miss(self) -> bool:
        """As in an iteration whose data are the last step's rough values. It needs this step's to go on."""
        if not self._is_point or self._misses_a_row or self._run.has_inner_problem:
            return False
        return all(isinstance(c, Membership) and c.is_near_miss for c in self._unproved)

    @cached_property
    def _misses_a_row(self) -> bool:
        return self._point is not None and not self._point.meets_its_rows

    def _doubt(self, reason: str) -> None:
        if self._status in _DEFINITE:
            self._run.restate(f"{self._status}_inaccurate")
        warnings.warn(f"Solution may be inaccurate: {self}, {reason}", stacklevel=2)

    def _require_fit(self) -> None:
        """Raise unless the answer is right to the solver's own accuracy."""
        solver = self._run.solver
        if self._status == cp.SOLVER_ERROR:
            self._refuse(f"Solver '{solver}' failed")
        for constraint in self._unproved:
            if fault := constraint.fault():
                self._refuse_for(constraint, fault)

    def _require_unrefuted(self) -> None:
        for constraint in self._unproved_polynomials:
            if fault := constraint.refutation():
                self._refuse_for(constraint, fault)

    @property
    def _unproved_polynomials(self) -> list[Membership]:
        return [constraint for constraint in self._unproved if isinstance(constraint, Membership)]

    def _refuse_for(self, constraint: Membership | MomentConstraint, fault: str) -> NoReturn:
        name = constraint.cone.description
        self._refuse(f"{self._run.solver}'s answer fails the check of the constraint <{name}>: {fault}")

    def _refuse(self, reason: str) -> NoReturn:
        self._run.restate(cp.SOLVER_ERROR)
        raise cp.SolverError(f"{reason}. {_ADVICE}")

    def _agrees_with(self, opinion: SecondOpinion) -> bool:
        if not self._is_point:
            return opinion.status == self._status.removesuffix("_inaccurate")
        value = opinion.value
        if value is None or self._misses_a_row:
            return False
        # A proved point leaves the optimum open, unless this solver has the dual that ours lacks.
        if not (opinion.is_bounded or (self._point and self._point.is_optimal)):
            return False
        if not abs(self._value - value) <= FOREIGN_MEMBERSHIP * opinion.scale:
            return False
        # The right value says nothing of the point that comes with it.
        return all(constraint.is_proved for constraint in self._unproved_polynomials)


def _check(run: ForeignSolve) -> None:
    claim = _Claim(run)
    if not claim.is_evident:
        claim.settle()


check_other_solvers(Witness, _check)
