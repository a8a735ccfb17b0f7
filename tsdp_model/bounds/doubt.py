"""A bound that rests on a tolerance is proved, or refuted, or has survived the attempt."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.linalg import qr

from ..atoms import monomials
from ..certificates.certificate import Certificate
from ..clock import OutOfTime
from ..coordinates.change import Frame
from ..intervals.box import Box
from ..lowering.identity import GramTerm, Term
from ..minimizers.curves import curves, points_on
from ..minimizers.extraction import mean_and_deviation
from ..minimizers.feasibility import Feasibility, FeasiblePoint
from ..modeling.problem import Problem
from ..solvers.settings import Settings
from ..tuning import minimizers as tuning
from ..tuning import tolerances
from .bound import Bound


def settled(problem: Problem, box: Box, bound: Bound, settings: Settings) -> Bound:
    """A set is called empty only with a proof, and no bound is kept that time left untested."""
    certificate = bound.certificate
    if bound.proved or certificate is None:
        return bound
    with suppress(OutOfTime), np.errstate(all="ignore"):
        if proved := certificate._proved(settings.seconds_left / 2):
            value = bound.value if bound.value == np.inf else problem.sign * proved.bound
            return replace(bound, value=value, proved=True, certificate=proved)
        centre = (
            np.zeros(problem.size)
            if bound.moments is None
            else mean_and_deviation(bound.moments, problem.size)[0]
        )
        floor = (
            bound.value - tolerances.CONTRADICTION * max(1.0, abs(bound.value))
            if bound.value < np.inf
            else np.inf
        )
        below = (
            point for point in far_points(problem, box, certificate, centre, floor) if point.value < floor
        )
        witness = next(below, None)
        if witness is None and bound.value < np.inf:
            return bound
        return Bound(moments=bound.moments, witness=witness)
    return Bound(moments=bound.moments)


def far_points(
    problem: Problem, box: Box, certificate: Certificate, centre: np.ndarray, floor: float
) -> Iterator[FeasiblePoint]:
    """Feasible points below `floor` on curves from `centre`, first along the kernel of the Gram matrix.

    Where the squares vanish, nothing holds the residual in check, so a false bound fails there.
    """
    feasibility = Feasibility(problem, Frame.identity(problem.size), problem)
    directions = kernel_directions(certificate._local_terms, problem.size)
    for curve in curves(problem, box, np.clip(centre, box.lower, box.upper), directions):
        for point in points_on(problem, curve, floor):
            if found := feasibility.settle(point):
                yield found


def kernel_directions(terms: Sequence[Term], size: int) -> list[np.ndarray]:
    """Directions d whose powers the kernel of φ₀'s Gram matrices may hold.

    Far along d, the monomials of one degree outweigh the lower ones, and those of the form m·xᵢ are in the
    proportions of d. So each such run of rows is read off the kernel, in an echelon form that keeps it
    sparse.
    """
    directions: list[np.ndarray] = []
    for term in terms:
        if (
            not isinstance(term, GramTerm)
            or term.constraint
            or len(directions) >= tuning.MAX_KERNEL_DIRECTIONS
        ):
            continue
        gram, words = term.gram, monomials.to_words(term.support.monomials)
        lengths = np.sqrt(np.maximum(gram.diagonal(), tuning.KERNEL * gram.diagonal().max(initial=1e-300)))
        values, vectors = np.linalg.eigh(gram / np.outer(lengths, lengths))
        kernel = vectors[:, values < tuning.KERNEL * max(values[-1], 1.0)]
        if not kernel.size:
            continue
        # The rows of highest degree are preferred as pivots, since they lead far out.
        pivots = qr(kernel.T * 10.0 ** np.array([len(word) for word in words]), mode="r", pivoting=True)[1]
        pivots = pivots[: kernel.shape[1]]
        echelon = np.linalg.lstsq(kernel[pivots].T, kernel.T, rcond=None)[0] / lengths
        for pivot, vector in zip(pivots, echelon, strict=True):
            direction, stem = np.zeros(size), words[pivot][:-1]
            place = dict(zip(words, vector, strict=True))
            for i in {i for word in words for i in word} if words[pivot] else ():
                direction[i] = place.get(tuple(sorted((*stem, i))), 0.0)
            if direction.any():
                directions.append(direction)
    return directions[: tuning.MAX_KERNEL_DIRECTIONS]
