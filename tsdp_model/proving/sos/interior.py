"""Gram matrices that meet some identities and lie well inside their cones.

With no objective, an interior-point method heads for the centre of the feasible set. There each matrix
has the largest rank that it can have, so what is singular there is singular in every certificate.
"""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace

import numpy as np
from scipy import sparse

from ...atoms import monomials
from ...clock import OutOfTime, checkpoint
from ...conic.program import (
    Block,
    GramBlock,
    Outcome,
    Program,
    Solution,
    StackBlock,
    TensorCone,
    flat_length,
    flatten,
    views,
)
from ...limits import SizeError, count
from ...lowering.lowering import Lowering
from ...solvers.driver import Driver, fastest_seconds
from ...solvers.settings import Settings
from ...tuning import proofs as tuning
from ...tuning.solvers import LONG_SECONDS
from ...tuning.tolerances import COMPUTED_ZERO, NEGLIGIBLE
from .faces import Face, row_sizes
from .identity import Centre, Filled, Identity, Unknowns, name_of, zero_term


def centre(identities: Sequence[Identity], unknowns: Unknowns, deadline: float) -> Centre | None:
    """The centre of the certificates with each unknown within its radius, or None if it finds none."""
    stack = _Stack(identities, unknowns)
    program = stack.program
    n = len(unknowns.values)
    if not unknowns.are_fixed:
        # A step is a − b, with a + b = 1 and both nonnegative.
        eye = sparse.eye_array(n)
        box = StackBlock(1, sparse.block_array([[-stack.steps, stack.steps], [eye, eye]], format="csc"))
        program = _with_block(program, box, np.ones(n), np.zeros(2 * n))
    solution = solve_for_centre(program, deadline)
    if solution is None:
        return None
    if not unknowns.are_fixed:
        a, b = np.split(solution.x[len(stack.program.cost) :], 2)
        unknowns = unknowns.moved(a - b)
    return Centre(stack.filled(solution), unknowns)


def nearest(identities: Sequence[Identity], unknowns: Unknowns, deadline: float) -> Unknowns | None:
    """The values at which the identities hold that are the fewest radii from these, or None."""
    stack = _Stack(identities, unknowns)
    n = len(unknowns.values)
    # The cone holds a bound on the length of the step, and then the step.
    cone = StackBlock(n + 1, sparse.hstack([sparse.csc_array((stack.program.rows, 1)), -stack.steps]).tocsc())
    solution = solve_for_centre(_with_block(stack.program, cone, np.zeros(0), np.eye(1, n + 1)[0]), deadline)
    return None if solution is None else unknowns.moved(solution.x[len(stack.program.cost) + 1 :])


class _Equations:
    """One identity as `blocks`·x + `free`·u = `rhs` + `steps`·(the unknowns' steps, in radii)."""

    def __init__(self, identity: Identity, unknowns: Unknowns) -> None:
        checkpoint()
        ansatz, faces = identity.ansatz, identity.faces
        left = identity.left(unknowns.values)
        # A square on a face gets a block of its own. Those blocks come first.
        narrowed = [s for s in ansatz.squares if name_of(s) in faces and faces[name_of(s)].rank]
        others = [square for square in ansatz.squares if name_of(square) not in faces]
        self._zeros = [s for s in ansatz.squares if name_of(s) in faces and not faces[name_of(s)].rank]
        support = monomials.concatenate([p.monomials for p in (left, *identity.pieces.values())])
        self._identity = identity
        self._lowering = lowering = Lowering(
            replace(ansatz, squares=(*narrowed, *others), apart=len(narrowed)),
            support if len(support) else monomials.from_words([()]),
            identity.scale,
        )
        self.blocks = list(lowering.blocks)
        self._embeddings = []
        for k, square in enumerate(narrowed):
            face = faces[name_of(square)]
            self._embeddings.append(face.embedding(row_sizes(square, identity.scale)))
            self.blocks[k] = _narrow(lowering.blocks[k], face, self._embeddings[k])
        self.rhs = lowering.coefficients(left) / identity.size
        self.free = sparse.hstack([sparse.csc_array((len(self.rhs), 0)), *lowering.free], format="csc")
        self.steps = self._steps(unknowns.radii)

    def _steps(self, radii: np.ndarray) -> sparse.csc_array:
        pieces, lowering = self._identity.pieces, self._lowering
        shape = (len(self.rhs), len(radii))
        if not pieces or not radii.any():
            return sparse.csc_array(shape)
        rows = lowering.rows(monomials.concatenate([piece.monomials for piece in pieces.values()]))
        columns = np.repeat(list(pieces), [len(piece.terms) for piece in pieces.values()])
        values = np.concatenate([piece.coefficients for piece in pieces.values()])
        values = values * lowering.sizes[rows] * radii[columns] / self._identity.size
        return sparse.csc_array((values, (rows, columns)), shape=shape)

    def filled(self, x: np.ndarray, u: np.ndarray) -> Filled:
        stacks = views(self.blocks, x)
        for k, embedding in enumerate(self._embeddings):
            block = self.blocks[k]
            full = self._lowering.blocks[k]
            assert isinstance(block, GramBlock) and isinstance(full, GramBlock)
            stacks[k] = full.tensor.split((embedding @ block.tensor.lift(stacks[k])[0])[None, :])
        flat = flatten([stack for group in stacks for stack in group])
        terms = self._lowering.terms(flat, u, (), self._identity.size)
        return Filled(self._identity, [*terms, *map(zero_term, self._zeros)])


