"""The norms and sizes of operators, which are scaled and never shifted."""

from collections.abc import Sequence

import numpy as np

from ..atoms.condition import Condition
from ..atoms.polynomial import Polynomial
from ..atoms.words import Words
from ..intervals.box import Box
from ..intervals.norms import spectra
from .sizes import bounded_reach, sizes_in


def norms_and_sizes(
    targets: Sequence[Polynomial], conditions: Sequence[Condition], degree: int
) -> tuple[np.ndarray, np.ndarray]:
    """A bound on each letter's norm, which may be infinite, and the size by which it is scaled."""
    algebra = targets[0].algebra
    assert isinstance(algebra, Words)
    box = spectra(algebra, conditions)
    if box.is_empty:  # any norms hold for operators that do not exist
        box = Box(-np.ones(algebra.rules.size), np.ones(algebra.rules.size))
    sums = (h for h in algebra.rules.relations() if next(iter(h)) in algebra.rules.summed)
    stated = (p.terms for p in (*targets, *(condition.polynomial for condition in conditions)))
    shadows = [
        Polynomial.from_terms(
            (tuple(sorted(i for i in word if i != algebra.imaginary)), max(c, -c))
            for word, c in terms.items()
        )
        for terms in (*stated, *sums)
    ]
    return bounded_reach(box, degree), algebra.allowed_scale(sizes_in(box, shadows, degree))
