"""A region of attraction of the Van der Pol oscillator in reversed time, by V-s iteration, proved exactly.

V is positive definite, and falls all over {V ≤ 1}, which the origin therefore attracts. That set holds the
disc x² + y² ≤ β, and β is made large. The multipliers s₁ and s₂ multiply β and V, so they take turns.
"""

import cvxpy as cp
import sympy as sp

import tsdp_model as tm

x, y = states = sp.symbols("x y")
field, square = [-y, x + (x**2 - 1) * y], x**2 + y**2


def main():
    """V, the multipliers and β, with the certificates of the three constraints and the two multipliers."""
    V, beta = tm.unknown_polynomial(states, 4, min_degree=2), cp.Variable()
    s1, s2 = tm.sos_polynomial(states, 2), tm.sos_polynomial(states, 4)
    falls = -tm.lie_derivative(V, field, states) - square / 10**6 - s2 * (1 - V)
    claims = [V - square / 10**6, 1 - V - s1 * (tm.symbol(beta) - square), falls]
    problem = cp.Problem(cp.Maximize(beta), [tm.SOS().contains(p) for p in claims])
    tm.alternate(problem, held=[[V], [s1, s2]], start={V: (3 * x**2 - 2 * x * y + 2 * y**2) / 4})
    proof = tm.prove(problem)
    return proof.value([V, s1, s2, beta]), proof.certificates


if __name__ == "__main__":
    print(f"proved: the origin attracts the disc x**2 + y**2 <= {float(main()[0][-1]):.4f}")
