"""Example 1 of Marumo, Kim and Yamashita (arXiv 2402.08438): a quartic that is 3-block circulant SOS."""

import cvxpy as cp
import sympy as sp

import tsdp_model as tm

x1, x2 = sp.symbols("x1 x2")
q = (
    21 + 8 * x2 + 9 * x1**2 + 20 * x1 * x2 + 33 * x2**2 + 8 * x1 * x2**2
    + 9 * x1**4 + 12 * x1**3 * x2 + 21 * x1**2 * x2**2 + 9 * x2**4
)  # fmt: skip


def main(solver=None):
    solver = solver or tm.TSDPSolver()
    constraint = tm.BlockCirculantSOS(3).contains(q)
    cp.Problem(cp.Minimize(0), [constraint]).solve(solver=solver)
    certificate = constraint.certificate

    # The smaller cone costs something: it proves a weaker lower bound on q.
    gamma, bounds = cp.Variable(), {}
    for l in (1, 3):
        shifted = tm.BlockCirculantSOS(l).contains(q - tm.symbol(gamma))
        bounds[l] = cp.Problem(cp.Maximize(gamma), [shifted]).solve(solver=solver)
    return {
        "basis": certificate.basis(),
        "tensor": certificate.tensor(),
        "generators": certificate.generators(),
        "squares": certificate.squares(),
        "bounds": bounds,
    }


if __name__ == "__main__":
    found = main()
    print(f"generators, on the basis {found['basis']}:\n{found['generators'].round(3)}")
    print("q is the sum of the squares of", *(square.n(4) for square in found["squares"]), sep="\n  ")
    for l, bound in found["bounds"].items():
        print(f"l = {l} proves q >= {bound:.4f}")
