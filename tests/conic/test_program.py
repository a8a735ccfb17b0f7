from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from tsdp_model.conic.program import GramBlock, Program, StackBlock, TensorCone
from tsdp_model.tuning import solvers as tuning

ROWS = 6


def gram_block(rng, l, m, copies):
    tensor = TensorCone(l, m, (np.arange(m),) * (l // 2 + 1))
    gather = rng.normal(size=(4, l * m * m))
    shift = sparse.csc_array(rng.normal(size=(ROWS, 4 * copies)))
    return GramBlock(tensor, sparse.csr_array(gather + gather[:, tensor.transposed]), shift)


@pytest.fixture
def program():
    rng = np.random.default_rng(0)
    vectors = StackBlock(3, sparse.csc_array(rng.normal(size=(ROWS, 6))))
    blocks = (gram_block(rng, 3, 2, 2), vectors, gram_block(rng, 1, 3, 1))
    cost = np.zeros(sum(cone.length for block in blocks for cone in block.cones))
    return Program(blocks, sparse.csc_array((ROWS, 0)), rng.normal(size=ROWS), cost, np.zeros(0))


def test_many_blocks_act_as_they_do_one_by_one(program, monkeypatch):
    x = program.adjoint(program.rhs)
    image, matrix = program.apply(x), program.matrix()
    monkeypatch.setattr(tuning, "MANY_MATRICES", 1)
    merged = replace(program)
    assert merged.adjoint(program.rhs) == pytest.approx(x)
    assert merged.apply(x) == pytest.approx(image)
    assert merged.matrix().toarray() == pytest.approx(matrix.toarray())


def test_the_identity_gives_the_trace(program):
    x = program.adjoint(program.rhs)
    traces = [np.einsum("kii", stack) if stack.ndim == 3 else stack[:, 0] for stack in program.stacks(x)]
    assert program.identity() @ x == pytest.approx(np.concatenate(traces).sum())
