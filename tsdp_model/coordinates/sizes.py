"""The size of each variable, by which the lowering scales."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ..atoms import monomials
from ..atoms.polynomial import Polynomial
from ..clock import checkpoint
from ..intervals.box import Box
from ..tuning import coordinates as tuning
from ..tuning.effort import FEW_STEPS, QUICK_ENTRIES


def variable_sizes(reach: np.ndarray, polynomials: Sequence[Polynomial], degree: int) -> np.ndarray:
    """A variable's reach where it is bounded, and otherwise the size that its coefficients suggest."""
    logs = np.log(np.where((reach > 1e-150) & (reach < np.inf), reach, 1.0))
    unbounded = np.isinf(reach)
    if unbounded.any() and not is_plain(polynomials, logs):
        fitted = fitted_logs(polynomials, logs, unbounded)
        logs = np.where(unbounded & (np.abs(fitted) > np.log(tuning.PLAIN_SIZE)), fitted, logs)
    limit = tuning.MAX_DECADES * np.log(10) / max(degree, 1)
    return np.exp(np.clip(logs, -limit, limit))


def bounded_reach(box: Box, degree: int) -> np.ndarray:
    """The box's reach. A bound whose powers would overflow is as good as none."""
    return np.where(box.reach < 10.0 ** (tuning.REACH_DECADES / max(degree, 1)), box.reach, np.inf)


def sizes_in(box: Box, polynomials: Sequence[Polynomial], degree: int) -> np.ndarray:
    """The sizes for a box, which are at least its distance from the origin."""
    sizes = variable_sizes(bounded_reach(box, degree), polynomials, degree)
    sizes = np.maximum(sizes, np.where(box.distance > 1, variable_sizes(box.distance, [], degree), 0))
    return polynomials[0].algebra.sizes(np.arange(len(sizes))[:, None], sizes) if polynomials else sizes


def magnitude(polynomial: Polynomial, sizes: np.ndarray) -> float:
    """The largest term, with the variables at their sizes."""
    terms = polynomial.coefficients * polynomial.algebra.sizes(polynomial.monomials, sizes)
    return float(np.abs(terms).max(initial=0.0))


def modest_sizes(reach: np.ndarray, polynomials: Sequence[Polynomial], degree: int) -> np.ndarray:
    """Sizes at which a loose bound does not drown the coefficients of some polynomials."""
    sizes = variable_sizes(reach, polynomials, degree)
    telling = [p for p in polynomials if len({len(word) for word in p.terms if word}) > 1]
    if not telling:
        return sizes
    fitted = variable_sizes(np.full(len(reach), np.inf), telling, degree)
    return np.minimum(sizes, tuning.FAR * np.maximum(fitted, 1))


def is_plain(polynomials: Sequence[Polynomial], logs: np.ndarray) -> bool:
    """Whether each polynomial's terms are of like size, when the variables have these logarithms."""
    polynomials = [p for p in polynomials if len(p.terms) > 1]
    if not polynomials:
        return True
    (words, sizes), ends = _terms(polynomials, logs), np.cumsum([0, *(len(p.terms) for p in polynomials)])
    least = np.minimum.reduceat(sizes, ends[:-1])
    for k in np.flatnonzero(np.diff(ends) > tuning.LONG_POLYNOMIAL):
        least[k] = _least_leader(words[ends[k] : ends[k + 1]], sizes[ends[k] : ends[k + 1]])
    return bool((np.maximum.reduceat(sizes, ends[:-1]) - least < 2 * np.log(tuning.PLAIN_WIDTH)).all())


def _least_leader(words: np.ndarray, sizes: np.ndarray) -> float:
    """The least of the largest terms of each degree and in each variable."""
    degrees = monomials.degrees(words)
    groups = np.column_stack(
        [degrees, np.where(words == monomials.PAD, degrees[:, None], words + words.shape[1] + 1)]
    )
    leaders = np.full(groups.max() + 1, -np.inf)
    np.maximum.at(leaders, groups, sizes[:, None])
    return float(leaders[np.isfinite(leaders)].min())


