"""Given the moments of a relaxation's minimizers, find Gram matrices that prove their value.

Optimal Gram matrices are orthogonal to the moment matrices, so they lie in a known face of the cones, and the
objective is known too. What is left is to meet the equations. If the relaxation is tight and no minimizer is
missing, some solutions usually lie strictly inside the face. Douglas-Rachford splitting comes near those in
a few dozen steps, and a rough iterate can then be moved onto the equations without leaving the cones.
"""

import time
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import nullcontext, suppress
from dataclasses import replace

import numpy as np

from ...clock import OutOfTime
from ...conic.program import Outcome, Program, Solution
from ...conic.projections import is_inside
from ...conic.residuals import Point, Residuals
from ...tuning import low_rank as tuning
from ...tuning import precision, tolerances
from ...tuning.effort import SIDE_SHARE
from ...tuning.solvers import FIRST_ORDER_MAX_ITERATIONS, THREADED_BLAS_WORK, TOLERANCE
from .. import costs
from ..settings import Pace, Settings
from ..threads import single_blas_thread
from .equations import Equations
from .face import Face, adjoint
from .untied import has_ties

_Change = Callable[[Face, np.ndarray], np.ndarray]
# The iteration is in single precision, which cannot see a narrower one.
_LEAST_MARGIN = float(np.finfo(np.float32).eps) ** 0.75


