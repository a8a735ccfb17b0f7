"""Variables that equalities determine, solved for exactly."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from math import prod

import numpy as np

from ..atoms.polynomial import Polynomial
from ..atoms.substitution import substitute
from ..clock import checkpoint
from ..tuning import coordinates as tuning
from ..tuning import tolerances
from ..tuning.effort import FEW_TERMS

# Some variables, each as a polynomial in the others.
Solved = dict[int, Polynomial]


def is_noise(changed: Polynomial, original: Polynomial, images: Mapping[int, Polynomial]) -> bool:
    """Whether a substitution has left nothing but the rounding of the data, as of 1/3 typed as a float.

    Such a constraint repeats others. Taken literally it would cut the set down, or empty it.
    """
    sizes = {
        i: float(np.abs(images[i].coefficients).sum()) if i in images else 1.0 for i in original.variables
    }
    magnitude = sum(abs(float(c)) * prod(sizes[i] for i in word) for word, c in original.terms.items())
    collapsed = original.degree == 1 or not changed.degree
    rounding = tolerances.DATA_ROUNDING if collapsed else tolerances.SAME_NUMBER
    return bool(np.abs(changed.coefficients).max(initial=0.0) <= rounding * magnitude)


def eliminate(equalities: Sequence[Polynomial], reluctance: Sequence[float]) -> Solved:
    """Solve linear equalities for some variables, in terms of the others. The least reluctant go first."""
    solved: Solved = {}
    for equality in equalities:
        checkpoint()
        row = substitute(equality, solved)
        slopes = {i: Fraction(row.terms[i,]) for i in row.variables}
        linear_part = Polynomial({(i,): slope for i, slope in slopes.items()})
        if slopes and not is_noise(linear_part, equality - equality.terms.get((), 0), solved):
            least = max(map(abs, slopes.values())) / tuning.CANCELLATION
            pivot = min(slopes, key=lambda i: (abs(slopes[i]) < least, reluctance[i], -abs(slopes[i])))
            solved = solved_for(pivot, row, solved)
    return solved


def eliminate_definitions(equalities: Sequence[Polynomial], solved: Solved) -> Solved:
    """Also solve each short equality that has the form variable = polynomial of others."""
    for equality in sorted(equalities, key=lambda h: h.degree):
        if len(equality.terms) <= FEW_TERMS and solved.keys().isdisjoint(equality.variables):
            alone = defined_by(equality)
            # A chain of definitions multiplies degrees.
            users = [image.degree for image in solved.values() if alone and alone[-1] in image.variables]
            if alone and equality.degree * max(users, default=1) <= tuning.DEFINITION_DEGREE:
                solved = solved_for(alone[-1], equality, solved)
    return solved


def defined_by(equality: Polynomial) -> list[int]:
    """The variables that occur in one linear term and nowhere else."""
    elsewhere = {i for word in equality.terms if len(word) > 1 for i in word}
    return [i for i in equality.variables if i not in elsewhere]


def solution(equality: Polynomial, i: int) -> Polynomial:
    """Variable i, from an equality in which it has one linear term."""
    return Polynomial.variable(i) - equality * (1 / Fraction(equality.terms[i,]))


def solved_for(pivot: int, equality: Polynomial, solved: Solved) -> Solved:
    """`solved` with one more variable, which the equality defines."""
    image = solution(equality, pivot)
    return {i: substitute(old, {pivot: image}) for i, old in solved.items()} | {pivot: image}
