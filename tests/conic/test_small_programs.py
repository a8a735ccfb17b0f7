"""Small programs as arrays, matrices that keep their pattern, and rays that survive a change of the data."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from tests.solvers.programs import linear
from tsdp_model.conic.patterns import Pattern
from tsdp_model.conic.program import GramBlock, Outcome, Program, Solution, StackBlock, TensorCone
from tsdp_model.conic.projections import is_inside, project
from tsdp_model.conic.rays import Rounding, proved_ray
from tsdp_model.tuning import solvers as tuning


def survives(program, y, share):
    ray = replace(Solution.blank(program, Outcome.INFEASIBLE), y=y)
    return proved_ray(program, ray, rounding=Rounding(share)) is not None


def program_of(blocks, rhs, free=None):
    free = np.zeros((len(rhs), 0)) if free is None else np.array(free, dtype=float)
    cost = np.zeros(sum(cone.length for block in blocks for cone in block.cones))
    return Program(tuple(blocks), sparse.csc_array(free), np.array(rhs, float), cost, np.zeros(free.shape[1]))


@pytest.mark.parametrize("l", [1, 2, 3, 4])
def test_the_arrays_do_what_the_factors_do(l, monkeypatch):
    rng = np.random.default_rng(l)
    tensor = TensorCone(l, 3, tuple(np.arange(k % 2, 3) for k in range(l // 2 + 1)))
    gather = rng.standard_normal((4, 9 * l))
    gather = sparse.csr_array(gather + gather[:, tensor.transposed])
    shifts = [sparse.csc_array(rng.integers(-1, 2, (5, width)).astype(float)) for width in (8, 6)]
    small = program_of([GramBlock(tensor, gather, shifts[0]), StackBlock(3, shifts[1])], np.ones(5))
    assert small.dense is not None
    monkeypatch.setattr(tuning, "DENSE_ENTRIES", 0)
    large, x, y = replace(small), rng.standard_normal(len(small.cost)), rng.standard_normal(5)
    assert large.dense is None
    np.testing.assert_allclose(small.apply(x), large.apply(x), atol=1e-12)
    np.testing.assert_allclose(small.adjoint(y), large.adjoint(y), atol=1e-12)


def test_a_pattern_places_its_values_and_outlives_a_change_in_place():
    pattern = Pattern(np.array([1, -1, 0, 0, 1]), np.array([2, 0, 2, 0, -1]), (2, 3))
    pattern.filled(np.array([0.0, 1, 1, 0, 1])).eliminate_zeros()
    np.testing.assert_array_equal(pattern.filled(np.arange(1.0, 6)).toarray(), [[4, 0, 3], [0, 0, 1]])


@pytest.mark.parametrize("kind", ["soc", "real", "hermitian"])
def test_a_member_is_inside_its_cone_if_projection_leaves_it(kind):
    rng, seen = np.random.default_rng(0), set()
    for _ in range(30):
        noise = rng.standard_normal((2, 3, 3)) + (
            1j * rng.standard_normal((2, 3, 3)) if kind == "hermitian" else 0
        )
        stack, one = (noise[:, 0], np.eye(1, 3)) if kind == "soc" else (noise + noise.conj().mT, np.eye(3))
        margin = rng.uniform(0, 7)
        seen.add(inside := is_inside(stack, margin))
        assert inside == np.allclose(project(stack + margin * one), stack + margin * one, atol=1e-12, rtol=0)
    assert seen == {True, False}


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
@pytest.mark.parametrize("gap", [1e-2, 1e-6, 1e-10])
def test_a_ray_survives_less_than_it_takes_to_make_the_program_feasible(gap, unit):
    # 1 - 2(1 + gap)·t + t² is no sum of squares, as the moments of a point near t = 1 show.
    gather = sparse.csr_array([[1.0, 0, 0, 0], [0, 1, 1, 0], [0, 0, 0, 1]])
    block = GramBlock(TensorCone(1, 2, (np.arange(2),)), gather, sparse.eye_array(3, format="csc"))
    powers = unit ** np.arange(3.0)
    program = program_of([block], np.array([1, -2 * (1 + gap), 1]) * powers)
    y = -np.array([1, 1, 1 + gap]) / powers
    assert survives(program, y, gap / 100)
    assert not survives(program, y, gap)


@pytest.mark.parametrize(("angle", "expected"), [(1.0, True), (1e-12, False), (0.0, True)])
def test_nearly_parallel_free_columns_leave_a_ray_in_doubt(angle, expected):
    # The columns are orthogonal to y = -(1, 1, 1). Changed by `angle`, they can reach the right-hand side.
    free = np.array([[1, 1], [-1, -1 + angle], [0, -angle]]) + np.array([[1], [1], [-2]])
    program = linear(np.eye(3), [-1, -1, -1], [0, 0, 0], free, [0, 0])
    assert survives(program, -np.ones(3), 1e-11) == expected


def test_a_ray_in_a_second_order_cone():
    program = program_of([StackBlock(2, sparse.eye_array(2, format="csc"))], [1, 1.01])
    assert survives(program, np.array([-1, 0.995]), 1e-4)
    assert not survives(program, np.array([-1, 0.995]), 1e-2)
