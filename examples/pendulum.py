"""A Lyapunov function for a damped pendulum, proved exactly.

The angle enters through s = sin θ and c = cos θ, which makes the dynamics polynomial on s² + c² = 1.
V is positive but at the bottom, and falls but at the two equilibria, which the energy alone does not.
"""

import cvxpy as cp
import sympy as sp

import tsdp_model as tm

s, c, w = sp.symbols("s c w")
gravity, damping = sp.Rational(981, 100), sp.Rational(1, 2)
field = [c * w, -s * w, -gravity * s - damping * w]
circle = sp.Eq(s**2 + c**2, 1)


def main(solver=None):
    V = tm.unknown_polynomial([s, c, w], 2)
    constraints = [
        tm.SOS().contains(V - (s**2 + (1 - c) ** 2 + w**2), on=[circle]),
        tm.SOS().contains(-tm.lie_derivative(V, field, [s, c, w]) - (s**2 + w**2), on=[circle]),
        tm.identical(V.subs({s: 0, c: 1, w: 0}), 0),
    ]
    problem = cp.Problem(cp.Minimize(0), constraints)
    problem.solve(solver=solver or tm.TSDPSolver())
    proof = tm.prove(problem)
    assert proof.verify()
    return proof.value(V), proof.certificates


if __name__ == "__main__":
    print(f"proved: V = {main()[0]} is a Lyapunov function")
