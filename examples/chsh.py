"""Tsirelson's bound: no quantum state and measurements take the CHSH expression above 2√2, proved exactly."""

import sympy as sp

import tsdp_model as tm

A = sp.symbols("A0 A1", commutative=False)
B = sp.symbols("B0 B1", commutative=False)
chsh = A[0] * B[0] + A[0] * B[1] + A[1] * B[0] - A[1] * B[1]
# Each measurement has the outcomes ±1, and Alice's commute with Bob's.
pop = tm.POP(tm.Maximize(chsh), [[sp.Eq(u**2, 1) for u in A + B], tm.commuting(A, B)])


def main():
    pop.relax(1).solve().certificate.exact(tolerance=1e-6).save("chsh.json")
    return pop.solve(), tm.load_certificate("chsh.json")


if __name__ == "__main__":
    result, proof = main()
    print(result)
    print(f"\nchsh.json proves the bound {proof.bound}, and verifies: {proof.verify()}")