class _Stack:
    """The equations of some identities, one below another, as a program with the unknowns held still."""

    def __init__(self, identities: Sequence[Identity], unknowns: Unknowns) -> None:
        self._parts = parts = [_Equations(identity, unknowns) for identity in identities]
        starts = np.cumsum([0, *(len(part.rhs) for part in parts)]).tolist()
        blocks = tuple(
            replace(block, shift=_padded(block.shift, start, starts[-1]))
            for part, start in zip(parts, starts, strict=False)
            for block in part.blocks
        )
        free = sparse.hstack(
            [_padded(part.free, start, starts[-1]) for part, start in zip(parts, starts, strict=False)],
            format="csc",
        )
        rhs = np.concatenate([part.rhs for part in parts])
        self.program = Program(blocks, free, rhs, np.zeros(flat_length(blocks)), np.zeros(free.shape[1]))
        self.steps = sparse.vstack([part.steps for part in parts], format="csc")

    def filled(self, solution: Solution) -> list[Filled]:
        xs = np.split(solution.x, np.cumsum([flat_length(part.blocks) for part in self._parts]))
        us = np.split(solution.u, np.cumsum([part.free.shape[1] for part in self._parts]))
        return [part.filled(x, u) for part, x, u in zip(self._parts, xs, us, strict=False)]


def _padded(matrix: sparse.csc_array, above: int, height: int) -> sparse.csc_array:
    """The matrix with so many rows of zeros above it, and below it as many as make this height."""
    csc = matrix.tocsc()
    return sparse.csc_array((csc.data, csc.indices + above, csc.indptr), shape=(height, csc.shape[1]))


def _with_block(program: Program, block: Block, rhs: np.ndarray, cost: np.ndarray) -> Program:
    """The program with one more block, which has this cost, and more equations that only it enters."""
    height = program.rows + len(rhs)
    blocks = (replace(old, shift=_padded(old.shift, 0, height)) for old in program.blocks)
    return Program(
        (*blocks, block),
        _padded(program.free, 0, height),
        np.append(program.rhs, rhs),
        np.append(program.cost, cost),
        program.free_cost,
    )


def _narrow(block: Block, face: Face, embedding: sparse.csr_array) -> GramBlock:
    assert isinstance(block, GramBlock)
    r = len(face.generators)
    gather = block.gather @ embedding
    # What cancels exactly must leave no rounding error, which would pass for an equation.
    gather = gather.multiply(abs(gather) > COMPUTED_ZERO * (abs(block.gather) @ abs(embedding))).tocsr()
    gather.eliminate_zeros()
    fed = np.flatnonzero(np.diff(gather.indptr))
    cone = TensorCone(face.l, r, (np.arange(r),) * (face.l // 2 + 1))
    return GramBlock(cone, gather[fed], block.shift[:, fed])


def solve_for_centre(program: Program, deadline: float) -> Solution | None:
    """An accurate solution of largest rank, or None."""
    live = np.zeros(program.rows, dtype=bool)
    for matrix in (program.free, *(block.shift for block in program.blocks)):
        live[matrix.indices] = True
    if program.rhs[~live].any():
        return None
    blocks = tuple(replace(block, shift=block.shift[live]) for block in program.blocks)
    program = replace(program, blocks=blocks, free=program.free[live], rhs=program.rhs[live])
    if not blocks:  # only a linear system is left, and the exact stage solves that
        return Solution.blank(program, Outcome.SOLVED)
    seconds = fastest_seconds(program, Settings(deadline=deadline))
    if seconds > tuning.MAX_SOLVE_SECONDS:
        raise SizeError(
            f"centring its Gram matrices takes a solve with {count(program.rows)} equations, "
            f"predicted at {count(seconds)} s, and the limit is {tuning.MAX_SOLVE_SECONDS} s"
        )
    solution = _most_accurate(program, deadline)
    if solution.outcome == Outcome.STOPPED and solution.error == np.inf:  # no method had the time to start
        raise OutOfTime
    if solution.outcome.is_ray or not np.isfinite(solution.x).all():
        return None
    miss = np.abs(program.apply(solution.x) + program.free @ solution.u - program.rhs).max(initial=0.0)
    return solution if miss <= NEGLIGIBLE * max(1.0, np.abs(solution.x).max()) else None


def _most_accurate(program: Program, deadline: float) -> Solution:
    """The first ray, or else the solution of least error."""
    driver = Driver(Settings(tolerance=tuning.CENTRING_TOLERANCE, deadline=deadline), central=True)
    best = Solution.blank(program, Outcome.STALLED)

    def is_content(seconds: float) -> bool:
        return best.error <= tuning.CENTRING_TOLERANCE or seconds > LONG_SECONDS

    with closing(driver.solutions(program, is_content)) as solutions:
        for solution in solutions:
            if solution.outcome.is_ray:
                return solution
            best = min(solution, best, key=lambda candidate: candidate.error)
            if best.error <= tuning.CENTRING_TOLERANCE / 100:
                break
    return best
