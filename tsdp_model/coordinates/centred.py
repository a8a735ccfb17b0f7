"""A problem in its natural frame."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from ..clock import OutOfTime
from ..intervals.box import Box, enclose
from ..modeling.problem import Problem
from .change import Frame
from .choice import natural_frame, without_constant


@dataclass(frozen=True, eq=False)
class Centred:
    """`local` is the `stated` problem in the variables of `frame`, and `box` holds its feasible set."""

    stated: Problem
    frame: Frame
    local: Problem
    box: Box

    @classmethod
    def of(cls, problem: Problem, integers: Collection[int] = ()) -> Centred:
        """Further `integers` are those that the constraints imply. They keep their spacing too."""
        box = enclose(problem.conditions, problem.size)
        targets = [without_constant(problem.objective)]
        try:
            frame, moved = natural_frame(targets, problem.conditions, box, {*problem.integers, *integers})
            local, box = frame.problem(problem), moved
        except OutOfTime:
            return cls(problem, Frame.identity(problem.size), problem, box)
        # Scaling can bring an ellipsoid or a polyhedron within reach of floats.
        if not frame.is_identity and not box.is_empty and np.isinf(box.reach).any():
            box = box.within(enclose(local.conditions, problem.size))
        return cls(problem, frame, local, box)