class _Iteration:
    """z ← z + relaxation·step, where x is the projection of z onto the faces less a margin, and

        x + step = the projection of 2x - z onto the equations.

    γ is fixed at the value of the moments y. The right-hand side is divided by `size`, which leaves the
    matrices with eigenvalues of about 1.
    """

    def __init__(
        self, program: Program, y: np.ndarray, rivals: Sequence[np.ndarray], settings: Settings
    ) -> None:
        self._program = program
        self._y = y
        self._slack = -program.adjoint(y)
        self._gamma = -float(program.rhs @ y)
        self._column = program.free[:, [0]].toarray().ravel()
        fixed = replace(program, free=program.free[:, 1:], free_cost=program.free_cost[1:])
        self._equations = equations = Equations(fixed, settings)
        self._moments = self._moment_matrices(y)
        rhs = program.rhs - self._gamma * self._column
        self._step = np.zeros(len(self._moments), dtype=np.float32)
        shortest = equations.correction(self._step, rhs)
        self._size = (
            float(np.linalg.norm(shortest) / np.sqrt(sum(cone.size for cone in program.blocks[0].cones)))
            or 1.0
        )
        self._rhs = rhs / self._size
        self.margin = tuning.FIRST_MARGIN
        self._settled: np.ndarray | None = None
        self.faces = self._faces_with(rivals)
        identity = equations.of_matrices(program.identity())
        self._x = self._last_x = self._in_span(identity.astype(np.float32))
        self._z = self._x + equations.correction(self._x, self._rhs)
        # The iterations that are to pass before the next try to finish, so that failures do not take over.
        self._owed = 0

    def _moment_matrices(self, y: np.ndarray) -> np.ndarray:
        return self._equations.stretched(self._equations.of_matrices(-self._program.adjoint(y)))

    def _faces_with(self, rivals: Sequence[np.ndarray]) -> list[Face]:
        """A point that nearly ties forces an eigenvalue below the margin, which is very slow to converge.

        So it joins the kernel, and its excess over γ is settled beforehand: by the square of a polynomial
        that vanishes at the other points. That ties the certificate down, so the other rivals stay outside.
        The excess of the first of those, over the trace of its moments, bounds the least eigenvalue.
        """
        equations = self._equations
        slacks = equations.stacks(self._moments)
        trace = np.trace(slacks[0][0]).real
        excesses = [-float(self._rhs @ y) for y in rivals]
        limit = tuning.NEAR_TIE * trace
        near = [pair for pair in zip(excesses[:-1], rivals, strict=False) if pair[0] < limit]
        if excesses:
            self.margin = float(np.clip(excesses[len(near)] / trace / 2, _LEAST_MARGIN, self.margin))
        if near:
            slacks = equations.stacks(self._moment_matrices(self._y + sum(y for _, y in near)))
        floor = precision.HALF_DIGITS * max(float(np.abs(slack).max()) for slack in slacks)
        faces = [Face(slack, floor) for slack in slacks]
        if near:
            weighted = equations.stacks(
                self._moment_matrices(np.sum([excess * y for excess, y in near], axis=0))
            )
            self._settled = faces[0].between_inverses(slacks[0], weighted[0])
            self._rhs = equations.residual(self._with_settled(np.zeros_like(self._moments)), self._rhs)
        return faces

    def _with_settled(self, v: np.ndarray) -> np.ndarray:
        total = v.astype(float)
        if self._settled is not None:
            self._equations.stacks(total)[0][0] += self._settled
        return total

    def _on_faces(self, v: np.ndarray, change: _Change) -> np.ndarray:
        stacks = zip(self.faces, self._equations.stacks(v), strict=True)
        return self._equations.with_stacks(v, [change(face, stack) for face, stack in stacks])

    def _in_span(self, v: np.ndarray) -> np.ndarray:
        return self._on_faces(v, Face.within_span)

    def advance(self) -> None:
        x = self._on_faces(self._z, lambda face, stack: face.project(stack, self.margin))
        self._last_x = self._x
        self._x = x
        pull = x - self._z
        # The pull acts as momentum. It has no limit to reach, so it is damped wherever it overshoots.
        if pull @ self._step > 0:
            pull *= tuning.DAMPING
        self._step = pull + self._equations.correction(x + pull, self._rhs)
        self._z = x - pull + tuning.RELAXATION * self._step
        self._owed = max(self._owed - 1, 0)

    @property
    def distance(self) -> float:
        """The length of the step. It falls to the distance between the two sets."""
        return float(np.linalg.norm(self._step))

    def margin_share(self) -> float:
        """How much of that distance would go with the margin, to first order."""
        traces = sum(
            np.einsum("cii->", stack).real for stack in self._equations.stacks(self._in_span(self._step))
        )
        return float(-self.margin * traces / self.distance**2)

    def is_at_rest(self) -> bool:
        """Whether x has stopped, while z drifts on. The two sets are then apart."""
        return bool(np.linalg.norm(self._x - self._last_x) < tuning.AT_REST * self.distance)

    def may_finish(self) -> bool:
        """Whether a try is due, and x's shortest step to the equations stays inside the faces' interiors."""
        if self._owed:
            return False
        return self._is_surrounded(self._x + self._equations.correction(self._x, self._rhs))

    def _is_surrounded(self, v: np.ndarray) -> bool:
        stacks = zip(self.faces, self._equations.stacks(v), strict=True)
        return all(face.surrounds(stack) for face, stack in stacks)

    def finished(self, gap: float, pace: Pace) -> Residuals | None:
        """x moved onto the equations, unless that takes it out of the cones.

        γ gives up a relative `gap`, which lifts the matrices off 0 on their kernels. No step within the faces
        removes all of the residual, since the points are not exactly stationary. But a step along their
        tangents costs only its square over the margin, and the lift pays for that.
        """
        program, equations = self._program, self._equations
        gap *= max(program.unit, abs(program.offset - self._gamma)) / self._size
        kernels = equations.with_stacks(
            np.zeros_like(self._moments), [face.on_kernel() for face in self.faces]
        )
        mass = float(kernels @ self._moments)
        if not mass > 0:  # every square that is left vanishes at the points, so none can take up a gap
            return None
        lift = gap / mass
        # Rounding in single precision has left the matrices a little unsymmetric.
        x = self._on_faces(self._x.astype(float), lambda _, stack: (stack + adjoint(stack)) / 2)
        x = self._in_span(x) + lift * kernels
        gap = float(x @ self._moments)
        rhs = self._rhs + gap * self._column
        step = self._step_within(Face.within_span, x, rhs, np.sqrt(lift * self.margin), pace)
        x += step
        if not all(map(is_inside, equations.stacks(x))):
            # Where the kernels are large, this step is one that the iteration is slow to take.
            if np.linalg.norm(step) > tuning.SLOW_STEP * self.distance:
                self._z += step
            return None
        x += self._step_within(Face.within_tangents, x, rhs, lift, pace)
        if equations.has_ties:  # the nearest solution would break them
            x += self._step_within(lambda _, stack: stack, x, rhs, precision.FACTOR_NOISE, pace)
        else:
            x += equations.correction(x, rhs)
        return self._residuals(x, gap) if all(map(is_inside, equations.stacks(x))) else None

    def _step_within(
        self, subspace: _Change, x: np.ndarray, rhs: np.ndarray, room: float, pace: Pace
    ) -> np.ndarray:
        """A step after which x's correction fits into `room`, by conjugate gradients (CGLS).

        It ends early if it has left the faces.
        """
        residual = self._equations.correction(x, rhs)
        step = np.zeros_like(residual)
        direction = np.zeros_like(residual)
        slope = np.inf
        lengths = [float(np.linalg.norm(residual))]
        while lengths[-1] > tuning.ROOM_SHARE * room and not _is_flat(lengths):
            if len(lengths) % tuning.FLAT_STEPS == 0 and not self._is_surrounded(x + step):
                break
            with pace.step():
                steepest = self._on_faces(residual, subspace)
                slope, last = steepest @ steepest, slope
                direction *= slope / last
                direction += steepest
                image = self._equations.correction(direction, 0.0)
                stride = slope / (image @ image)
                step += stride * direction
                residual += stride * image
                lengths.append(float(np.linalg.norm(residual)))
                self._owed += 1
        return step

    def unfinished(self) -> Residuals:
        return self._residuals(self._x, 0.0)

    def _residuals(self, v: np.ndarray, gap: float) -> Residuals:
        x, u = self._equations.variables(self._size * self._with_settled(v))
        u = np.append(self._gamma - self._size * gap, u)
        return Residuals(self._program, Point(x, u, self._y, self._slack))

    def obstacle(self, iteration: int) -> Solution:
        """The dual direction that separates the faces from the equations."""
        y = self._equations.multipliers(self._x, self._rhs)
        return replace(Solution.blank(self._program, Outcome.STALLED), y=y, iterations=iteration)


