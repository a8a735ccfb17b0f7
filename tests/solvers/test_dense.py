from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from tsdp_model.solvers.interior_point import dense
from tsdp_model.solvers.threads import Team, single_blas_thread
from tsdp_model.tuning import solvers as tuning

ORDER = 4 * tuning.STRIP_ROWS + 30


class Backwards:
    """A pool that does the last task first, as a busy machine might."""

    def map(self, function, items):
        return [function(item) for item in items[::-1]][::-1]


def factors(team, dtype):
    rng = np.random.default_rng(0)
    root = rng.normal(size=(ORDER, 2 * ORDER)).astype(dtype) / ORDER**0.5
    border = rng.normal(size=(ORDER // 2, ORDER)).astype(dtype)
    with single_blas_thread():
        factor = dense.lower_gram(root, team)
        assert dense.cholesky(factor, team, lambda: None)
        divided = dense.divide(border.copy(), factor, team, lambda: None)
        return root, border, np.tril(factor), divided, np.tril(dense.lower_gram(divided, team))


@pytest.mark.parametrize(("dtype", "error"), [(np.float32, 1e-3), (np.float64, 1e-11)])
@pytest.mark.parametrize("size", [1, 2, 3])
def test_shared_factors_are_right_and_do_not_depend_on_the_threads_order(dtype, error, size):
    with ThreadPoolExecutor(size) as pool:
        root, border, factor, divided, gram = found = factors(Team(size, pool, is_eager=True), dtype)
    assert np.abs(factor @ factor.T - root @ root.T).max() < error
    assert np.abs(divided @ factor.T - border).max() < error
    assert np.abs(gram - np.tril(divided @ divided.T)).max() < error
    assert all(map(np.array_equal, found, factors(Team(size, Backwards(), is_eager=True), dtype)))


@pytest.mark.parametrize("entry", [-1.0, np.nan])
def test_a_matrix_that_is_not_definite_has_no_factor(entry):
    matrix = np.eye(ORDER)
    matrix[-20, -20] = entry
    assert not dense.cholesky(matrix, Team(2, Backwards(), is_eager=True), lambda: None)
