"""Gram matrices that give a fixed polynomial and lie well inside their cones.

With no objective, an interior-point method heads for the centre of the feasible set. There each matrix
has the largest rank that it can have, so what is singular there is singular in every certificate.
"""

from collections.abc import Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ...atoms.polynomial import Polynomial
from ...conic.program import (
    Block,
    GramBlock,
    Outcome,
    Program,
    Solution,
    TensorCone,
    flat_length,
    flatten,
    views,
)
from ...coordinates.sizes import magnitude
from ...limits import SizeError, count
from ...lowering.ansatz import Ansatz, Square
from ...lowering.identity import FreeTerm, GramTerm, Term, split_pairs
from ...lowering.lowering import Lowering
from ...solvers import costs
from ...solvers.driver import Driver
from ...solvers.settings import Settings
from ...tuning import proofs as tuning
from ...tuning.solvers import CENTRING_RETRY_SECONDS
from .faces import Face, row_sizes, smaller_faces

Faces = Mapping[tuple[int, tuple], Face]


def name_of(square: Square | GramTerm) -> tuple[int, tuple]:
    """A square is known by its constraint and its monomials."""
    return square.constraint, square.support.signature


@dataclass(frozen=True, eq=False)
class Centre:
    """`terms` add up to the polynomial, whose largest scaled coefficient is `size`."""

    terms: list[Term]
    faces: Faces
    scale: np.ndarray
    size: float

    def guesses(self) -> Iterator[Faces]:
        """Smaller faces that these matrices may lie on: each one's first guess, then its second."""
        sources = {}
        for term in self.terms:
            if isinstance(term, GramTerm):
                name = name_of(term)
                rank = self.faces[name].rank if name in self.faces else len(term.support)
                sizes = row_sizes(term.support, self.scale)
                sources[name] = smaller_faces(term.gram, term.basis.l, sizes, self._share(term.factor), rank)
        while found := {name: face for name, source in sources.items() if (face := next(source, None))}:
            yield {**self.faces, **found}

    def _share(self, factor: Polynomial) -> float:
        return self.size / magnitude(factor, self.scale)

    def separated(self) -> list[Term]:
        """The terms, with each pair h ≥ 0, -h ≥ 0 as two definite squares: what is added to both cancels."""
        terms: list[Term] = []
        for term in self.terms:
            parts = split_pairs([term])
            if isinstance(term, FreeTerm) and term.halves:
                halves = [part for part in parts if isinstance(part, GramTerm)]
                padding = np.zeros_like(halves[0].tensor)
                padding[0] = np.diag(row_sizes(halves[0].support, self.scale) ** -2.0)
                parts = [replace(h, tensor=h.tensor + padding * self._share(h.factor)) for h in halves]
            terms += parts
        return terms


def centre(
    ansatz: Ansatz, faces: Faces, left: Polynomial, scale: np.ndarray, deadline: float
) -> Centre | None:
    """The centre of the certificates of `left` on these faces, or None if the solver finds there are none."""
    # A square on a face gets a block of its own. Those blocks come first.
    narrowed = [square for square in ansatz.squares if name_of(square) in faces]
    others = [square for square in ansatz.squares if name_of(square) not in faces]
    if not (any(len(square.rows) for square in ansatz.squares) or ansatz.multiples):
        return None if left.terms else Centre([], faces, scale, 1.0)
    lowering = Lowering(
        replace(ansatz, squares=(*narrowed, *others), apart=len(narrowed)), left.monomials, scale
    )
    blocks: list[Block | None] = list(lowering.blocks)
    embeddings = {}
    for k, square in enumerate(narrowed):
        face = faces[name_of(square)]
        blocks[k] = None
        if face.rank:
            embeddings[k] = face.embedding(row_sizes(square.support, scale))
            blocks[k] = _narrow(lowering.blocks[k], face, embeddings[k])
    rhs, size = lowering.coefficients(left), magnitude(left, scale) or 1.0
    free = sparse.hstack([sparse.csc_array((len(rhs), 0)), *lowering.free], format="csc")
    used = [block for block in blocks if block is not None]
    solution = _solve(used, free, rhs / size, deadline)
    if solution is None:
        return None

    solved, stacks = iter(views(used, solution.x)), []
    for k, (block, whole) in enumerate(zip(blocks, lowering.blocks, strict=True)):
        if block is None:
            stacks.append(np.zeros(flat_length([whole])))
        elif k in embeddings and isinstance(block, GramBlock) and isinstance(whole, GramBlock):
            stacks += whole.tensor.split((embeddings[k] @ block.tensor.lift(next(solved))[0])[None, :])
        else:
            stacks += next(solved)
    terms = lowering.terms(flatten(stacks), solution.u, (), size)
    return Centre(terms, faces, scale, size)


def _narrow(block: Block, face: Face, embedding: sparse.csr_array) -> GramBlock:
    assert isinstance(block, GramBlock)
    r, gather = len(face.generators), block.gather @ embedding
    # What cancels exactly must leave no rounding error, which would pass for an equation.
    gather = gather.multiply(abs(gather) > tuning.CANCELLED * (abs(block.gather) @ abs(embedding))).tocsr()
    gather.eliminate_zeros()
    fed = np.flatnonzero(np.diff(gather.indptr))
    cone = TensorCone(face.l, r, (np.arange(r),) * (face.l // 2 + 1))
    return GramBlock(cone, gather[fed], block.shift[:, fed])


def _solve(blocks: list[Block], free: sparse.csc_array, rhs: np.ndarray, deadline: float) -> Solution | None:
    live = np.zeros(len(rhs), dtype=bool)
    for matrix in (free, *(block.shift for block in blocks)):
        live[matrix.indices] = True
    if rhs[~live].any():
        return None
    program = Program(
        tuple(replace(block, shift=block.shift[live]) for block in blocks),
        free[live],
        rhs[live],
        np.zeros(flat_length(blocks)),
        np.zeros(free.shape[1]),
    )
    if not blocks:  # only a linear system is left, and the exact stage solves that
        return Solution.blank(program, Outcome.SOLVED)
    seconds = min(costs.interior_point(program).seconds, costs.clarabel(program).seconds)
    if seconds > tuning.MAX_SOLVE_SECONDS:
        raise SizeError(
            f"centring its Gram matrices takes a solve with {count(program.rows)} equations, "
            f"predicted at {count(seconds)} s, and the limit is {tuning.MAX_SOLVE_SECONDS} s"
        )
    solution = _most_accurate(program, deadline)
    if solution.outcome.is_ray or not np.isfinite(solution.x).all():
        return None
    miss = np.abs(program.apply(solution.x) + program.free @ solution.u - program.rhs).max(initial=0.0)
    return solution if miss <= tuning.CENTRE_FEASIBLE * max(1.0, np.abs(solution.x).max()) else None


def _most_accurate(program: Program, deadline: float) -> Solution:
    """The first ray, or else the solution of least error."""
    driver = Driver(Settings(tolerance=tuning.CENTRING_TOLERANCE, deadline=deadline), central=True)
    best = Solution.blank(program, Outcome.STALLED)

    def is_content(seconds: float) -> bool:
        return best.error <= tuning.CENTRING_TOLERANCE or seconds > CENTRING_RETRY_SECONDS

    with closing(driver.solutions(program, is_content)) as solutions:
        for solution in solutions:
            if solution.outcome.is_ray:
                return solution
            best = min(solution, best, key=lambda candidate: candidate.error)
            if best.error <= tuning.CENTRING_TOLERANCE / 100:
                break
    return best
