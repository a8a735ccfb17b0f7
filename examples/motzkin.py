"""Motzkin's polynomial is nonnegative and no sum of squares, but its product with 1 + x² + y² is one."""

import cvxpy as cp
import sympy as sp

import tsdp_model as tm

x, y = sp.symbols("x y")
motzkin = x**4 * y**2 + x**2 * y**4 - 3 * x**2 * y**2 + 1
multiplier = 1 + x**2 + y**2


def main(solver=None):
    solver, gamma = solver or tm.TSDPSolver(), cp.Variable()
    shifted = motzkin - tm.symbol(gamma)

    plain = cp.Problem(cp.Maximize(gamma), [tm.SOS().contains(shifted)])
    plain.solve(solver=solver)

    constraint = tm.SOS().contains(multiplier * shifted)
    bound = cp.Problem(cp.Maximize(gamma), [constraint]).solve(solver=solver)
    return {"plain": plain.status, "bound": bound, "squares": constraint.certificate.squares()}


if __name__ == "__main__":
    found = main()
    print(f"M - gamma as a sum of squares, for any gamma: {found['plain']}")
    print(f"({multiplier}) * (M - gamma) is a sum of {len(found['squares'])} squares")
    print(f"at gamma = {found['bound']:.1e}")
