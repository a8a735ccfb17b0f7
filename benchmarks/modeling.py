"""High degrees, volumes and long Lyapunov functions: python benchmarks/modeling.py"""

import cvxpy as cp
import numpy as np
import sympy as sp
from measuring import heading, row, timed, warm_up

import tsdp_model as tm

x, y = sp.symbols("x y")
SOS, DEGREE = tm.SOS(), 100
SERIES = np.polynomial.Chebyshev(np.random.default_rng(0).normal(size=DEGREE + 1))
DISC, SQUARE = [x**2 + y**2 <= sp.Rational(1, 4)], [x**2 <= 1, y**2 <= 1]


def series() -> sp.Expr:
    return sp.Add(*(c * sp.chebyshevt(k, x, evaluate=False) for k, c in enumerate(SERIES.coef)))


def series_by_cone() -> cp.Problem:
    gamma = cp.Variable()
    return cp.Problem(cp.Maximize(gamma), [SOS.contains(series() - tm.symbol(gamma), on=[x**2 <= 1])])


def leading_coefficient() -> cp.Problem:
    p = tm.unknown_polynomial([x], DEGREE)
    bounded = [SOS.contains(1 + sign * p, on=[x**2 <= 1]) for sign in (1, -1)]
    return cp.Problem(cp.Maximize(tm.to_cvxpy(p.coeff(x, DEGREE) / 2 ** (DEGREE - 1))), bounded)


def area_by_cones() -> cp.Problem:
    p = tm.unknown_polynomial([x, y], 30)
    above = [SOS.contains(p, on=SQUARE), SOS.contains(p - 1, on=DISC)]
    return cp.Problem(cp.Minimize(tm.to_cvxpy(tm.integrate(p, (x, -1, 1), (y, -1, 1)))), above)


def area_by_measures() -> cp.Problem:
    inside, rest, tests = tm.Measure([x, y], 15, DISC), tm.Measure([x, y], 15, SQUARE), SOS.basis([x, y], 30)
    uniform = [float(tm.integrate(p, (x, -1, 1), (y, -1, 1))) for p in tests]
    below = inside.integral(tests) + rest.integral(tests) == uniform
    return cp.Problem(cp.Maximize(inside.integral(1)), [*inside.constraints, *rest.constraints, below])


def lyapunov(derivative, degree: int) -> cp.Problem:
    """A quartic Lyapunov function for a damped ring of 10 states, with a field of this degree."""
    v = sp.symbols("v:10")
    field = [-v[i] + v[i - 1] / 2 - (v[i] ** 3 if degree == 3 else v[i - 2] / 4) for i in range(10)]
    V, norm = tm.unknown_polynomial(v, 4, min_degree=2), sum(u**2 for u in v)
    return cp.Problem(cp.Minimize(0), [SOS.contains(V - norm), SOS.contains(-derivative(V, field, v) - norm)])


def by_sympy(V: sp.Expr, field: list, variables: tuple) -> sp.Expr:
    return sum(V.diff(u) * rate for u, rate in zip(variables, field, strict=True))


def measure(name: str, build, expected: float | str = "") -> None:
    sp.core.cache.clear_cache()
    problem, building = timed(build)
    value, solving = timed(lambda: problem.solve(solver=tm.TSDPSolver()))
    row(
        name,
        problem.status,
        f"{value:.8g}",
        expected and f"{expected:.8g}",
        building,
        solving,
        building / solving,
    )


def main() -> None:
    warm_up()
    least = SERIES(np.clip(np.r_[-1, 1, SERIES.deriv().roots().real], -1, 1)).min()
    heading("model", "status", "value", "expected", "build (s)", "solve (s)", "ratio")
    measure("a random series of degree 100, `contains`", series_by_cone, least)
    pop, building = timed(lambda: tm.POP(tm.Minimize(series()), [x**2 <= 1]))
    result, solving = timed(pop.solve)
    row(
        "the same, `pop.solve()`",
        result.status,
        f"{result.bound:.8g}",
        f"{least:.8g}",
        building,
        solving,
        building / solving,
    )
    measure("the largest leading coefficient at degree 100, over 2⁹⁹", leading_coefficient, 1)
    measure("the area of a disc at degree 30, `contains`", area_by_cones, 1.1221)
    measure("the same, `Measure`", area_by_measures, 1.1221)
    for degree, kind in ((1, "linear"), (3, "cubic")):
        name = f"a quartic Lyapunov function in 10 states, {kind} field"
        measure(name, lambda degree=degree: lyapunov(tm.lie_derivative, degree))
        measure("the same with SymPy's `diff`", lambda degree=degree: lyapunov(by_sympy, degree))


if __name__ == "__main__":
    main()
