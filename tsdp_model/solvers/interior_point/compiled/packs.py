"""The Nesterov-Todd scaling of small real matrices, eight at a time: one in each lane of a register.

`packs` is (orders, starts, places). Pack p has matrices of order `orders[p]`, and its entry (i, j) is
register i·order + j from `starts[p]` on. `places` has that layout, and tells where each number lies in a flat
vector. It is -1 where a smaller matrix is padded, with zeros in a step and with the identity in the scaling.
"""

from typing import Any

import numpy as np

from ....tuning import precision
from .jit import INDEX, REAL, REALS, Arrays, Kernel, compiled, indices, inner
from .lanes import LANES, is_positive, numbers, registers, root, spread, transposed, with_sign

# Jacobi's method converges quadratically, so a sweep that meets only squared cosines this small is the last.
_LAST_SWEEP = float(np.finfo(float).eps) / 2
# Below this, two rows need no rotation.
_ORTHOGONAL = precision.ROUNDING**2
_MAX_SWEEPS = 30
# The relative accuracy of a least eigenvalue, which only sets the length of a step.
_BISECTION = 1e-5


@inner
def _gather(out: Any, flat: Any, places: Any, n: int) -> None:
    for k in range(n * n * LANES):
        out[k] = flat[places[k]] if places[k] >= 0 else 0.0


@inner
def _scatter(flat: Any, values: Any, places: Any, n: int) -> None:
    for k in range(n * n * LANES):
        if places[k] >= 0:
            flat[places[k]] = values[k]


@inner
def _multiply(out: Any, a: Any, b: Any, n: int) -> None:
    for i in range(n):
        for j in range(n):
            entry = spread(0.0)
            for k in range(n):
                entry += a[i, k] * b[k, j]
            out[i, j] = entry


@inner
def _cholesky(out: Any, a: Any, shift: float, n: int) -> bool:
    """The lower factor of a + shift·I, which may overwrite a. False unless every lane has one."""
    for j in range(n):
        inverse = spread(0.0)
        for i in range(j, n):
            entry = a[i, j]
            for k in range(j):
                entry -= out[i, k] * out[j, k]
            if i == j:
                entry += shift
                if not is_positive(entry):
                    return False
                inverse = 1.0 / root(entry)
            out[j, i] = 0.0
            out[i, j] = entry * inverse
    return True


@inner
def _matrices(work: Any, n: int) -> Any:
    size = n * n * LANES
    return registers(work, 0, n), registers(work, size, n), registers(work, 2 * size, n)


@compiled
def congruence(
    out: np.ndarray, flat: np.ndarray, roots: np.ndarray, is_dual: int, packs: Arrays, work: np.ndarray
) -> None:
    """R X Rᵀ, or Rᵀ X R for a dual."""
    orders, starts, places = packs
    for p in range(len(orders)):
        n, slots = orders[p], numbers(places, starts[p], 0)
        x, half, _ = _matrices(work, n)
        r = transposed(registers(roots, starts[p], n)) if is_dual else registers(roots, starts[p], n)
        _gather(numbers(work, 0, 0), numbers(flat, 0, 0), slots, n)
        _multiply(half, r, x, n)
        for i in range(n):
            for j in range(i + 1):
                entry = spread(0.0)
                for k in range(n):
                    entry += half[i, k] * r[j, k]
                x[i, j] = x[j, i] = entry
        _scatter(numbers(out, 0, 0), numbers(work, 0, 0), slots, n)


@compiled
def symmetric_product(
    out: np.ndarray, left: np.ndarray, right: np.ndarray, packs: Arrays, work: np.ndarray
) -> None:
    orders, starts, places = packs
    for p in range(len(orders)):
        n, slots = orders[p], numbers(places, starts[p], 0)
        a, b, product = _matrices(work, n)
        _gather(numbers(work, 0, 0), numbers(left, 0, 0), slots, n)
        _gather(numbers(work, n * n * LANES, 0), numbers(right, 0, 0), slots, n)
        _multiply(product, a, b, n)
        for i in range(n):
            for j in range(n):
                a[i, j] = 0.5 * (product[i, j] + product[j, i])
        _scatter(numbers(out, 0, 0), numbers(work, 0, 0), slots, n)


@compiled
def least_eigenvalue(flat: np.ndarray, ceiling: float, packs: Arrays, work: np.ndarray) -> float:
    """The least of all eigenvalues and a negative `ceiling`.

    One Cholesky factorization shows that a pack does not lower the record. The few that do are bisected.
    """
    orders, starts, places = packs
    shift = -ceiling
    for p in range(len(orders) - 1, -1, -1):
        n = orders[p]
        a, factor, _ = _matrices(work, n)
        _gather(numbers(work, 0, 0), numbers(flat, 0, 0), numbers(places, starts[p], 0), n)
        too_small = shift
        while not _cholesky(factor, a, shift, n) and shift < 1e300:
            too_small, shift = shift, 2 * shift
        while shift - too_small > _BISECTION * shift:
            middle = (shift + too_small) / 2
            if _cholesky(factor, a, middle, n):
                shift = middle
            else:
                too_small = middle
    return -shift


