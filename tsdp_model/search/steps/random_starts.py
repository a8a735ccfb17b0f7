"""Local solves from random points of the box."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from ...minimizers.starts import random_starts
from ...tuning import search as tuning
from ...tuning.effort import FEW_VARIABLES
from ..findings import Finding, Guesses
from ..state import State
from ..step import Step

STARTS = 12
SHARE = 0.5


class RandomStarts(Step[State]):
    """Once. A strengthened level is centred on the best point, and a tree is pruned by it."""

    name = "random starts"

    @property
    def share(self) -> float:
        """A bound that came before the search began is likely to be tight, and to lack only its point."""
        state = self.state
        return tuning.FIRST if state.bound > -np.inf and not state.attempts else SHARE

    def estimate(self) -> float | None:
        if self.turns or self.state.problem.size > FEW_VARIABLES:
            return None
        return STARTS * tuning.LOCAL_SECONDS

    def advance(self) -> Iterator[Finding]:
        if not self.state.box.is_empty:
            yield Guesses(islice(random_starts(self.state.box, np.random.default_rng(0)), STARTS))
