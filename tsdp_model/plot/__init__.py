"""Pictures of problems, results and regions. They need Matplotlib, which is the extra `[plot]`."""

from .problems import bounds, problem
from .regions import level_sets

__all__ = ["bounds", "level_sets", "problem"]
