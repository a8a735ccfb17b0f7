"""A program whose equations only spell out a matrix, turned round so that its dual's matrix is the variable.

That is level 1 of a relaxation: each monomial has one entry of the Gram matrix. It has n²/2 equations, and
its dual has one for each multiplier.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from .coordinates import dimension
from .program import GramBlock, Program, Solution, StackBlock, TensorCone


class Dualized:
    """The original has A X + G w = b, where w has its nonnegative numbers and then its free variables.

    A's rows are an orthogonal basis, so L = (A Aᵀ)⁻¹A gives y = L(C - Z) from the dual's matrix Z. What the
    dual asks of Gᵀy are the equations of `program`, whose own y is -w.
    """

    def __init__(self, original: Program, basis: sparse.csc_array) -> None:
        cone, length = original.cones[0], basis.shape[1]
        self._original, self._length = original, length
        self._reading = sparse.csr_array(sparse.diags_array(1 / basis.power(2).sum(axis=1)) @ basis)
        numbers = [matrix for block in original.blocks[1:] for matrix in block.matrices()]
        others = sparse.hstack([*numbers, original.free], format="csc")
        count = len(original.cost) - length
        at_zero = self._reading @ original.cost[:length]
        self.program = Program(
            self._blocks(cone.size, others, count),
            sparse.csc_array((others.shape[1], 0)),
            np.append(original.cost[length:], original.free_cost) - at_zero @ others,
            np.append(original.rhs @ self._reading, np.zeros(count)),
            np.zeros(0),
            -original.offset - original.rhs @ at_zero,
            original.unit,
        )

    def _blocks(self, order: int, others: sparse.csc_array, count: int) -> tuple[GramBlock | StackBlock, ...]:
        tensor = TensorCone(1, order, (np.arange(order),))
        matrix = GramBlock(tensor, self._reading, sparse.csc_array(-others.T))
        slacks = StackBlock(1, sparse.eye_array(others.shape[1], count, format="csc"))
        return (matrix, slacks) if count else (matrix,)

    @classmethod
    def of(cls, program: Program) -> Dualized | None:
        """None unless the equations spell out the first cone, a real matrix, and the rest are numbers."""
        first, *rest = program.cones
        if first.kind != "real" or first.copies > 1 or dimension([first]) != program.rows:
            return None
        if len(program.blocks[0].cones) > 1 or any(cone.width > 1 for cone in rest):
            return None
        basis = sparse.csc_array(program.blocks[0].matrices()[0])
        is_orthogonal = np.diff(basis.indptr).max() == 1 and abs(basis).sum(axis=1).all()
        return cls(program, basis) if is_orthogonal and (rest or len(program.free_cost)) else None

    def restore(self, solution: Solution) -> Solution:
        """For one that is no ray."""
        original, length = self._original, self._length
        x = self.program.cost - self.program.adjoint(solution.y)
        u = -solution.y[len(original.cost) - length :]
        y = self._reading @ (original.cost[:length] - solution.x[:length])
        return replace(solution, x=x, u=u, y=y)
