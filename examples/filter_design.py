"""The low-pass filter with 12 taps that leaks least, within limits at every frequency, and not on a grid.

A filter's squared gain is a trigonometric polynomial, which is linear in the autocorrelation r of the taps.
Any nonnegative one is some filter's, by the theorem of Fejér and Riesz.
"""

import cvxpy as cp
import numpy as np
import sympy as sp

import tsdp_model as tm

TAPS, PASSBAND, STOPBAND, RIPPLE = 12, 0.25 * np.pi, 0.45 * np.pi, 1.1


def design():
    """The largest squared gain in the stopband, and the taps."""
    z = sp.Symbol("z", complex=True)
    r, leak = cp.Variable(TAPS), cp.Variable()
    gain = tm.symbol(r[0]) + sum(tm.symbol(r[k]) * (z**k + sp.conjugate(z) ** k) for k in range(1, TAPS))
    circle = [sp.Eq(sp.Abs(z), 1)]
    passband = [*circle, sp.re(z) >= np.cos(PASSBAND)]
    stopband = [*circle, sp.re(z) <= np.cos(STOPBAND)]
    cone = tm.SOS()
    constraints = [
        cone.contains(gain, on=circle),
        cone.contains(gain - RIPPLE**-2, on=passband),
        cone.contains(RIPPLE**2 - gain, on=passband),
        cone.contains(tm.symbol(leak) - gain, on=stopband),
    ]
    cp.Problem(cp.Minimize(leak), constraints).solve(solver=tm.TSDPSolver())
    return float(leak.value), minimum_phase(r.value)


def minimum_phase(r):
    """Taps with this autocorrelation. Of each pair of roots across the circle, they have the inner one."""
    lifted = np.r_[r[:0:-1], r[0] * (1 + 1e-7), r[1:]]  # which parts the double roots on the circle
    taps = np.poly(sorted(np.roots(lifted), key=abs)[: len(r) - 1]).real
    return taps * np.sqrt(r[0] / (taps @ taps))


if __name__ == "__main__":
    leak, taps = design()
    print(f"The stopband is {-10 * np.log10(leak):.1f} dB down, with the taps\n{taps.round(4)}")
