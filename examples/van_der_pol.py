"""Lyapunov functions and regions of attraction for the Van der Pol oscillator in reversed time.

The origin attracts exactly the inside of the limit cycle. Each set {V < ρ} found here is a part of it,
to the solver's tolerance. v_s_iteration.py proves one exactly.
"""

import cvxpy as cp
import numpy as np
import sympy as sp

import tsdp_model as tm

x, y = sp.symbols("x y")
field = sp.Matrix([-y, x + (x**2 - 1) * y])
square = x**2 + y**2


def rate(V):
    """The derivative of V along the flow."""
    return (sp.Matrix([V]).jacobian([x, y]) * field)[0]


def lyapunov_function(degree, radius, solver):
    """The V of least mean on a square, among those that fall at the rate x² + y² on a disc."""
    V = tm.unknown_polynomial([x, y], degree, min_degree=2)
    constraints = [
        tm.SOS().contains(V - square / 10),
        tm.SOS().contains(-rate(V) - square, on=[square <= radius**2]),
    ]
    mean = sp.integrate(V, (x, -1, 1), (y, -1, 1)) / 4
    cp.Problem(cp.Minimize(tm.to_cvxpy(mean)), constraints).solve(solver=solver)
    return tm.value(V)


def largest_level(V, solver):
    """The largest ρ such that V ≥ ρ wherever V stops falling, the origin apart."""
    rho = cp.Variable()
    # The factor excuses the origin. A higher power of it leaves the multiplier more room.
    constraint = tm.SOS().contains(square**2 * (V - tm.symbol(rho)), on=[sp.Eq(rate(V), 0)])
    return cp.Problem(cp.Maximize(rho), [constraint]).solve(solver=solver)


def draw(regions):
    import matplotlib.pyplot as plt
    from scipy.integrate import solve_ivp

    flow = sp.lambdify([x, y], list(field))
    cycle = solve_ivp(lambda t, z: flow(*z), (0, -30), [2, 0], t_eval=np.linspace(-23, -30, 500), rtol=1e-8).y
    grid = np.meshgrid(np.linspace(-3, 3, 300), np.linspace(-3, 3, 300))
    figure, axes = plt.subplots(figsize=(5, 5), layout="constrained")
    axes.streamplot(*grid, *flow(*grid), color="0.85", linewidth=0.6, density=0.9)
    axes.plot(*cycle, "k", label="limit cycle")
    for color, (degree, (V, rho)) in zip(("C0", "C1"), regions.items(), strict=True):
        axes.contour(*grid, sp.lambdify([x, y], V)(*grid), [rho], colors=color)
        axes.plot([], [], color, label=f"V = ρ, degree {degree}")
    axes.set(xlabel="x", ylabel="y", aspect="equal", title="Proved regions of attraction")
    axes.legend(loc="upper left")
    figure.savefig("van_der_pol.png", dpi=100)
    plt.close(figure)


def main(solver=None, plot=False):
    solver, regions = solver or tm.TSDPSolver(), {}
    for degree, radius in ((2, 0.5), (4, 1)):
        V = lyapunov_function(degree, radius, solver)
        regions[degree] = V, largest_level(V, solver)
    if plot:
        draw(regions)
    return regions


if __name__ == "__main__":
    for V, rho in main(plot=True).values():
        print(f"the origin attracts {V.replace(lambda c: c.is_Float, lambda c: round(c, 4))} < {rho:.4f}")
