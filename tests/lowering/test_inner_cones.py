"""The generators of the diagonally dominant and scaled diagonally dominant cones."""

from itertools import combinations

import numpy as np
import pytest

from tsdp_model.lowering.gram import generators


@pytest.mark.parametrize(("kind", "m"), [("dd", 1), ("dd", 2), ("dd", 3), ("dd", 4), ("dd", 5), ("sdd", 1)])
def test_the_extreme_rays_of_diagonal_dominance(kind, m):
    """They are v·vᵀ for v = eᵢ and v = eᵢ ± eⱼ."""
    e = np.eye(m)
    vectors = [*e, *(e[i] + sign * e[j] for i, j in combinations(range(m), 2) for sign in (1, -1))]
    size, rays = generators(kind, m)
    assert size == 1
    assert sorted(rays.toarray().T.tolist()) == sorted(np.outer(v, v).ravel().tolist() for v in vectors)


@pytest.mark.parametrize("m", [2, 3, 4])
def test_each_second_order_cone_is_one_principal_block(m):
    """(t, a, b) gives a 2×2 block with the eigenvalues t ± ‖(a, b)‖, and each pair of rows has one."""
    size, rays = generators("sdd", m)
    matrices = (rays.toarray().reshape(m * m, -1, size) @ [7, 3, 4]).T.reshape(-1, m, m)
    assert sorted(tuple(np.flatnonzero(Q.any(axis=0))) for Q in matrices) == list(combinations(range(m), 2))
    for Q in matrices:
        assert np.array_equal(Q, Q.T)
        assert np.linalg.eigvalsh(Q) == pytest.approx([0] * (m - 2) + [2, 12])
