"""What a step can tell the scheduler. All of it is in the local variables of the search's state."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from ..bounds.evidence import Evidence
from ..intervals.box import Box
from ..minimizers.rays import Ray


@dataclass(frozen=True, eq=False)
class BoundFound:
    """A checked bound on the whole set. One that `is_interim` gives way to its step's next in the record."""

    description: str
    evidence: Evidence
    is_interim: bool = False


@dataclass(frozen=True, eq=False)
class Guesses:
    """Starts for the local solver. Only what is then shown to be feasible counts, so they may be anything.

    They are tried in turn, until a point meets the bound.
    """

    starts: Iterable[np.ndarray]


@dataclass(frozen=True)
class PointFound:
    """The step has given the incumbents a better point itself, and those who watch are to hear of it now."""


@dataclass(frozen=True, eq=False)
class Region:
    """A box that holds every feasible point at which the objective is below the cutoff."""

    box: Box
    cutoff: float = np.inf


@dataclass(frozen=True, eq=False)
class RayFound:
    """A checked curve on which the problem is unbounded, in the user's variables."""

    ray: Ray


@dataclass(frozen=True)
class Beginning:
    """Says which relaxation is about to be solved, for those who watch."""

    description: str


Finding: TypeAlias = BoundFound | Guesses | PointFound | Region | RayFound | Beginning
