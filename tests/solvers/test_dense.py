from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from tsdp_model.solvers.interior_point import dense
from tsdp_model.solvers.threads import Team, single_blas_thread
from tsdp_model.tuning import solvers as tuning


class Backwards:
    """A pool that does the last task first, as a busy machine might."""

    def map(self, function, items):
        return [function(item) for item in items[::-1]][::-1]


@pytest.fixture(autouse=True)
def small_strips(monkeypatch):
    for name, value in {"STRIP_ROWS": 16, "THREADED_ROWS": 40, "THREADED_PRODUCT_WORK": 0}.items():
        monkeypatch.setattr(tuning, name, value)


def factors(team, dtype):
    rng = np.random.default_rng(0)
    root, border = rng.normal(size=(70, 200)).astype(dtype), rng.normal(size=(37, 70)).astype(dtype)
    with single_blas_thread():
        factor = dense.lower_gram(root, team)
        assert dense.cholesky(factor, team, lambda: None)
        divided = dense.divide(border.copy(), factor, team, lambda: None)
        return root, border, np.tril(factor), divided, np.tril(dense.lower_gram(divided, team))


@pytest.mark.parametrize(("dtype", "error"), [(np.float32, 1e-3), (np.float64, 1e-11)])
@pytest.mark.parametrize("size", [1, 3])
def test_shared_factors_are_right_and_do_not_depend_on_the_threads_order(dtype, error, size):
    with ThreadPoolExecutor(size) as pool:
        root, border, factor, divided, gram = found = factors(Team(size, pool), dtype)
    assert factor @ factor.T == pytest.approx(root @ root.T, abs=error)
    assert divided @ factor.T == pytest.approx(border, abs=error)
    assert gram == pytest.approx(np.tril(divided @ divided.T), abs=error)
    assert all(map(np.array_equal, found, factors(Team(size, Backwards()), dtype)))


@pytest.mark.parametrize("entry", [-1.0, np.nan])
def test_a_matrix_that_is_not_definite_has_no_factor(entry):
    matrix = np.eye(70)
    matrix[50, 50] = entry
    assert not dense.cholesky(matrix, Team(2, Backwards()), lambda: None)