def _terms(polynomials: Sequence[Polynomial], logs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The monomial of each term of the polynomials, end to end, and the logarithm of its size."""
    words = monomials.from_words(word for p in polynomials for word in p.terms)
    magnitudes = np.abs([float(value) for p in polynomials for value in p.terms.values()])
    return words, np.log(np.maximum(magnitudes, 1e-300)) + np.append(logs, 0)[words].sum(axis=1)


def magnitudes(polynomials: Sequence[Polynomial], sizes: np.ndarray) -> np.ndarray:
    """`magnitude` of each of many nonzero polynomials of one algebra."""
    if not polynomials:
        return np.zeros(0)
    words = monomials.from_words(word for p in polynomials for word in p.terms)
    values = np.abs([float(value) for p in polynomials for value in p.terms.values()])
    starts = np.cumsum([0, *(len(p.terms) for p in polynomials[:-1])])
    return np.maximum.reduceat(values * polynomials[0].algebra.sizes(words, sizes), starts)


def fitted_logs(polynomials: Sequence[Polynomial], logs: np.ndarray, free: np.ndarray) -> np.ndarray:
    """The logarithms of the least sizes beyond which the leading terms of the polynomials take over.

    With sizes eˢ, the term a·x^α has the logarithm log|a| + α·s, and each polynomial has a baseline.
    The `free` entries of s and the baselines are fitted by reweighted least squares. No term may stand
    above its baseline, and a leading one not far below. Any other may be as small as it likes: in one
    variable, that makes eˢ about the size of the largest root, so that nothing happens much further out.
    """
    polynomials = [p for p in polynomials if len(p.terms) > 1]
    if not polynomials:
        return logs
    words, data = _terms(polynomials, logs)
    owner = np.repeat(np.arange(len(polynomials)), [len(p.terms) for p in polynomials])
    term, place = np.nonzero(np.append(free, False)[words])
    leading, variables = _leading(words, owner), words[term, place]
    design: np.ndarray | sparse.csr_array
    if len(logs) * max(len(words), len(logs)) <= QUICK_ENTRIES:
        powers = np.bincount(term * len(logs) + variables, minlength=len(words) * len(logs))
        design = powers.reshape(-1, len(logs))
    else:
        design = sparse.csr_array((np.ones(len(term)), (term, variables)), (len(words), len(logs)))

    weights, change = np.where(leading, 1.0, tuning.FIT_MINOR_WEIGHT), np.full(len(logs), np.nan)
    for _ in range(FEW_STEPS):
        checkpoint()
        before, change = change, _weighted_fit(design, data, owner, weights, np.nan_to_num(change))
        if np.abs(change - before).max() < tuning.FIT_ACCURACY:
            break
        depth = np.maximum(-_about_baselines(data + design @ change, owner, weights), 0)
        weights = np.where(leading, 1 / np.maximum(depth, 1), 1 / (1 + 4 * depth**2))
    return logs + change


def _leading(words: np.ndarray, owner: np.ndarray) -> np.ndarray:
    """The terms of their polynomial's top degree, and those with its highest power of some variable."""
    degrees, top = monomials.degrees(words), np.zeros(owner[-1] + 1, dtype=int)
    np.maximum.at(top, owner, degrees)
    leading = degrees == top[owner]
    term, place = np.nonzero(words != monomials.PAD)
    runs = monomials.run_lengths(words)
    _, pair = np.unique(owner[term] * (int(words.max()) + 1) + words[term, place], return_inverse=True)
    highest = np.zeros(len(pair), dtype=int)
    np.maximum.at(highest, pair, runs[term, place])
    leading[term[runs[term, place] == highest[pair]]] = True
    return leading


def _about_baselines(values: np.ndarray, owner: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return values - (np.bincount(owner, weights * values) / np.bincount(owner, weights))[owner]


def _weighted_fit(
    design: np.ndarray | sparse.csr_array,
    data: np.ndarray,
    owner: np.ndarray,
    weights: np.ndarray,
    start: np.ndarray,
) -> np.ndarray:
    """The s with the least weighted squares of data + design·s about each polynomial's mean."""
    rhs = -(weights * _about_baselines(data, owner, weights)) @ design
    if isinstance(design, np.ndarray):
        starts = np.flatnonzero(np.diff(owner, prepend=-1))
        means = np.add.reduceat(design * weights[:, None], starts) / np.bincount(owner, weights)[:, None]
        centred = design - means[owner]
        return np.linalg.solve((centred.T * weights) @ centred + tuning.FIT_PRIOR * np.eye(len(rhs)), rhs)
    from scipy.sparse.linalg import LinearOperator, cg

    def normal(s: np.ndarray) -> np.ndarray:
        return transposed @ (weights * _about_baselines(design @ s, owner, weights)) + tuning.FIT_PRIOR * s

    transposed = design.T.tocsr()
    return cg(LinearOperator((len(rhs),) * 2, normal, dtype=float), rhs, start, rtol=1e-3, maxiter=30)[0]
