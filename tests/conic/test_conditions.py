"""Misses that a solver's own measure would pass, and noise that is no miss."""

import numpy as np
import pytest
from scipy import sparse

from tsdp_model.conic.conditions import (
    Conditions,
    Curved,
    RotatedSecondOrder,
    SecondOrder,
    Semidefinite,
    Zeros,
)
from tsdp_model.conic.curved import CurvedCone
from tsdp_model.conic.mending import mended

THREE = np.arange(3)[None]
# Each cone has a point on its edge with entries of very different sizes.
EDGES = {
    "rotated": (RotatedSecondOrder(THREE), [0.5, 1e-20, 1e-10]),
    "matrix": (Semidefinite(np.array([[0, 2, 1]]), 2), [0.5, 1e-20, 1e-10]),
    "power": (Curved(THREE, CurvedCone((0.25, 0.75)), False), [1e-40, 1, 1e-10]),
    "dual power": (Curved(THREE, CurvedCone((0.25, 0.75)), True), [0.25e-40, 0.75, 1e-10]),
    "exponential": (Curved(np.array([[2, 0, 1]]), CurvedCone(), False), [1e-12, 1, 1e-12 * np.log(1e12)]),
    "dual exponential": (Curved(np.array([[0, 2, 1]]), CurvedCone(), True), [-1, np.exp(-31), 30]),
}


def linear(rows, constant, equations):
    places = np.arange(len(rows))[:, None]
    cones = [Zeros(places[:equations]), SecondOrder(places[equations:])]
    return Conditions(sparse.csr_array(np.array(rows, float)), np.array(constant, float), cones)


def test_a_large_row_does_not_hide_a_small_one():
    conditions = linear(np.eye(2), [-1e6, -1], 2)
    assert conditions.hold(np.array([1e6 + 1, 1]), 1e-3)
    assert not conditions.hold(np.array([1e6, 2]), 1e-3)


@pytest.mark.parametrize("name", EDGES)
def test_a_small_entry_of_a_cone_counts_and_can_be_mended(name):
    cones, edge = EDGES[name]
    conditions = Conditions(sparse.eye_array(3, format="csr"), np.zeros(3), [cones])
    outside = edge * np.array([1, 1, 0.999 if name == "dual exponential" else 1.001])
    assert conditions.hold(np.array(edge), 1e-7) and not conditions.hold(outside, 1e-7)
    found = mended(conditions, outside, 1e-7, np.ones(3))
    assert any(v == pytest.approx(edge, rel=0.1, abs=0) for v in found)


def test_noise_becomes_0():
    # a + b = 1 with a, b ≥ 0
    conditions = linear([[1, 1], [1, 0], [0, 1]], [-1, 0, 0], 1)
    a, b = next(mended(conditions, np.array([-1e-10, 1]), 1e-7, np.ones(2)))
    assert (a, b) == (0, pytest.approx(1, abs=1e-9))
    assert not list(mended(conditions, np.array([-1e-10, 1]), 1e-7, np.array([0.0, 1])))


def test_a_matrix_that_must_be_0_becomes_so():
    # Its trace is 0.
    matrix = sparse.csr_array(np.vstack([np.eye(3), [1, 0, 1]]))
    conditions = Conditions(matrix, np.zeros(4), [Semidefinite(THREE, 2), Zeros(np.array([[3]]))])
    assert not next(mended(conditions, np.array([1e-9, 3e-9, -2e-10]), 1e-7, np.ones(3))).any()


def test_a_small_contradiction_is_not_mended():
    # 2·10⁻¹² ≤ a ≤ 10⁻¹² beside b = 1
    conditions = linear([[0, 1], [1, 0], [-1, 0]], [-1, -2e-12, 1e-12], 1)
    assert not list(mended(conditions, np.array([1.5e-12, 1]), 1e-7, np.ones(2)))