@inner
def _orthogonalize(g: Any, squares: Any, n: int) -> None:
    """One-sided Jacobi: rotate the rows of g until they are orthogonal, and give their squared lengths."""
    is_done = False
    for sweep in range(_MAX_SWEEPS + 1):
        for i in range(n):
            square = spread(0.0)
            for k in range(n):
                square += g[i, k] * g[i, k]
            squares[i] = square
        if is_done or sweep == _MAX_SWEEPS:
            return
        is_done = True
        # Pairs with one sum share no row, so the processor overlaps their square roots.
        for index_sum in range(1, 2 * n - 2):
            for i in range(index_sum - n + 1 if index_sum >= n else 0, (index_sum + 1) // 2):
                j, mixed = index_sum - i, spread(0.0)
                for k in range(n):
                    mixed += g[i, k] * g[j, k]
                if is_positive(_ORTHOGONAL * squares[i] * squares[j] - mixed * mixed):
                    continue
                is_done &= is_positive(_LAST_SWEEP * squares[i] * squares[j] - mixed * mixed)
                gap = 0.5 * (squares[j] - squares[i])
                tangent = mixed / (gap + with_sign(root(gap * gap + mixed * mixed + 1e-300), gap))
                cosine = 1.0 / root(1.0 + tangent * tangent)
                sine = cosine * tangent
                squares[i] -= tangent * mixed
                squares[j] += tangent * mixed
                for k in range(n):
                    a, b = g[i, k], g[j, k]
                    g[i, k], g[j, k] = cosine * a - sine * b, sine * a + cosine * b


@compiled
def advance(
    means: np.ndarray,
    x: np.ndarray,
    s: np.ndarray,
    roots: np.ndarray,
    dual_roots: np.ndarray,
    packs: Arrays,
    work: np.ndarray,
) -> bool:
    """Move the scaling to the scaled pair (x, s), and give (λᵢ + λⱼ)/2. False if it is not inside the cones.

    With x = F Fᵀ, s = G Gᵀ and GᵀF = U Λ Vᵀ, the roots are multiplied by F V Λ^(-1/2) and G U Λ^(-1/2).
    """
    orders, starts, places = packs
    for p in range(len(orders)):
        n, slots = orders[p], numbers(places, starts[p], 0)
        size = n * n * LANES
        f, g, rows = _matrices(work, n)
        turn, spectrum = registers(work, 3 * size, n), registers(work, 4 * size, 0)
        _gather(numbers(work, 0, 0), numbers(x, 0, 0), slots, n)
        _gather(numbers(work, size, 0), numbers(s, 0, 0), slots, n)
        for i in range(n):
            for k in range(i * (n + 1) * LANES, (i * (n + 1) + 1) * LANES):
                if slots[k] < 0:
                    work[k] = work[size + k] = 1.0
        if not (_cholesky(f, f, 0.0, n) and _cholesky(g, g, 0.0, n)):
            return False
        _multiply(rows, transposed(f), g, n)
        _orthogonalize(rows, spectrum, n)
        _multiply(turn, g, transposed(rows), n)
        # The rows are now Λ Uᵀ, and F V = G⁻ᵀ U Λ.
        for i in range(n - 1, -1, -1):
            inverse = 1.0 / g[i, i]
            for j in range(n):
                entry = rows[j, i]
                for k in range(i + 1, n):
                    entry -= g[k, i] * f[k, j]
                f[i, j] = entry * inverse
        for j in range(n):
            spectrum[j] = root(spectrum[j])
            scale = 1.0 / root(spectrum[j])
            dual_scale = scale / spectrum[j]
            for i in range(n):
                f[i, j] *= scale
                turn[i, j] *= dual_scale
        r, dual = registers(roots, starts[p], n), registers(dual_roots, starts[p], n)
        _multiply(g, r, f, n)
        _multiply(rows, dual, turn, n)
        for i in range(n):
            for j in range(n):
                r[i, j], dual[i, j] = g[i, j], rows[i, j]
                f[i, j] = 0.5 * (spectrum[i] + spectrum[j])
        _scatter(numbers(means, 0, 0), numbers(work, 0, 0), slots, n)
    return True


KERNELS = [
    Kernel(congruence, (REALS, REALS, REALS, INDEX, indices(3), REALS)),
    Kernel(symmetric_product, (REALS, REALS, REALS, indices(3), REALS)),
    Kernel(least_eigenvalue, (REALS, REAL, indices(3), REALS)),
    Kernel(advance, (REALS, REALS, REALS, REALS, REALS, indices(3), REALS)),
]
