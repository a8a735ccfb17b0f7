"""`TensorCone` against the discrete Fourier transform, written out, when frequencies keep different rows."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from tests.theorems import definitions as paper
from tsdp_model.conic.program import TensorCone, flatten

M, COPIES = 3, 2
KEPT = [
    (1, [[0, 1, 2]]),
    (1, [[0, 2]]),
    (2, [[1], [0, 1, 2]]),
    (3, [[], [0, 2]]),
    (4, [[0, 1, 2], [1, 2], [0]]),
    (5, [[2], [0, 1, 2], [0, 1]]),
]
every_cone = pytest.mark.parametrize(
    "cone",
    [TensorCone(l, M, tuple(np.array(rows, dtype=int) for rows in keep)) for l, keep in KEPT],
    ids=[str(case) for case in KEPT],
)


def is_real(k, l):
    return 2 * k in (0, l)


def hermitian_blocks(cone, rng):
    blocks = []
    for k, rows in enumerate(cone.keep):
        real, imaginary = rng.standard_normal((2, COPIES, len(rows), len(rows)))
        block = real if is_real(k, cone.l) else real + 1j * imaginary
        if len(rows):
            blocks.append(block + block.conj().transpose(0, 2, 1))
    return blocks


@every_cone
def test_a_lifted_tensor_has_the_given_fourier_blocks_and_zeros_elsewhere(cone):
    blocks, l = hermitian_blocks(cone, np.random.default_rng(0)), cone.l
    for copy, flat in enumerate(cone.lift(blocks)):
        spectrum = paper.block_diagonalized(flat.reshape(l, M, M).transpose(1, 2, 0)).reshape(l, M, l, M)
        given = iter(blocks)
        for k, rows in enumerate(cone.keep):
            expected = np.zeros((M, M), dtype=complex)
            if len(rows):
                expected[np.ix_(rows, rows)] = next(given)[copy] * np.sqrt(l if is_real(k, l) else l / 2)
            assert_allclose(spectrum[k, :, k], expected, atol=1e-12)


@every_cone
def test_split_is_the_adjoint_and_the_left_inverse_of_lift(cone):
    rng = np.random.default_rng(1)
    blocks, tensors = hermitian_blocks(cone, rng), rng.standard_normal((COPIES, cone.l * M * M))
    assert flatten(cone.split(tensors)) @ flatten(blocks) == pytest.approx(
        np.vdot(tensors, cone.lift(blocks))
    )
    assert_allclose(flatten(cone.split(cone.lift(blocks))), flatten(blocks), atol=1e-12)


@every_cone
def test_composed_maps_act_as_the_map_after_lift(cone):
    rng = np.random.default_rng(2)
    blocks, matrix = hermitian_blocks(cone, rng), rng.standard_normal((4, cone.l * M * M))
    images = (
        cone.compose(sparse.csr_array(matrix), k) @ flatten([block[0]])
        for k, block in zip(cone.frequencies, blocks, strict=True)
    )
    assert_allclose(sum(images), matrix @ cone.lift(blocks)[0], atol=1e-12)


def test_a_quarter_turn_leaves_exact_zeros():
    """cos(π/2) = sin(π) = 0, so at l = 4 each part of block 1 reaches only two slices."""
    cone = TensorCone(4, 1, (np.arange(1),) * 3)
    composed = cone.compose(sparse.eye_array(4, format="csr"), 1).toarray()
    assert np.sign(composed).tolist() == [[1, 0], [0, -1], [-1, 0], [0, 1]]
