"""Compiled loops over clique inequalities: Σ sₐ·s_b·Y[a, b] ≥ -⌊k/2⌋, over the pairs of k signed places.

A clique is a row of `members`: each is 2·place, plus 1 for a minus sign, and -1 pads the row.
"""

import numpy as np

from ..solvers.interior_point.compiled.jit import INDEX, INDICES, Kernel, compiled, types

_MATRIX, _VECTOR, _MEMBERS = types.float32[:, ::1], types.float32[::1], types.int32[:, ::1]


@compiled
def project(
    entries: np.ndarray, starts: np.ndarray, cells: np.ndarray, values: np.ndarray, sides: np.ndarray,
    floors: np.ndarray, weights: np.ndarray, sweeps: int,
) -> None:  # fmt: skip
    """Hildreth's method moves `entries` towards the nearest point at which each row is at least its side.

    Rows have the norm 1. Their `weights` are the multipliers, which start as the last ones and stay at or
    above their `floors`.
    """
    for k in range(len(sides)):
        if weights[k] != 0:
            for e in range(starts[k], starts[k + 1]):
                entries[np.uintp(cells[e])] += weights[k] * values[e]
    for _ in range(sweeps):
        for k in range(len(sides)):
            miss = sides[k]
            for e in range(np.uintp(starts[k]), np.uintp(starts[k + 1])):
                miss -= values[e] * entries[np.uintp(cells[e])]
            step = max(miss, floors[k] - weights[k])
            if step != 0:
                weights[k] += step
                for e in range(np.uintp(starts[k]), np.uintp(starts[k + 1])):
                    entries[np.uintp(cells[e])] += step * values[e]


@compiled
def triangles(Y: np.ndarray, members: np.ndarray, misses: np.ndarray) -> None:
    """For each pair of places, the triangle with a later place that Y misses most."""
    n, count = len(Y), 0
    for i in range(n):
        for j in range(i + 1, n):
            y, best, third = Y[i, j], np.float32(-9), 0
            for k in range(j + 1, n):
                miss = max(abs(Y[i, k] + Y[j, k]) - y, abs(Y[i, k] - Y[j, k]) + y)
                if miss > best:
                    best, third = miss, k
            a, b = Y[i, third], Y[j, third]
            is_minus = abs(a - b) + y > abs(a + b) - y
            members[count, 0], members[count, 1] = 2 * i, 2 * j + is_minus
            members[count, 2] = 2 * third + ((a - b if is_minus else a + b) > 0)
            misses[count] = best - 1
            count += 1


@compiled
def improve(Y: np.ndarray, members: np.ndarray, misses: np.ndarray, pull: np.ndarray, size: int) -> None:
    """Fill each clique up to `size` members, and exchange one after another while Y then misses it more.

    Y has a zero diagonal. `pull` is room for the sum of the members' signed rows.
    """
    n = len(Y)
    for row in range(len(members)):
        own, place, idle = members[row], 0, 0
        pull[:] = 0
        for a in range(size):
            if own[a] >= 0:
                sign, line = np.float32(1 - 2 * (own[a] & 1)), Y[own[a] >> 1]
                for j in range(n):
                    pull[j] += sign * line[j]
                place = (a + 1) % size
        while idle < size:
            old, best, new = own[place], np.float32(-1), 0
            if old >= 0:
                sign, line = np.float32(1 - 2 * (old & 1)), Y[old >> 1]
                for j in range(n):
                    pull[j] -= sign * line[j]
                best, new = np.float32(1e-4) - sign * pull[old >> 1], old
            own[place] = -1
            for j in range(n):
                if abs(pull[j]) > best:
                    is_free = True
                    for a in range(size):
                        is_free &= own[a] >> 1 != j
                    if is_free:
                        best, new = abs(pull[j]), 2 * j + (pull[j] > 0)
            own[place] = new
            sign, line = np.float32(1 - 2 * (new & 1)), Y[new >> 1]
            for j in range(n):
                pull[j] += sign * line[j]
            idle = idle + 1 if new == old else 1
            place = (place + 1) % size
        total = np.float32(0)
        for a in range(size):
            total += (1 - 2 * (own[a] & 1)) * pull[own[a] >> 1]
        misses[row] = -total / 2 - size // 2


KERNELS = [
    Kernel(project, (_VECTOR, INDICES, types.int32[::1], _VECTOR, _VECTOR, _VECTOR, _VECTOR, INDEX)),
    Kernel(triangles, (_MATRIX, _MEMBERS, _VECTOR)),
    Kernel(improve, (_MATRIX, _MEMBERS, _VECTOR, _VECTOR, INDEX)),
]
