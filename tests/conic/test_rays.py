import numpy as np
import pytest
from scipy import sparse

from tsdp_model.conic.program import GramBlock, Outcome, Program, Solution, TensorCone
from tsdp_model.conic.rays import proved_ray

# The equations hold the entries X₀₀, 2·X₀₁ and X₁₁ of a PSD matrix.
BLOCK = GramBlock(
    TensorCone(1, 2, (np.arange(2),)),
    sparse.csr_array([[1.0, 0, 0, 0], [0, 1, 1, 0], [0, 0, 0, 1]]),
    sparse.eye_array(3, format="csc"),
)


def program(rhs, free, free_cost):
    return Program(
        (BLOCK,),
        sparse.csc_array(np.array(free, dtype=float)[:, None]),
        np.array(rhs),
        np.zeros(4),
        np.array([free_cost]),
    )


@pytest.mark.parametrize("unit", [1e-8, 1.0, 1e8])
def test_a_dual_ray_is_judged_alike_in_any_units(unit):
    def passes(rhs, y):
        ray = Solution(Outcome.INFEASIBLE, np.zeros(4), np.zeros(1), np.array(y) / [1, unit, unit**2])
        return proved_ray(program(np.multiply(rhs, [1, unit, unit**2]), [0, 0, 0], 0.0), ray) is not None

    assert passes([1.0, -4, 1], [-1.0, -1, -1.01])  # x² − 4x + 1 is negative at 1
    assert not passes([1.0, -2, 1.001], [-1.0, -1.01, -1])  # these are no moments


def test_a_far_optimum_is_no_proof_of_infeasibility():
    # γ makes x² − 2x − γ a square, so the moment of 1 must vanish, and with it that of x.
    ray = Solution(Outcome.INFEASIBLE, np.zeros(4), np.zeros(1), -np.array([0, 1, 1e-1]))
    assert proved_ray(program([0.0, -2, 1], [1, 0, 0], -1.0), ray) is None


@pytest.mark.parametrize(("slope", "passes"), [(0.0, True), (1e-12, False), (-1e-12, True)])
def test_a_tiny_coefficient_stops_a_primal_ray(slope, passes):
    # Raising u adds 1 − slope·x² to the polynomial, which is a sum of squares only if the slope is not
    # positive.
    ray = Solution(Outcome.UNBOUNDED, np.array([1.0, 0, 0, 1e-12]), np.ones(1), np.zeros(3))
    assert (proved_ray(program([1.0, 0, 1], [-1, 0, slope], -1.0), ray) is not None) == passes
