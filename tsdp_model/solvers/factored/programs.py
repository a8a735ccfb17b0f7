"""The factored method for a `Program`, whose matrix of low rank may be its x or its dual's slack."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...conic.dualized import Dualized
from ...conic.entries import Entries, flat_product
from ...conic.program import Outcome, Program, Solution
from ...conic.residuals import Point, Residuals
from ...tuning.solvers import LARGE_ORDER
from ..settings import Settings
from .method import factored
from .structure import Structure, may_suit


@dataclass(frozen=True, eq=False)
class FactoredProgram:
    """`structure` is that of `program`, which is the original unless that is `dualized`."""

    program: Program
    dualized: Dualized | None
    structure: Structure

    @classmethod
    def of(cls, original: Program) -> FactoredProgram | None:
        """None if it does not suit the method."""
        largest = max((cone.size for cone in original.cones), default=0)
        if largest < LARGE_ORDER:
            return None
        dualized = Dualized.of(original)
        program = dualized.program if dualized else original
        order = sum(cone.size * cone.copies for cone in program.cones)
        entries = Entries.of(program) if may_suit(largest, order, program.rows) else None
        structure = Structure.of(entries) if entries else None
        return cls(program, dualized, structure) if structure else None

    def solutions(self, settings: Settings, gives_way: bool) -> Iterator[Solution]:
        """There is one. Its error is measured on the program, as that of any other method."""
        program = self.program
        found = factored(self.structure, settings, gives_way)
        slack = program.cost - program.adjoint(found.y)
        residuals = Residuals(
            program, Point(flat_product(program, found.factor), np.zeros(0), found.y, slack)
        )
        is_wrong = found.outcome == Outcome.SOLVED and residuals.error > settings.tolerance_for(program.rows)
        solution = residuals.solution(Outcome.STALLED if is_wrong else found.outcome, found.products)
        solution = replace(solution, gave_way=solution.outcome == Outcome.STALLED)
        yield self.dualized.restore(solution) if self.dualized else solution
