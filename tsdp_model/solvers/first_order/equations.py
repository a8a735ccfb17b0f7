"""The nearest solution of a program's equations: its metric, and its linear system."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from ...conic.factorization import factorize
from ...conic.program import GramBlock, Program, block_diagonal, flatten
from ...tuning import precision
from ...tuning import solvers as tuning
from .. import costs
from ..settings import Settings
from .untied import Entries, Untied, has_ties


def block_weights(program: Program) -> list[float]:
    """How readily each block, and last the free variables, take up a residual. It only changes the metric.

    Most multipliers end at zero, and what they pick up early takes hundreds of iterations to drain. So
    the blocks smaller than the largest weigh, all together, as much as it does. Free variables cost nothing.
    """
    sizes = [
        block.gather.shape[0] if isinstance(block, GramBlock) else block.size for block in program.blocks
    ]
    minor = [2 * size < max(sizes) for size in sizes]
    count = sum(block.cones[0].copies for block, small in zip(program.blocks, minor, strict=True) if small)
    weights = [1 / np.sqrt(count) if small else 1.0 for small in minor]
    return [*weights, tuning.FREE_WEIGHT]


def normal_solver(
    gram: sparse.csr_array, free: sparse.csr_array, settings: Settings | None = None
) -> Callable[[np.ndarray], np.ndarray]:
    """The inverse of gram + freeᵀ·free. The free variables stay as a border, which fills in less.

    With `settings`, a factorization that would not fit their time limit is not started.
    """
    squares = free.power(2).sum(axis=0)
    # The shift lets dependent equations through.
    shift = precision.NOISE * (gram.diagonal() + squares) + precision.ROUNDING
    gram = (gram + sparse.diags_array(shift)).tocsr()
    # Most equations of a dense relaxation share no variable with another.
    tied, diagonal = np.flatnonzero((np.diff(gram.indptr) > 1) | (squares > 0)), gram.diagonal()
    if not len(tied):
        return lambda rhs: rhs / diagonal
    border = free[:, tied]
    system = sparse.block_array(
        [[gram[tied][:, tied], border.T], [border, -sparse.eye_array(free.shape[0])]], format="csc"
    )
    if settings and settings.is_limited:
        settings.checkpoint(costs.factorization_seconds(system))
    solve_tied, zeros = factorize(system), np.zeros(free.shape[0])

    def solve(rhs: np.ndarray) -> np.ndarray:
        y = rhs / diagonal
        y[tied] = solve_tied(np.append(rhs[tied], zeros))[: len(tied)]
        return y

    return solve


class Equations:
    """Those of a program of Gram blocks, on vectors v of its blocks' coordinates and its free variables.

    The coordinates are untied, and stretched by `block_weights`. Each product is in the precision of its
    vector.
    """

    def __init__(self, program: Program, settings: Settings) -> None:
        self._program = program
        blocks = [block for block in program.blocks if isinstance(block, GramBlock)]
        self._parts = [Untied(block) if has_ties(block) else Entries(block) for block in blocks]
        self.has_ties = any(isinstance(part, Untied) for part in self._parts)
        *self._weights, self._free_weight = block_weights(program)
        gathers = [weight * part.gather for weight, part in zip(self._weights, self._parts, strict=True)]
        self._ends = np.cumsum([gather.shape[1] for gather in gathers])
        self.length = int(self._ends[-1]) + len(program.free_cost)
        shift = sparse.hstack([block.shift for block in program.blocks], format="csc")
        settings.checkpoint(costs.gram_seconds(shift.T))
        # Each coordinate is gathered into one sum, so the rows of a gather are orthogonal.
        squares = np.concatenate([gather.power(2).sum(axis=1) for gather in gathers])
        free = self._free_weight * program.free
        self._solve = normal_solver(shift @ sparse.diags_array(squares) @ shift.T, free.T, settings)
        self._shift = sparse.hstack([shift, free], format="csc")
        gather = block_diagonal([*gathers, sparse.eye_array(free.shape[1], format="csr")])
        self._gathers = {np.dtype(kind): gather.astype(kind, copy=False) for kind in (np.float32, np.float64)}

    def stacks(self, v: np.ndarray) -> list[np.ndarray]:
        """The matrices that are nearest to v, a stack for each cone. They may be views of it."""
        pieces = zip(self._parts, np.split(v, self._ends), strict=False)
        return [stack for part, piece in pieces for stack in part.stacks(piece)]

    def with_stacks(self, v: np.ndarray, stacks: list[np.ndarray]) -> np.ndarray:
        """v with other matrices, and the same free variables."""
        remaining = iter(stacks)
        pairs = zip(self._parts, self._program.blocks, strict=True)
        pieces = [part.coordinates([next(remaining) for _ in block.cones]) for part, block in pairs]
        return np.concatenate([*pieces, v[self._ends[-1] :]], dtype=v.dtype)

    def of_matrices(self, flat: np.ndarray) -> np.ndarray:
        """The v with the matrices of one of the program's flat vectors, and no free variables."""
        return self.with_stacks(np.zeros(self.length), self._program.stacks(flat))

    def stretched(self, v: np.ndarray) -> np.ndarray:
        """From the matrices of v to the program's x, and from the program's dual matrices to those of v."""
        lengths = np.diff([0, *self._ends, self.length])
        return v * np.repeat([*self._weights, self._free_weight], lengths)

    def variables(self, v: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The program's x and u."""
        v = self.stretched(v)
        return flatten(self.stacks(v)), v[self._ends[-1] :]

    def residual(self, v: np.ndarray, rhs: np.ndarray | float) -> np.ndarray:
        return rhs - self._shift @ (self._gathers[v.dtype] @ v)

    def multipliers(self, v: np.ndarray, rhs: np.ndarray | float) -> np.ndarray:
        """Those of the step from v to the nearest solution."""
        return self._solve(self.residual(v, rhs))

    def correction(self, v: np.ndarray, rhs: np.ndarray | float) -> np.ndarray:
        """That step."""
        sums = self._shift.T @ self.multipliers(v, rhs)
        return self._gathers[v.dtype].T @ sums.astype(v.dtype, copy=False)
