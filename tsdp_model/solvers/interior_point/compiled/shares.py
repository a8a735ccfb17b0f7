"""The share Hᵢⱼ = ⟨Eⱼ, W Eᵢ W⟩ of a real matrix whose coefficient matrices E are sparse.

`coefficients.py` describes the arguments.
"""

from typing import Any

import numpy as np

from .jit import INDEX, INDICES, REALS, Arrays, Kernel, compiled, indices, inner
from .lanes import LANES, numbers, registers, spread


@inner
def _next_runs(
    w: Any, u: Any, cursors: Any, ends: Any, count: int, weight: Any, n: int, entries: Any
) -> None:
    """In each lane, the next entries of its E that share a row a, as w = W[a] and u = Σ value·W[b]/2."""
    downs, acrosses, values = entries
    for lane in range(count):
        p = cursors[lane]
        if p < ends[lane]:
            a, b, value = downs[p], acrosses[p], 0.5 * values[p]
            for c in range(n):
                w[c, lane], u[c, lane] = weight[a, c], value * weight[b, c]
            p += 1
            while p < ends[lane] and downs[p] == a:
                b, value = acrosses[p], 0.5 * values[p]
                for c in range(n):
                    u[c, lane] += value * weight[b, c]
                p += 1
            cursors[lane] = p


@compiled
def fill_shares(
    out: np.ndarray,
    first: int,
    last: int,
    weights: np.ndarray,
    groups: Arrays,
    entries: Arrays,
    values: np.ndarray,
    work: np.ndarray,
    cursors: np.ndarray,
) -> None:
    """For each group of up to eight lines from `first` to `last`, their columns of their matrix's share.

    W Eᵢ W is a sum of w uᵀ + u wᵀ over the runs of Eᵢ. If the lines up to these have few entries, it is
    worked out only at those. Otherwise the whole of it is.
    """
    orders, weight_starts, targets, bases, heights, tops, runs, is_whole = groups
    downs, acrosses, v = numbers(entries[1], 0, 0), numbers(entries[2], 0, 0), numbers(values, 0, 0)
    for g in range(first, last):
        n, top, height = orders[g], tops[g], heights[g]
        starts, weight = numbers(entries[0], bases[g], 0), numbers(weights, weight_starts[g], n)
        count = LANES if top + LANES < height else height - top
        w, u, sums = registers(work, 0, 0), registers(work, n * LANES, 0), registers(work, 2 * n * LANES, 0)
        size = 2 * n + top + count
        image = registers(work, size * LANES, n)
        for k in range(size + n * n if is_whole[g] else size):
            w[k] = 0.0
        for lane in range(count):
            cursors[lane] = starts[top + lane]
        for _ in range(runs[g]):
            lanes = numbers(work, 0, LANES), numbers(work, n * LANES, LANES)
            ends = numbers(entries[0], bases[g] + top + 1, 0)
            _next_runs(
                lanes[0], lanes[1], numbers(cursors, 0, 0), ends, count, weight, n, (downs, acrosses, v)
            )
            for c in range(n if is_whole[g] else 0):
                for d in range(c, n):
                    image[c, d] += w[c] * u[d] + u[c] * w[d]
            for j in range(0 if is_whole[g] else top + count):
                entry = sums[j]
                for q in range(starts[j], starts[j + 1]):
                    c, d = downs[q], acrosses[q]
                    entry += v[q] * (w[c] * u[d] + u[c] * w[d])
                sums[j] = entry
            for c in range(n):
                u[c] = 0.0
        for j in range(top + count if is_whole[g] else 0):
            entry = spread(0.0)
            for q in range(starts[j], starts[j + 1]):
                c, d = downs[q], acrosses[q]
                entry += v[q] * image[c if c < d else d, d if c < d else c]
            sums[j] = entry
        target, each = targets[g] + top, numbers(work, 2 * n * LANES, LANES)
        for j in range(top + count):
            if j <= top and count == LANES:
                registers(out, target, 0)[0] = sums[j]
            else:
                for lane in range(j - top if j > top else 0, count):
                    numbers(out, target, 0)[lane] = each[j, lane]
            target += height - j - 1


KERNELS = [Kernel(fill_shares, (REALS, INDEX, INDEX, REALS, indices(8), indices(3), REALS, REALS, INDICES))]
