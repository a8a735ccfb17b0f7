"""A user's `start=`, checked, and then as points in a search's own variables."""

import cmath
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import sympy as sp

from ..coordinates.centred import Centred
from ..intervals.box import Box
from ..minimizers.starts import random_starts
from ..modeling.expansion import is_complex_variable

Start = Mapping[sp.Expr, complex]

# A start that leaves variables out is completed in so many ways.
COMPLETIONS = 4


def read_starts(start: Any, variables: Sequence[sp.Expr]) -> tuple[Start, ...]:
    """From None, a dict of some variables' values, or a list of such dicts."""
    if start is None:
        return ()
    starts = [start] if isinstance(start, Mapping) else start
    if not isinstance(starts, Sequence) or not all(isinstance(each, Mapping) for each in starts):
        raise TypeError("start must be a dict such as {x: 1.5}, or a list of such dicts")
    if starts and not all(variable.is_commutative for variable in variables):
        raise ValueError("start gives numbers, and this problem's variables are operators; leave it out")
    known = set(variables)
    return tuple({x: _number(x, value, known) for x, value in each.items()} for each in starts if each)


def _number(variable: Any, value: Any, known: set[sp.Expr]) -> complex:
    if variable not in known:
        raise ValueError(
            f"start gives {variable!r}, which is no variable of this problem; use its own symbols"
        )
    try:
        number = cmath.nan if isinstance(value, str) else complex(value)
    except (TypeError, OverflowError):
        number = cmath.nan
    if not cmath.isfinite(number) or (number.imag and not is_complex_variable(variable)):
        raise ValueError(f"start gives {variable} the value {value!r}; give a finite number that it can take")
    return number


@np.errstate(over="ignore")
def local_starts(starts: Sequence[Start], problem: Centred) -> list[np.ndarray]:
    """What a start leaves out is taken from the middle of the box, and then from random points of it."""
    stated, frame, lifting = problem.stated, problem.frame, problem.stated.lifting
    box = Box.everywhere(stated.size) if problem.box.is_empty else problem.box
    random = random_starts(box, np.random.default_rng(0))
    fillers = [np.clip(0.0, box.lower, box.upper), *(next(random) for _ in range(COMPLETIONS - 1))]
    variables, points = stated.written.variables, []
    for start in starts:
        places = [i for i, variable in enumerate(variables) if variable in start]
        for filler in fillers[: 1 if len(places) == len(variables) else None]:
            lifted = frame.point(filler)
            written = lifting.point(lifted.tolist()) if lifting else lifted
            written[places] = [start[variables[i]].real for i in places]
            points.append(frame.inverse.point(lifting.lifted(written, lifted) if lifting else written))
    return points
