"""The checked bound of a relaxation in operators."""

from dataclasses import replace

import numpy as np

from ..limits import out_of_memory
from ..lowering.ansatz import Ansatz
from ..modeling.problem import Problem
from .bound import Bound, Effort
from .check import Region
from .scaled_solve import ScaledSolve


def operator_bound(
    problem: Problem, ansatz: Ansatz, reach: np.ndarray, scale: np.ndarray, effort: Effort
) -> Bound:
    """A bound that rests on a tolerance is kept only with an exact proof, since no search can test it."""
    try:
        bound = ScaledSolve(problem, ansatz, Region(reach), scale, effort).run()
    except MemoryError as error:
        raise out_of_memory("this relaxation") from error
    if bound.proved or bound.certificate is None:
        return bound
    with effort.watch.stage("check"):
        proved = bound.certificate._proved(effort.driver.settings.seconds_left / 2)
    if proved is None:
        return Bound(moments=bound.moments, work=bound.work)
    value = bound.value if bound.value == np.inf else problem.sign * proved.bound
    return replace(bound, value=value, proved=True, certificate=proved)
