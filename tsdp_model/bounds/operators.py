"""The checked bound of a relaxation in operators."""

from dataclasses import replace

import numpy as np

from ..limits import out_of_memory
from ..lowering.ansatz import Ansatz
from ..modeling.problem import Problem
from .bound import Bound, Effort
from .check import Region
from .doubt import estimated, proved_bound
from .scaled_solve import ScaledSolve


def operator_bound(
    problem: Problem, ansatz: Ansatz, reach: np.ndarray, scale: np.ndarray, effort: Effort
) -> Bound:
    """A proved bound, or at most an estimate."""
    try:
        bound = ScaledSolve(problem, ansatz, Region(reach), scale, effort).run()
    except MemoryError as error:
        raise out_of_memory("this relaxation") from error
    if bound.proved or bound.certificate is None:
        return bound
    with effort.watch.stage("check"):
        proved = proved_bound(problem, reach, bound, scale, effort)
    return proved or replace(estimated(bound), work=bound.work)
