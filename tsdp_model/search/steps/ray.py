"""The search for a curve on which the problem is unbounded."""

from collections.abc import Iterator

import numpy as np

from ...minimizers.rays import find_ray
from ...tuning import search as tuning
from ..findings import Finding, RayFound
from ..state import State
from ..step import Step


class RaySearch(Step[State]):
    """Once, when a relaxation has given no bound."""

    name = "ray"
    sees_graphs = False

    @property
    def share(self) -> float:
        return tuning.FIRST if self.state.levels else 1 / 4

    def estimate(self) -> float | None:
        is_due = self.state.attempts and self.state.bound == -np.inf and not self.turns
        return tuning.NODE_OVERHEAD if is_due else None

    def advance(self) -> Iterator[Finding]:
        with self.state.watch.stage("extract"):
            ray = find_ray(self.state.centred)
        if ray is not None:
            yield RayFound(ray)
