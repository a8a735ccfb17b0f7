"""A claim that the check could not prove is proved by other means, or refuted, or left as an estimate."""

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
from ..tuning import tolerances
from ..tuning.effort import DRAWS
from ..tuning.precision import SOLVER_NOISE
from .bound import Bound, Effort
from .cliques.search import prove_by_cliques


def settled(problem: Problem, box: Box, bound: Bound, scale: np.ndarray, effort: Effort) -> Bound:
    """A proved bound, or none. The variables have the sizes `scale`. A search only ever refutes."""
    certificate = bound.certificate
    if bound.proved or certificate is None:
        return bound
    with suppress(OutOfTime), np.errstate(all="ignore"):
        found = proved_bound(problem, box.reach, bound, scale, effort)
        if found is not None:
            return found if found.solved or not bound.solved else replace(found, estimate=bound.value)
        if witness := _witness(problem, box, bound, certificate):
            return Bound(moments=bound.moments, witness=witness)
    return estimated(bound)


def estimated(claim: Bound) -> Bound:
    """What is left of a claim that has no proof."""
    return Bound(moments=claim.moments, estimate=claim.value if claim.value < np.inf else -np.inf)


def proved_bound(
    problem: Problem, reach: np.ndarray, bound: Bound, scale: np.ndarray, effort: Effort
) -> Bound | None:
    """Nearly the same bound with a proof: in rational numbers if it is small, and otherwise by cliques."""
    certificate, settings = bound.certificate, effort.driver.settings
    assert certificate is not None
    if exact := certificate._proved(settings.seconds_left / 2):
        value = bound.value if bound.value == np.inf else problem.sign * exact.bound
        return replace(bound, value=value, proved=True, certificate=exact)
    if bound.value == np.inf:
        return None
    unit, terms = max(effort.unit, abs(bound.value)), certificate._local_terms
    found = prove_by_cliques(problem.objective, bound.value, terms, reach, scale, unit, settings.deadline)
    if found is None:
        return None
    value, proved_terms = found
    solved = bound.solved and bound.value - value <= tolerances.SOLVED * unit
    certificate = certificate._replaced(gamma=value, terms=proved_terms, check="absorbed")
    return replace(
        bound, value=value, solved=solved, final=bound.final and solved, proved=True, certificate=certificate
    )


def _witness(problem: Problem, box: Box, bound: Bound, certificate: Certificate) -> FeasiblePoint | None:
    centre, floor = np.zeros(problem.size), bound.value
    if bound.moments is not None:
        centre = mean_and_deviation(bound.moments, problem.size)[0]
    if floor < np.inf:
        floor -= tolerances.CONTRADICTION * max(1.0, abs(floor))
    points = far_points(problem, box, certificate, centre, floor)
    return next((point for point in points if point.value < floor), None)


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
        if not isinstance(term, GramTerm) or term.constraint or len(directions) >= DRAWS:
            continue
        gram, words = term.gram, monomials.to_words(term.support.monomials)
        lengths = np.sqrt(np.maximum(gram.diagonal(), SOLVER_NOISE * gram.diagonal().max(initial=1e-300)))
        values, vectors = np.linalg.eigh(gram / np.outer(lengths, lengths))
        kernel = vectors[:, values < SOLVER_NOISE * max(values[-1], 1.0)]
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
    return directions[:DRAWS]
