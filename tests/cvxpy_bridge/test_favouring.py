import cvxpy as cp
import pytest
import sympy as sp

import tsdp_model as tm
from tsdp_model.design.solving import DecidingSolver
from tsdp_model.tuning.constraints import FAVOURED_WEIGHT


@pytest.mark.parametrize("size", [1, 1000])
def test_a_favoured_cone_gets_its_share_of_the_room_in_any_units(size):
    """w·log a + log(size − a) is largest at a = size·w/(w + 1)."""
    x, a = sp.Symbol("x"), cp.Variable()
    above, below = (tm.SOS().contains(p * x**2) for p in (tm.symbol(a), size - tm.symbol(a)))
    problem = cp.Problem(cp.Minimize(0), [above, below])
    problem.solve(solver=DecidingSolver(), favoured=frozenset([id(above.cone)]))
    assert size - a.value == pytest.approx(size / (FAVOURED_WEIGHT + 1), rel=0.15)
