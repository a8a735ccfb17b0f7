"""A barrier certificate, proved exactly: no trajectory from one disc ever reaches another.

B is negative on the first disc and positive on the second, and never grows along the flow.
"""

import cvxpy as cp
import sympy as sp

import tsdp_model as tm

x, y = sp.symbols("x y")
field = [y, -x + x**3 / 3 - y]
start = (x - sp.Rational(3, 2)) ** 2 + y**2 <= sp.Rational(1, 4)
unsafe = (x + 1) ** 2 + (y + 1) ** 2 <= sp.Rational(4, 25)


def main(solver=None):
    B = tm.unknown_polynomial([x, y], 4)
    constraints = [
        tm.SOS().contains(-B - 1, on=[start]),
        tm.SOS().contains(B - 1, on=[unsafe]),
        tm.SOS().contains(-tm.lie_derivative(B, field, [x, y])),
    ]
    problem = cp.Problem(cp.Minimize(0), constraints)
    problem.solve(solver=solver or tm.TSDPSolver())
    proof = tm.prove(problem)
    assert proof.verify()
    return proof.value(B), proof.certificates


if __name__ == "__main__":
    print(f"proved: no trajectory crosses {main()[0]} = 0 towards the unsafe disc")
