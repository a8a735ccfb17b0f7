"""A region of attraction of the Van der Pol oscillator in reversed time, by V-s iteration, proved exactly.

If V is positive definite and −V′ + s·(V − 1) is too, for a sum of squares s, then V falls all over the set
{V ≤ 1}, which the origin therefore attracts. That is not linear in V and s together, so they take turns.
"""

import cvxpy as cp
import sympy as sp

import tsdp_model as tm

x, y = sp.symbols("x y")
field = [-y, x + (x**2 - 1) * y]
margin = (x**2 + y**2) / 10**4


def falls(V, s):
    return tm.SOS().contains(-tm.lie_derivative(V, field, [x, y]) + s * (V - 1) - margin)


def s_step(V, solver):
    """A multiplier for this V."""
    s = tm.sos_polynomial([x, y], 4)
    problem = cp.Problem(cp.Minimize(0), [falls(V, s)])
    problem.solve(solver=solver)
    proof = tm.prove(problem)
    return proof.value(s), proof


def v_step(previous, s, solver):
    """A V for this multiplier that is lower on average, so that {V ≤ 1} is larger."""
    V = tm.unknown_polynomial([x, y], 4, min_degree=2)
    mean = tm.to_cvxpy(tm.integrate(V, (x, -1, 1), (y, -1, 1)))
    problem = cp.Problem(cp.Minimize(mean), [tm.SOS().contains(V - margin), falls(V, s)])
    problem.solve(solver=solver)
    proof = tm.prove(problem)
    return proof.value(V), proof


def main(solver=None, rounds=4):
    """The last V and s, and certificates for V − margin, for the condition on V′, and for s."""
    solver = solver or tm.TSDPSolver()
    V = (3 * x**2 - 2 * x * y + 2 * y**2) / 4  # from the linearization
    for _ in range(rounds):
        s, of_s = s_step(V, solver)
        V, of_v = v_step(V, s, solver)
    assert of_s.verify() and of_v.verify()
    return V, s, [*of_v.certificates, of_s.certificates[-1]]


if __name__ == "__main__":
    print(f"proved: the origin attracts every point where {main()[0]} <= 1")
