"""Small conic programs with known values."""

import numpy as np
from scipy import sparse

from tsdp_model.conic.program import GramBlock, Program, StackBlock, TensorCone


def least_eigenvalues(*matrices):
    """Minimize Σ ⟨C, X⟩ with each X of trace 1, whose value is the sum of the least eigenvalues."""
    blocks = []
    for row, matrix in enumerate(matrices):
        size = len(matrix)
        trace = sparse.csr_array(np.eye(size).reshape(1, -1))
        shift = sparse.csc_array(np.eye(len(matrices))[:, [row]])
        blocks.append(GramBlock(TensorCone(1, size, (np.arange(size),)), trace, shift))
    cost = np.concatenate([matrix.ravel() for matrix in matrices])
    return Program(
        tuple(blocks), sparse.csc_array((len(matrices), 0)), np.ones(len(matrices)), cost, np.zeros(0)
    )


def symmetric(size, seed=0):
    matrix = np.random.default_rng(seed).normal(size=(size, size))
    return matrix + matrix.T


def linear(columns, rhs, cost, free=None, free_cost=()):
    """A linear program in nonnegative x and free u."""
    free = sparse.csc_array((len(rhs), 0)) if free is None else sparse.csc_array(np.array(free, dtype=float))
    block = StackBlock(1, sparse.csc_array(np.array(columns, dtype=float)))
    return Program((block,), free, *(np.array(vector, dtype=float) for vector in (rhs, cost, free_cost)))


def value(program, solution):
    return program.cost @ solution.x + program.free_cost @ solution.u + program.offset


def program_of(matrices, rhs, cost):
    n, shift = len(cost), sparse.csc_array(np.reshape(matrices, (len(matrices), -1)))
    tensor, picks = TensorCone(1, n, (np.arange(n),)), sparse.eye_array(n * n, format="csr")
    block = GramBlock(tensor, (picks + picks[:, tensor.transposed]) / 2, shift)
    return Program((block,), sparse.csc_array((len(rhs), 0)), np.array(rhs, float), cost.ravel(), np.zeros(0))


def diagonal_entries(n):
    return [np.diag(unit) for unit in np.eye(n)]
