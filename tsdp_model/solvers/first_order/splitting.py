"""A program as an affine set and a cone, with a cheap projection onto each."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from scipy import sparse

from ...conic.program import Block, GramBlock, Program, StackBlock, flatten, views
from ...conic.projections import Clipper, project_second_order
from ...tuning import solvers as tuning
from .. import costs
from ..settings import Settings
from ..threads import Team
from .equations import block_weights, normal_solver
from .untied import Untied

_Projection = Callable[[np.ndarray], np.ndarray]


class _GramPart(Untied):
    def __init__(self, block: GramBlock) -> None:
        super().__init__(block)
        m = block.tensor.m
        self.matrix = block.shift @ self.gather
        self.projections: list[_Projection] = [Clipper(cone) for cone in block.cones]
        self._rows, self._columns = self.entries // m % m, self.entries % m
        self._diagonal = self.average[np.arange(m) * (m + 1)]

    def congruence(self, x: np.ndarray, s: np.ndarray) -> np.ndarray:
        """Factors for the coordinates that bring the diagonals of x and s nearer to proportion."""
        logs, classes = [], self.tensor.row_classes
        for v in (x, s):
            diagonal = np.maximum(self._diagonal @ v.reshape(self.copies, -1).T, 0).mean(axis=1)
            diagonal = (np.bincount(classes, diagonal) / np.bincount(classes))[classes]
            logs.append(np.log(diagonal + tuning.EQUILIBRATION_FLOOR * diagonal.mean() + 1e-150))
        rows = tuning.EQUILIBRATION_DAMPING * (logs[0] - logs[1] - np.mean(logs[0] - logs[1]))
        return np.tile(np.exp(rows[self._rows] + rows[self._columns]), self.copies)


class _VectorPart:
    def __init__(self, block: StackBlock) -> None:
        self._size = block.size
        self.matrix = block.shift
        self.projections: list[_Projection] = [project_second_order]

    def congruence(self, x: np.ndarray, s: np.ndarray) -> np.ndarray:
        return np.ones(len(x))

    def stacks(self, v: np.ndarray) -> list[np.ndarray]:
        return [v.reshape(-1, self._size)]

    def coordinates(self, stacks: list[np.ndarray]) -> np.ndarray:
        return stacks[0].ravel()


def _part(block: Block) -> _GramPart | _VectorPart:
    return _GramPart(block) if isinstance(block, GramBlock) else _VectorPart(block)


class Splitting:
    """minimize cost·v subject to matrix·v = rhs and v in a cone. The free variables come last in v."""

    def __init__(self, program: Program, team: Team, settings: Settings) -> None:
        self._program, self._team = program, team
        self._parts = [_part(block) for block in program.blocks]
        ends = np.cumsum([0] + [part.matrix.shape[1] for part in self._parts])
        self._spans = [slice(a, b) for a, b in pairwise(ends)]
        self._free = slice(ends[-1], None)
        matrices = [part.matrix for part in self._parts] + [program.free]
        self._parallel = team.threads_for(costs.spectral_work(program.cones)) > 1
        self.matrix = sparse.hstack(matrices, format="csr")
        self.cost = self.coordinates(program.cost, program.free_cost)
        self._stretch = np.ones(len(self.cost))
        self._rescale(np.repeat(block_weights(program), [matrix.shape[1] for matrix in matrices]))
        settings.checkpoint(costs.gram_seconds(self.transposed[: self._free.start]))
        self._factorize(settings)

    def equilibrate(self, x: np.ndarray, s: np.ndarray) -> np.ndarray:
        """Change the metric to suit a point. The point's new coordinates are x/factors and s·factors."""
        factors = np.ones(len(x))
        for part, span in zip(self._parts, self._spans, strict=True):
            factors[span] = part.congruence(x[span], s[span])
        self._rescale(factors)
        self._factorize()
        return factors

    def _rescale(self, factors: np.ndarray) -> None:
        self._stretch, self.cost = self._stretch * factors, self.cost * factors
        self.matrix.data *= factors[self.matrix.indices]
        self.transposed = self.matrix.T.tocsr()

    def _factorize(self, settings: Settings | None = None) -> None:
        cones = self.transposed[: self._free.start]
        self._solve = normal_solver(cones.T @ cones, self.transposed[self._free], settings)

    def solve(self, rhs: np.ndarray) -> np.ndarray:
        """The y with matrix·matrixᵀ·y = rhs."""
        return self._solve(rhs)

    def coordinates(self, x: np.ndarray, u: np.ndarray) -> np.ndarray:
        stacks = views(self._program.blocks, x)
        return np.concatenate(
            [part.coordinates(cones) for part, cones in zip(self._parts, stacks, strict=True)] + [u]
        )

    def stacks(self, v: np.ndarray) -> list[np.ndarray]:
        return [
            stack
            for part, span in zip(self._parts, self._spans, strict=True)
            for stack in part.stacks(v[span])
        ]

    def primal(self, v: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The program's (x, u)."""
        v = v * self._stretch
        return flatten(self.stacks(v)), v[self._free]

    def slack(self, v: np.ndarray) -> np.ndarray:
        """The program's s."""
        return flatten(self.stacks(v / self._stretch))

    def project(self, v: np.ndarray) -> np.ndarray:
        """The nearest point of the cone."""
        result = np.empty_like(v)
        result[self._free] = v[self._free]

        def run(item: tuple[_GramPart | _VectorPart, slice]) -> None:
            part, span = item
            stacks = zip(part.projections, part.stacks(v[span]), strict=True)
            result[span] = part.coordinates([project(stack) for project, stack in stacks])

        self._team.map(run, list(zip(self._parts, self._spans, strict=True)), self._parallel)
        return result
