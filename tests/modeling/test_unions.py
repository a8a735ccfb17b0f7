"""`sp.Or`. Each optimum is a distance that can be read off a sketch."""

import cvxpy as cp
import pytest
import sympy as sp

import tsdp_model as tm

x, y = sp.symbols("x y")
R = sp.Rational
SQUARE = sp.And(x >= -1, x <= 1, y >= -1, y <= 1)
NEAR = (x - R(1, 5)) ** 2 + (y - R(1, 2)) ** 2


@pytest.mark.parametrize(
    ("f", "union", "minimum"),
    [
        (NEAR, sp.Or(x <= -1, x >= 1, y <= -1, y >= 1), R(1, 4)),
        (NEAR, ~SQUARE, R(1, 4)),
        (NEAR, sp.Or(sp.And(x >= 1, y >= 1), sp.And(x <= -1, y <= 0)), R(89, 100)),
        (NEAR, sp.Or(sp.Eq(x, 1), y >= 3), R(16, 25)),
        (NEAR, sp.Implies(x >= 0, y <= 0), R(1, 25)),
        (x + y**2, sp.Or((x - 3) ** 2 + y**2 <= 1, (x + 3) ** 2 + y**2 <= 4), -5),
        ((x / 1000) ** 2, sp.Or(x >= 3000, sp.Contains(x, sp.Interval(-5000, -2000))), 4),
    ],
)
def test_the_optimum_over_a_union(f, union, minimum):
    result = tm.POP(tm.Minimize(f), [union]).solve()
    assert result.status == "optimal"
    assert result.bound <= minimum and result.value == pytest.approx(float(minimum), rel=1e-5)


def test_a_bound_over_a_union_is_proved_exactly():
    proof = tm.POP(tm.Minimize(x**2), [sp.Or(x >= 2, x <= -1), x**2 <= 25]).solve().exact()
    assert proof.verify() and 1 - R(1, 1000) <= proof.bound <= 1


def test_a_union_that_misses_the_rest_is_infeasible():
    assert tm.POP(tm.Minimize(x), [sp.Or(x >= 2, x <= -2), x**2 <= 1]).solve().status == "infeasible"


def test_a_union_as_the_set_of_a_cone():
    gamma = cp.Variable()
    above = tm.SOS().contains(x**2 - tm.symbol(gamma), on=[sp.Or(x >= 2, x <= -1)])
    assert cp.Problem(cp.Maximize(gamma), [above]).solve(solver=tm.TSDPSolver()) == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize(
    "part", [sp.sqrt(x) >= 1, 1 / x >= 1, sp.tan(x) >= 1, sp.Eq(sp.sqrt(x), 1), tm.psd([[1, x], [x, 1]])]
)
def test_a_part_that_would_cut_the_others_is_refused(part):
    with pytest.raises(ValueError, match=r"sp\.Or"):
        tm.POP(tm.Minimize(x**2), [sp.Or(part, sp.Eq(x, 0))])


n = sp.Symbol("n", integer=True)


@pytest.mark.parametrize(
    ("constraint", "least"),
    [
        (sp.Implies(n >= 1, x <= 0), 0.81),
        (sp.Implies(sp.Eq(n, 1), x <= 0), 0.81),
        (sp.Not(n >= 1), 0.81),
        (n / 2 > 0.5, 1.21),
        (n > 0.5, 0.01),
        (sp.Ne(3 * n, 3), 0.81),
    ],
)
def test_a_strict_relation_in_integers_leaves_out_its_boundary(constraint, least):
    """With x = 3, the values at n = 0, 1 and 2 are 0.81, 0.01 and 1.21. With x ≤ 0 they are 9 more."""
    result = tm.POP(tm.Minimize((n - 0.9) ** 2 + (x - 3) ** 2), [constraint, n >= 0, n <= 2]).solve()
    assert (result.status, result.value) == ("optimal", pytest.approx(least))
