"""The multifrontal factorization, and the scaling of packed matrices."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import sparse

from tsdp_model.solvers.interior_point.fronts import plan_fronts
from tsdp_model.solvers.interior_point.multifrontal import Multifrontal
from tsdp_model.solvers.interior_point.ordering import border_stages
from tsdp_model.solvers.interior_point.packed_scaling import PackedScaling
from tsdp_model.solvers.threads import Team
from tsdp_model.tuning import solvers as tuning


def incidence(cliques, rows):
    starts = np.cumsum([0, *map(len, cliques)])
    return sparse.csc_array(
        (np.ones(starts[-1], bool), np.concatenate(cliques), starts), (rows, len(cliques))
    )


def chain(rng):
    return [np.arange(k, k + rng.integers(4, 12)) for k in range(0, 288, 3)]


PATTERNS = {
    "a chain": chain,
    "a hub in every clique": lambda rng: [np.array([k, k + 1, 299]) for k in range(298)],
    "cliques that fill in": lambda rng: [np.sort(rng.choice(300, 5, replace=False)) for _ in range(250)],
    "one large front": lambda rng: [np.arange(230), np.arange(200, 290)],
    "a forest": lambda rng: [np.arange(k, k + 7) for k in range(0, 280, 10)],
}


@pytest.mark.parametrize("name", PATTERNS)
def test_a_bordered_sum_of_cliques_is_solved_alike_by_any_number_of_threads(name):
    rng = np.random.default_rng(0)
    cliques = PATTERNS[name](rng)
    ties = [np.arange(k, k + 20, 4) for k in rng.choice(280, 40, replace=False)]
    border = incidence(ties, 300).astype(float)
    border.data[:] = rng.normal(size=border.nnz)
    fronts = plan_fronts(incidence(cliques, 300), border, np.inf)

    whole, parts = np.diag(np.r_[np.full(300, 1e-3), np.full(40, -1e-15)]), []
    shifts = whole.diagonal().copy()
    for k, rows in enumerate([*ties, *cliques]):
        if k < len(ties):
            rows, column = np.append(rows, 300 + k), np.append(border[:, [k]].data, 0)
            part = np.outer(column, column)
            part[-1] = part[:, -1] = column
        else:
            part = (half := rng.normal(size=(len(rows),) * 2)) @ half.T
        whole[np.ix_(rows, rows)] += part
        order = fronts.places[rows].argsort()
        parts.append((fronts.places[rows][order], part[np.ix_(order, order)][np.triu_indices(len(rows))]))

    rhs, answers = rng.normal(size=340), []
    with ThreadPoolExecutor(3) as pool:
        for team in (Team(1, None), Team(3, pool, is_eager=True)):
            rows, values = zip(*parts, strict=True)
            factors = Multifrontal(fronts, np.concatenate(rows), np.array([*map(len, rows)]), team)
            factors.values[:] = np.concatenate(values)
            assert factors.factor(shifts, lambda: None)
            answers.append(factors.solve(rhs))
    assert whole @ answers[0] == pytest.approx(rhs, abs=1e-7)
    assert (answers[0] == answers[1]).all()


def test_cliques_on_a_tree_fill_nothing_in(monkeypatch):
    monkeypatch.setattr(tuning, "FRONT_ENTRY_WORK", 0)
    edges = [np.array([(k - 1) // 3, k]) for k in range(1, 500)]
    assert plan_fronts(incidence(edges, 500), sparse.csc_array((500, 0)), np.inf).orders.max() == 2


def test_a_column_of_the_border_waits_until_it_is_independent_of_those_that_have_gone():
    """On the first two rows, the last column is the sum of the others."""
    border = sparse.csc_array([[1.0, 0, 1], [0, 1, 1], [1, 0, 0], [0, 1, 0]])
    assert sorted(border_stages(border, np.arange(4))) == [0, 1, 2]
    assert border_stages(sparse.csc_array([[1e-6], [1.0], [1.0]]), np.arange(3)).tolist() == [1]


def test_packed_matrices_of_mixed_orders_are_scaled_to_one_point():
    rng, orders = np.random.default_rng(0), np.array([1, 1, 1, 2, 3, 3, 3, 5, 5, 8, 9, 17])

    def matrices(flat):
        return [
            part.reshape(n, n) for part, n in zip(np.split(flat, np.cumsum(orders**2)), orders, strict=False)
        ]

    def definite():
        return np.concatenate(
            [((m := rng.normal(size=(n, n))) @ m.T + np.eye(n) / 99).ravel() for n in orders]
        )

    scaling, x, s = PackedScaling(orders), definite(), definite()
    scaling.advance(x - scaling.point(), s - scaling.point())
    assert scaling.primal() == pytest.approx(x, abs=1e-10)
    assert scaling.dual() == pytest.approx(s, abs=1e-10)
    assert scaling.scale_dual(s) == pytest.approx(scaling.point(), abs=1e-10)
    for w, own_x, own_s in zip(*map(matrices, (scaling.weight(), x, s)), strict=True):
        assert w @ own_s @ w == pytest.approx(own_x, abs=1e-9)

    pairs = zip(matrices(-x), matrices(scaling.point()), strict=True)
    least = min(np.linalg.eigvals(np.linalg.solve(point, step)).real.min() for step, point in pairs)
    assert least * (1 + 1e-4) <= scaling.least(-x, -0.9, is_mirrored=False) <= least
    with pytest.raises(np.linalg.LinAlgError):
        scaling.advance(-2 * scaling.point(), 0 * x)
