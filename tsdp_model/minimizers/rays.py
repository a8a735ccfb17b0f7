"""The proof that a problem is unbounded."""

from contextlib import suppress

import numpy as np
import sympy as sp

from ..atoms.numbers import to_flint
from ..clock import OutOfTime, seconds_of_grace
from ..coordinates.centred import Centred
from ..solvers.threads import single_blas_thread
from .curves import curves, in_whole_steps, is_ray

Ray = dict[sp.Expr, sp.Expr]


def find_ray(problem: Centred) -> Ray | None:
    """A curve in one symbol that is feasible from some point on and takes the objective to -∞, or None."""
    box, stated, frame = problem.box, problem.stated, problem.frame
    if (
        box.is_empty
        or seconds_of_grace() < 0
        or np.isfinite(box.reach[list(stated.objective.variables)]).all()
    ):
        return None
    whole = box.with_integer_ends(stated.integers)
    with single_blas_thread(), np.errstate(all="ignore"), suppress(OutOfTime):
        for local in curves(problem.local, box, np.clip(0.0, whole.lower, whole.upper)):
            lines = zip(local, frame.widths, frame.centres, strict=True)
            curve = [germ * to_flint(width) + to_flint(centre) for germ, width, centre in lines]
            curve = in_whole_steps(curve, stated.integers)
            if is_ray(stated, curve):
                taken = any(str(variable) == "t" for variable in stated.variables)
                t = (sp.Dummy if taken else sp.Symbol)("t", **({"integer": True} if stated.integers else {}))
                return {
                    variable: germ.to_sympy(t) for variable, germ in zip(stated.variables, curve, strict=True)
                }
    return None
