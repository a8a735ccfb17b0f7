"""What a residual in operators can lose once it is moved into φ₀.

In a state ψ, φ₀ is Σ Qᵢⱼ·⟨bᵢψ, bⱼψ⟩. The rows of unbounded words must make a definite matrix. What is left
is their Schur complement on the others, whose vectors bᵢψ have known lengths.
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import solve_triangular

from ..atoms.words import Words
from ..clock import checkpoint
from ..lowering.identity import GramTerm
from ..lowering.residual import Residual
from ..tuning.tolerances import SUM_ROUNDING


def absorbed_loss(
    residual: Residual, squares: Sequence[GramTerm], reach: np.ndarray, extent: np.ndarray
) -> float:
    """The letters' norms are within `reach`. `extent` is that, with a likely size where it is infinite."""
    algebra = residual.algebra
    changes, errors, rest = _spread(residual, squares)
    outside = rest > 0
    loss = rest[outside] @ residual.sizes(np.maximum(reach, 1e-30))[outside]
    for term, change, error in zip(squares, changes, errors, strict=True):
        checkpoint()
        words = term.support.monomials
        lengths = algebra.largest(words, extent)
        units = np.outer(lengths, lengths)
        gram = (term.gram + change) * units
        # The rounding errors are made up for by a diagonal that dominates them.
        margins = (error * units).sum(axis=1)
        margins += len(gram) * SUM_ROUNDING * np.abs(gram.diagonal())
        is_bounded = np.isfinite(algebra.largest(words, np.maximum(reach, 1e-30)))
        loss += _most_negative((gram + gram.T) / 2 - np.diag(margins), is_bounded)
    return float(loss) if np.isfinite(loss) else np.inf


def _spread(
    residual: Residual, squares: Sequence[GramTerm]
) -> tuple[list[np.ndarray], list[np.ndarray], np.ndarray]:
    """For each Gram matrix a change and a bound on its error, and then a bound on what no entry takes of r.

    A coefficient is shared among the entries whose products have its word for their longest. Their shorter
    terms then change the coefficients of shorter words, so the longest are done first.
    """
    algebra = residual.algebra
    assert isinstance(algebra, Words)
    values, noise = residual.values.copy(), SUM_ROUNDING * residual.magnitudes
    products = [term.support.products for term in squares]
    starts = np.cumsum([0, *(own.order**2 for own in products)])
    empty = np.zeros(0, dtype=np.intp)
    rows = np.concatenate([empty, *(residual.locate(own.keys)[own.places] for own in products)])
    entries = np.concatenate([empty, *(own.entries + k for own, k in zip(products, starts, strict=False))])
    weights = np.concatenate([empty, *(own.weights for own in products)])
    degrees = algebra.degrees(residual.monomials)[rows]
    is_longest = np.ones(len(rows), dtype=bool) if algebra.keeps_sizes else _are_longest(entries, degrees)
    shares = np.bincount(rows[is_longest], weights[is_longest] ** 2, len(values))
    change, error = np.zeros(starts[-1]), np.zeros(starts[-1])
    for degree in np.unique(degrees)[::-1]:
        checkpoint()
        taking = np.flatnonzero(is_longest & (degrees == degree))
        parts = weights[taking] / shares[rows[taking]]
        change[entries[taking]] = parts * values[rows[taking]]
        error[entries[taking]] = np.abs(parts) * noise[rows[taking]]
        shorter = np.flatnonzero(~is_longest)
        shorter = shorter[np.isin(entries[shorter], entries[taking])]
        moved = weights[shorter] * change[entries[shorter]]
        values -= np.bincount(rows[shorter], moved, len(values))
        lost = np.abs(weights[shorter]) * error[entries[shorter]] + len(shorter) * SUM_ROUNDING * np.abs(
            moved
        )
        noise += np.bincount(rows[shorter], lost, len(values))
    shapes = [(own.order, own.order) for own in products]
    changes, errors = (
        list(map(np.reshape, np.split(flat, starts[1:-1]), shapes)) for flat in (change, error)
    )
    return changes, errors, np.where(shares == 0, np.abs(values) + noise, 0.0)


def _are_longest(entries: np.ndarray, degrees: np.ndarray) -> np.ndarray:
    """Which terms are longer than all others of their entries."""
    tops = np.zeros(entries.max(initial=0) + 1, dtype=int)
    np.maximum.at(tops, entries, degrees)
    is_top = degrees == tops[entries]
    return is_top & (np.bincount(entries[is_top], minlength=len(tops))[entries] == 1)


def _most_negative(gram: np.ndarray, is_bounded: np.ndarray) -> float:
    """A bound on -Σ Qᵢⱼ·⟨vᵢ, vⱼ⟩, where the vectors that are bounded are no longer than 1."""
    if not np.isfinite(gram).all():
        return np.inf
    rest = gram[np.ix_(is_bounded, is_bounded)]
    if not is_bounded.all():
        try:
            factor = np.linalg.cholesky(gram[np.ix_(~is_bounded, ~is_bounded)])
        except np.linalg.LinAlgError:
            return np.inf
        if not len(rest):
            return 0.0
        below = solve_triangular(factor, gram[np.ix_(~is_bounded, is_bounded)], lower=True)
        rest = rest - below.T @ below
    values, vectors = np.linalg.eigh(rest)
    negative = np.maximum(-values, 0)
    least = min(negative @ np.abs(vectors).sum(axis=0) ** 2, len(rest) * negative[0])
    return float(least + SUM_ROUNDING * len(rest) * np.abs(values).max())
