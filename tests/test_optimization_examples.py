import runpy
from itertools import product
from pathlib import Path

import cvxpy as cp
import matplotlib
import numpy as np
import pytest
import sympy as sp

from tests.support import sampled_minimum

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.fixture
def load(tmp_path, monkeypatch):
    matplotlib.use("Agg")
    monkeypatch.chdir(tmp_path)
    return lambda name: runpy.run_path(str(EXAMPLES / f"{name}.py"))


def test_first_problem(load):
    example = load("first_problem")
    (result, levels), pop = example["main"](), example["pop"]
    sampled = sampled_minimum(pop.objective.expression, pop.constraints, pop.variables, -2, 2, 200_000)
    assert (result.status, len(result.points)) == ("optimal", 2)
    assert sampled - 0.05 <= result.bound <= sampled
    assert [level.status for level in levels] == ["bound"] * 3 + ["optimal"] * 2


def test_spin_ring(load):
    result, exact = load("spin_ring")["main"]()
    assert result.proved
    assert 1.001 * exact < result.bound <= exact


def test_symmetry(load):
    example = load("symmetry")
    dense, reduced = example["main"]()
    # The energy is linear in each spin, so it is least at a corner.
    energy = sp.lambdify(example["x"], example["energy"])
    assert reduced.bound == pytest.approx(dense.bound, rel=1e-6)
    assert (
        reduced.bound
        <= min(energy(*corner) for corner in product((-1, 1), repeat=8))
        == pytest.approx(reduced.value)
    )


def test_sparsity(load):
    result = load("sparsity")["main"](40)
    assert (result.status, result.bound) == ("optimal", pytest.approx(1, abs=1e-5))
    assert Path("sparsity.png").exists()


def test_chsh(load):
    result, proof = load("chsh")["main"]()
    assert (result.status, result.value) == ("optimal", pytest.approx(8**0.5))
    assert proof.verify() and 8 < proof.bound**2 < 8 + 5e-6


def test_filter_design_matches_a_linear_program_on_a_fine_grid(load):
    example = load("filter_design")
    leak, taps = example["design"]()
    passband, stopband, ripple = example["PASSBAND"], example["STOPBAND"], example["RIPPLE"]

    angles = np.union1d(np.linspace(0, np.pi, 2001), [passband, stopband])
    r, t = cp.Variable(len(taps)), cp.Variable()
    gain = np.cos(np.outer(angles, range(len(taps)))) @ r
    kept, stopped = gain[angles <= passband], gain[angles >= stopband]
    grid = cp.Problem(cp.Minimize(t), [gain >= 0, kept >= ripple**-2, kept <= ripple**2, stopped <= t])
    assert leak == pytest.approx(grid.solve(solver="CLARABEL"), rel=1e-3)

    response = np.abs(np.polyval(taps, np.exp(1j * angles)))
    assert response[angles >= stopband].max() ** 2 <= 1.01 * leak
    assert np.abs(np.log(response[angles <= passband])).max() <= 1.01 * np.log(ripple)
