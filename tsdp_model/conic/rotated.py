"""A program with each second-order cone of three entries written as the PSD matrix [[t + a, b], [b, t - a]].

The two are one cone. But a diagonal entry that must be 0, as in SDSOS or under a square, shows in the matrix
only.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from .program import Block, GramBlock, Program, Solution, StackBlock, TensorCone, flatten, views

# (t, a, b) from the flat matrix.
_GATHER = np.array([[1, 0, 0, 1], [1, 0, 0, -1], [0, 1, 1, 0]]) / 2


class Rotated:
    """Only x differs between the two programs."""

    def __init__(self, program: Program) -> None:
        self._original = self.program = program
        if any(map(_is_rotated, program.blocks)):
            tensor, gather = TensorCone(1, 2, (np.arange(2),)), sparse.csr_array(_GATHER)
            blocks = (GramBlock(tensor, gather, b.shift) if _is_rotated(b) else b for b in program.blocks)
            self.program = replace(
                program, blocks=tuple(blocks), cost=self._mapped(program, program.cost, _GATHER)
            )

    def _mapped(self, program: Program, flat: np.ndarray, matrix: np.ndarray) -> np.ndarray:
        stacks: list[np.ndarray] = []
        for block, parts in zip(self._original.blocks, views(program.blocks, flat), strict=True):
            stacks += [parts[0].reshape(len(parts[0]), -1) @ matrix] if _is_rotated(block) else parts
        return flatten(stacks)

    def forward(self, solution: Solution) -> Solution:
        if self.program is self._original:
            return solution
        return replace(solution, x=self._mapped(self._original, solution.x, 2 * _GATHER))

    def back(self, solution: Solution) -> Solution:
        if self.program is self._original:
            return solution
        return replace(solution, x=self._mapped(self.program, solution.x, _GATHER.T))


def _is_rotated(block: Block) -> bool:
    return isinstance(block, StackBlock) and block.size == 3
