"""A controller for a planar quadrotor with limits on its thrusts, and a region in which it is proved to work.

Inside {V ≤ 1}, V falls and both thrusts lie between 0 and their limit, so the craft returns to hovering. That
set holds the ball of squared radius β, which is made large. V multiplies the controller and the multipliers,
so they take turns, from the linear-quadratic regulator's V.
"""

import cvxpy as cp
import numpy as np
import sympy as sp
from scipy.integrate import solve_ivp
from scipy.linalg import solve_continuous_are

import tsdp_model as tm

states = x, z, t, vx, vz, w = sp.symbols("x z t v_x v_z w")
mass, arm, inertia, gravity = sp.Rational(1, 2), sp.Rational(1, 4), sp.Rational(1, 250), sp.Rational(981, 100)
hover = mass * gravity / 2
limit = 2 * hover
# All of these are 0 at hovering, and nowhere else.
errors = [x, z, sp.sin(t), vx, vz, w, 1 - sp.cos(t)]
square = sum(error**2 for error in errors)


def field(left, right):
    push = (left + right) / mass
    return [vx, vz, w, -push * sp.sin(t), push * sp.cos(t) - gravity, arm * (right - left) / inertia]


def regulator_cost():
    inputs = sp.symbols("u:2")
    at_hover = dict.fromkeys(states, 0) | dict.fromkeys(inputs, hover)
    A, B = (np.array(sp.Matrix(field(*inputs)).jacobian(v).subs(at_hover), float) for v in (states, inputs))
    P = solve_continuous_are(A, B, np.eye(6), np.eye(2)).round(3)
    return sp.expand(np.array(errors[:6]) @ P @ np.array(errors[:6])) + errors[6] ** 2 * P[2, 2]


def main(rounds=10):
    """V, the two thrusts and β, in rationals, with β after each round."""
    V, beta = tm.unknown_polynomial(errors, 2, min_degree=2), cp.Variable()
    thrusts = [hover + tm.unknown_polynomial(errors, 1, min_degree=1) for _ in range(2)]
    inside, falling = tm.sos_polynomial(errors, 0), tm.sos_polynomial(errors, 2, min_degree=2)
    slacks = [*thrusts, *(limit - thrust for thrust in thrusts)]
    limiting = [tm.sos_polynomial(errors, 0) for _ in slacks]
    claims = [
        V - square / 1000,
        1 - V - inside * (tm.symbol(beta) - square),
        -tm.lie_derivative(V, field(*thrusts), states) - square / 1000 - falling * (1 - V),
        *(slack - s * (1 - V) for slack, s in zip(slacks, limiting, strict=True)),
    ]
    problem = cp.Problem(cp.Maximize(beta), [tm.SOS().contains(p) for p in claims])
    held = [[V], [*thrusts, inside, falling, *limiting]]
    history = tm.alternate(problem, held, start={V: 4 * regulator_cost()}, rounds=rounds)
    proof = tm.prove(problem)
    return proof.value(V), proof.value(thrusts), proof.value(beta), history


def flights(V, thrusts, count=20, seconds=60):
    """Simulated from random states at the rim of the region. Each has a row for each state."""
    height, rates = sp.lambdify([states], V), sp.lambdify([states], field(*thrusts))
    for direction in np.random.default_rng(0).normal(size=(count, len(states))):
        steps = np.outer(direction, np.linspace(0, 10, 10_000))
        start = steps[:, np.argmax(height(steps) > 1) - 1]
        yield solve_ivp(lambda _, state: rates(state), (0, seconds), start, "LSODA", rtol=1e-8, atol=1e-10).y


def draw(V, thrusts):
    """The slice of the region through hovering, in the angle and its rate."""
    fixed = dict.fromkeys([x, z, vx, vz], 0)
    return tm.plot.level_sets(V, 1, dict(zip(states, field(*thrusts), strict=True)), fixed)


if __name__ == "__main__":
    V, thrusts, beta, history = main()
    print(f"proved: the squared radius grew from {history[0]:.4f} to {float(beta):.4f}")
    farthest = max(np.abs(flight[:, -1]).max() for flight in flights(V, thrusts))
    print(f"simulated: all flights end within {farthest:.1e} of hovering")
    draw(V, thrusts).figure.savefig("quadrotor.png")
