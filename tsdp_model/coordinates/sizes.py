"""The size of each variable, by which the lowering scales."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ..atoms import monomials
from ..atoms.polynomial import Polynomial

# Squared sizes of monomials must stay far inside the range of floats.
_MAX_DECADES = 70
# A guess this close to 1 is not worth acting on.
_NEGLIGIBLE = np.log(4)


def variable_sizes(reach: np.ndarray, polynomials: Sequence[Polynomial], degree: int) -> np.ndarray:
    """A variable's reach where it is bounded, and otherwise the size that evens out the coefficients."""
    logs = np.log(np.where((reach > 1e-150) & (reach < np.inf), reach, 1.0))
    unknown = np.isinf(reach)
    if unknown.any():
        logs[unknown] = _balance(logs, unknown, polynomials)
    limit = _MAX_DECADES * np.log(10) / max(degree, 1)
    return np.exp(np.clip(logs, -limit, limit))


def modest_sizes(reach: np.ndarray, known: Polynomial, degree: int) -> np.ndarray:
    """Sizes for a solve with no second try, where a loose bound must not drown known coefficients."""
    sizes = variable_sizes(reach, [], degree)
    if len({len(word) for word in known.terms if word}) < 2:
        return sizes
    return np.minimum(sizes, 4 * np.maximum(variable_sizes(np.full(len(reach), np.inf), [known], degree), 1))


def _balance(logs: np.ndarray, unknown: np.ndarray, polynomials: Sequence[Polynomial]) -> np.ndarray:
    """Least squares on the logarithms of the scaled terms, each polynomial about its own mean."""
    polynomials = [p for p in polynomials if len(p.terms) > 1]
    sizes = [
        np.log(np.abs(p.coefficients)) + np.append(logs, 0)[p.monomials].sum(axis=1) for p in polynomials
    ]
    if all(np.ptp(own) < 4 * _NEGLIGIBLE for own in sizes):
        return np.zeros(unknown.sum())
    from scipy.sparse.linalg import lsqr

    words = monomials.concatenate([p.monomials for p in polynomials])
    term, letter = np.nonzero(np.append(unknown, False)[words])
    owner = np.repeat(np.arange(len(sizes)), [len(own) for own in sizes])
    rows, columns = np.append(term, np.arange(len(words))), np.append(words[term, letter], len(logs) + owner)
    matrix = sparse.csr_array((np.ones(len(rows)), (rows, columns)))
    guess = lsqr(matrix, -np.concatenate([own - own.mean() for own in sizes]), damp=0.05)[0][: len(logs)][
        unknown
    ]
    return np.where(np.abs(guess) > _NEGLIGIBLE, guess, 0.0)
