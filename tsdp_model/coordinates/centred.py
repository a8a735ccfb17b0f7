"""A problem in its natural frame."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from ..clock import OutOfTime
from ..intervals.box import Box, enclose
from ..modeling.algebraic.record import graphs_of
from ..modeling.bases import BasisChoice
from ..modeling.problem import Problem
from .change import Frame
from .chebyshev import chebyshev_frame, frame_if_cancelling
from .choice import natural_frame, without_constant


@dataclass(frozen=True, eq=False)
class Centred:
    """`local` is the `stated` problem in the variables of `frame`, and `box` holds its feasible set."""

    stated: Problem
    frame: Frame
    local: Problem
    box: Box

    @classmethod
    def of(
        cls, problem: Problem, integers: Collection[int] = (), basis: BasisChoice = BasisChoice()
    ) -> Centred:
        """Further `integers` are those that the constraints imply. They keep their spacing too.

        The variables of a graph stay as they are.
        """
        box, integers = enclose(problem.conditions, problem.size), {*problem.integers, *integers}
        held = {i for graph in graphs_of(problem.lifting) for i in (graph.value, graph.argument)}
        if basis.name == "chebyshev" and not held:
            frame = chebyshev_frame(box, integers)
            return cls(problem, frame, frame.problem(problem), frame.box(box))
        targets = [without_constant(problem.objective)]
        try:
            polynomials = [*problem.polynomials, *basis.listed]
            if (
                basis.name is None
                and not held
                and (series := frame_if_cancelling(polynomials, box, integers))
            ):
                frame, moved = series, series.box(box)
            else:
                frame, moved = natural_frame(targets, problem.conditions, box, integers)
            if held:
                frame = frame.without(held)
                moved = frame.box(box)
            local, box = frame.problem(problem), moved
        except OutOfTime:
            return cls(problem, Frame.identity(problem.size), problem, box)
        # Scaling can bring an ellipsoid or a polyhedron within reach of floats.
        if not frame.is_identity and not box.is_empty and np.isinf(box.reach).any():
            box = box.within(enclose(local.conditions, problem.size))
        return cls(problem, frame, local, box)