def low_rank(
    program: Program, y: np.ndarray, settings: Settings, rivals: Sequence[np.ndarray], gives_way: bool
) -> Generator[Solution, None, None]:
    """Solutions that are STALLED while the caller asks, and perhaps a last one that is SOLVED or STOPPED.

    The program is a relaxation in Gram blocks, which maximizes its first free variable. A stalled solution is
    blank, but for a y in whose direction better moments may lie. The others have the given y.
    `rivals` are the moments of a few isolated points that come next, in order, for a plain φ₀. If it
    `gives_way`, it takes only a share of the interior-point method's time.
    """
    if not program.blocks:
        return
    cost = costs.low_rank(program)
    settings = replace(settings, deadline=settings.deadline - costs.check_seconds(program))
    settings.checkpoint(cost.after(cost.useful))
    iterations = FIRST_ORDER_MAX_ITERATIONS
    if gives_way:
        # Without a φ₀ to take up the residual, ties make it crawl for longer than its rival takes.
        if any(map(has_ties, program.blocks)) and not costs.has_leading_block(program):
            return
        affordable = SIDE_SHARE * costs.interior_point(program).seconds
        iterations = int(min(iterations, affordable / cost.iteration))
    # Most of its work is products with φ₀'s matrix, which BLAS may share out.
    is_large = 2 * costs.cone_work(program.cones[:1]) > THREADED_BLAS_WORK
    with nullcontext() if is_large else single_blas_thread(), suppress(np.linalg.LinAlgError):
        for solution in _solutions(program, y, rivals, settings, iterations):
            yield replace(solution, work=cost.after(solution.iterations))


def _solutions(
    program: Program, y: np.ndarray, rivals: Sequence[np.ndarray], settings: Settings, iterations: int
) -> Iterator[Solution]:
    started = time.monotonic()
    method = _Iteration(program, y, rivals, settings)
    pace = Pace(settings)
    settings.say(f"low rank: {program.rows} equations, a kernel of rank {method.faces[0].rank}")
    settings.say(f"{'iter':>5} {'distance':>8} {'margin':>8} {'seconds':>8}")
    gap = min(TOLERANCE, (settings.tolerance or np.inf) / 2)
    distances = []
    iteration = 0
    try:
        for iteration in range(1, iterations + 1):
            with pace.step():
                method.advance()
            distances.append(method.distance)
            if iteration % tuning.FINISHING_INTERVAL:
                continue
            seconds = time.monotonic() - started
            settings.say(f"{iteration:5d} {distances[-1]:8.1e} {method.margin:8.1e} {seconds:8.2f}")
            if method.may_finish() and (residuals := method.finished(gap, Pace(settings))):
                # Where no matrix meets the equations, it has only come as near to them as it can.
                if (solution := residuals.solution(Outcome.SOLVED, iteration)).error <= tolerances.SOLVED:
                    yield solution
                return
            if not _is_flat(distances):
                continue
            if method.margin > _LEAST_MARGIN and method.margin_share() > tuning.BINDING_SHARE:
                yield method.obstacle(iteration)
                method.margin *= tuning.MARGIN_SHARE
                distances.clear()
            elif _is_flat(distances, iteration // 4 if method.is_at_rest() else tuning.CRAWLING_STEPS):
                break
            elif iteration % tuning.FLAT_STEPS == 0:
                yield method.obstacle(iteration)
    except OutOfTime:
        yield method.unfinished().solution(Outcome.STOPPED, iteration)
        return
    settings.say("no certificate was found that vanishes at these points")
    yield method.obstacle(iteration)


def _is_flat(lengths: list[float], steps: int = tuning.FLAT_STEPS) -> bool:
    """Whether the last so many steps have hardly cut a length."""
    return len(lengths) > steps and not lengths[-1] < tuning.FLAT_SHARE * lengths[-1 - steps]
