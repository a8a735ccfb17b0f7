"""A Lyapunov function for a damped pendulum, proved exactly.

V is positive but at the bottom, and falls but at the two equilibria, which the energy alone does not.
"""

import cvxpy as cp
import sympy as sp

import tsdp_model as tm

t, w = sp.symbols("t w")
gravity, damping = sp.Rational(981, 100), sp.Rational(1, 2)
field = [w, -gravity * sp.sin(t) - damping * w]


def main(solver=None):
    V = tm.unknown_polynomial([sp.sin(t), 1 - sp.cos(t), w], 2, min_degree=1)
    constraints = [
        tm.SOS().contains(V - (2 - 2 * sp.cos(t) + w**2)),
        tm.SOS().contains(-tm.lie_derivative(V, field, [t, w]) - (sp.sin(t) ** 2 + w**2)),
    ]
    problem = cp.Problem(cp.Minimize(0), constraints)
    problem.solve(solver=solver or tm.TSDPSolver())
    proof = tm.prove(problem)
    assert proof.verify()
    return proof.value(V), proof.certificates


if __name__ == "__main__":
    print(f"proved: V = {main()[0]} is a Lyapunov function")
