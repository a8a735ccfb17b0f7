"""A funnel of least volume around all trajectories of a damped Duffing oscillator that start in a disc.

At time t the funnel is the ellipse V = vᵀP(t)v ≤ 1, whose area falls as log det P(t) rises. No trajectory
leaves it, since V does not rise on its wall V = 1. That takes a multiplier L, so P and L take turns.
"""

import cvxpy as cp
import numpy as np
import sympy as sp

import tsdp_model as tm

x, y, t = sp.symbols("x y t")
field = [y, -x - y - x**3]
v = sp.Matrix([x, y])
TIMES = np.linspace(0, 1, 5)


def main(rounds=10):
    """V in rationals, and the mean of log det P after each round."""
    parts = [cp.Variable((2, 2), symmetric=True) for _ in range(3)]
    V = sum(t**k * v.dot(tm.symbol(part) * v) for k, part in enumerate(parts))
    L = tm.unknown_polynomial([x, y, t], 2)
    rate = tm.lie_derivative(V, [*field, 1], [x, y, t])
    constraints = [
        tm.SOS().contains(1 - V.subs(t, 0), on=[x**2 + y**2 <= sp.Rational(1, 4)]),
        tm.SOS().contains(-rate - sp.Rational(1, 1000) - L * (1 - V), on=[t * (1 - t) >= 0]),
    ]
    shapes = [sum(time**k * part for k, part in enumerate(parts)) for time in TIMES]
    problem = cp.Problem(cp.Maximize(sum(map(cp.log_det, shapes)) / len(TIMES)), constraints)
    start = dict(zip(parts, [np.array([[1.5, 0.5], [0.5, 1]]), 0, 0], strict=True))
    history = tm.alternate(problem, held=[parts, [L]], start=start, rounds=rounds)
    return tm.prove(problem).value(V), history


if __name__ == "__main__":
    V, history = main()
    print(f"proved: no trajectory leaves it. log det P rose from {history[0]:.3f} to {history[-1]:.3f}")
    axes = None
    for time in TIMES:
        axes = tm.plot.level_sets(V, 1, fixed={t: time}, window=[(-0.8, 0.8)] * 2, ax=axes)
    axes.figure.savefig("funnel.png")
