import cvxpy as cp
import pytest
import sympy as sp

import tsdp_model as tm


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_a_saddle_has_no_lyapunov_function_however_large():
    """A huge multiple of the stable mode's square nearly passes, and the only ray is singular."""
    x, y = states = sp.symbols("x y")
    V = tm.unknown_polynomial(states, 2, min_degree=2)
    claims = [V - x**2 - y**2, -tm.lie_derivative(V, [y, x - y], states)]
    problem = cp.Problem(cp.Minimize(0), [tm.SOS().contains(p) for p in claims])
    problem.solve(solver=tm.TSDPSolver())
    assert problem.status in (cp.INFEASIBLE, cp.INFEASIBLE_INACCURATE)
