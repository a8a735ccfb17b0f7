"""The ground state of a ring of quantum spins, bounded from below with the whole group of the ring."""

from functools import reduce
from itertools import product

import numpy as np
import sympy as sp

import tsdp_model as tm

N, REACH = 8, 3
X, Y, Z = axes = tm.pauli(N)
energy = sum(axis[i - 1] * axis[i] for axis in axes for i in range(N)) / (4 * N)
pop = tm.POP(tm.Minimize(energy))

# The identity, and every word on up to REACH neighbouring spins.
basis = [sp.S.One] + [
    sp.Mul(*(axis[(i + j) % N] for j, axis in enumerate(chosen)))
    for length in range(1, REACH + 1)
    for chosen in product(axes, repeat=length)
    for i in range(N)
]


def least_eigenvalue() -> float:
    """By diagonalizing a matrix of order 2ᴺ, which only a small ring allows."""
    paulis = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
    bonds = (
        reduce(np.kron, [pauli if site in (i, (i + 1) % N) else np.eye(2) for site in range(N)])
        for pauli in paulis
        for i in range(N)
    )
    return float(np.linalg.eigvalsh(sum(bonds).real)[0]) / (4 * N)


def main() -> tuple[tm.Result, float]:
    relaxation = pop.relax(basis=basis, symmetry=True)
    result, exact = relaxation.solve(), least_eigenvalue()
    print(f"{len(basis)} words", relaxation, result, sep="\n\n")
    print(f"\nenergy per spin: at least {result.bound:.6f}, and in fact {exact:.6f}")
    for distance in range(1, N // 2 + 1):
        print(f"correlation at distance {distance}: {result.moments[Z[0] * Z[distance]]:+.4f}")
    return result, exact


if __name__ == "__main__":
    main()
