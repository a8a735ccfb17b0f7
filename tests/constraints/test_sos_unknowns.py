import cvxpy as cp
import numpy as np
import pytest
import sympy as sp

import tsdp_model as tm
from tsdp_model.constraints.sos_unknowns import sos_unknowns

x, y = sp.symbols("x y")
CONES = [tm.SOS(), tm.SDSOS(), tm.DSOS(), tm.BlockCirculantSOS(2), tm.BlockCirculantSOS(3, "descending")]


@pytest.mark.parametrize("solver", [tm.TSDPSolver(), cp.CLARABEL])
def test_a_multiplier_written_by_hand_gives_the_s_lemma(solver):
    s, gamma = tm.sos_polynomial([x, y], 2), cp.Variable()
    constraint = tm.SOS().contains(3 * x - 4 * y - tm.symbol(gamma) - s * (1 - x**2 - y**2))
    assert cp.Problem(cp.Maximize(gamma), [constraint]).solve(solver=solver) == pytest.approx(-5, abs=1e-5)


@pytest.mark.parametrize("cone", CONES, ids=repr)
def test_it_ranges_over_its_cone_and_no_further(cone):
    """The nearest member to a polynomial is as far as for a free polynomial that is constrained."""
    monomials = tm.SOS().basis([x, y], 4)
    target = np.random.default_rng(0).normal(size=len(monomials))

    def distance(p, constraints):
        coefficients = tm.to_cvxpy([sp.Poly(p, x, y).coeff_monomial(m) for m in monomials])
        problem = cp.Problem(cp.Minimize(cp.norm(coefficients - target)), constraints)
        return problem.solve(solver=tm.TSDPSolver())

    free = tm.unknown_polynomial([x, y], 4)
    expected = distance(free, [cone.contains(free)])
    assert expected > 0.5
    assert distance(tm.sos_polynomial([x, y], 4, cone), []) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("cone", CONES[:3], ids=repr)
def test_of_degree_zero_it_is_a_nonnegative_number(cone):
    s = tm.sos_polynomial([x], 0, cone)
    cp.Problem(cp.Minimize(tm.to_cvxpy(s))).solve(solver=tm.TSDPSolver())
    assert abs(tm.value(s)) < 1e-6


def test_a_problem_knows_its_unknowns_in_the_order_of_their_creation():
    first, _, last = (tm.sos_polynomial([x], degree) for degree in (2, 4, 6))
    problem = cp.Problem(cp.Minimize(0), [tm.SOS().contains(1 + x**6 - last), tm.identical(first, x**2)])
    assert [unknown.series.degree for unknown in sos_unknowns(problem)] == [2, 6]


def test_bad_arguments_are_named():
    with pytest.raises(ValueError, match="even degree"):
        tm.sos_polynomial([x], 3)
    with pytest.raises(TypeError, match="not a cone"):
        tm.sos_polynomial([x], 2, "SOS")
    with pytest.raises(ValueError, match="does not divide"):
        tm.sos_polynomial([x], 4, tm.BlockCirculantSOS(2))
    with pytest.raises(tm.SizeError):
        tm.sos_polynomial(sp.symbols("v:100"), 20)
