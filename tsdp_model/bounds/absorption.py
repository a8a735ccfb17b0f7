"""What a residual in operators can lose once it is moved into φ₀.

In a state ψ, φ₀ is Σ Qᵢⱼ·⟨bᵢψ, bⱼψ⟩. The rows of unbounded words must make a definite matrix. What is left
is their Schur complement on the others, whose vectors bᵢψ have known lengths.
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import solve_triangular

from ..clock import checkpoint
from ..lowering.identity import GramTerm
from ..lowering.residual import Residual
from ..tuning.tolerances import SUM_ROUNDING


def absorbed_loss(
    residual: Residual, squares: Sequence[GramTerm], reach: np.ndarray, extent: np.ndarray
) -> float:
    """The letters' norms are within `reach`. `extent` is that, with a likely size where it is infinite."""
    algebra, noise = residual.algebra, SUM_ROUNDING * residual.magnitudes
    places = [residual.locate(term.support.products.keys) for term in squares]
    shares = np.zeros(len(residual.keys))
    for term, own in zip(squares, places, strict=True):
        products = term.support.products
        shares[own] += products.sums(products.matrix(np.ones(len(own))))
    outside = (shares == 0) & (residual.magnitudes > 0)
    loss = (np.abs(residual.values) + noise)[outside] @ residual.sizes(np.maximum(reach, 1e-30))[outside]
    for term, own in zip(squares, places, strict=True):
        checkpoint()
        products, words = term.support.products, term.support.monomials
        lengths = algebra.largest(words, extent)
        units = np.outer(lengths, lengths)
        gram = (term.gram + products.matrix(residual.values[own] / shares[own])) * units
        # The rounding errors are made up for by a diagonal that dominates them.
        margins = (np.abs(products.matrix(noise[own] / shares[own])) * units).sum(axis=1)
        margins += len(gram) * SUM_ROUNDING * np.abs(gram.diagonal())
        is_bounded = np.isfinite(algebra.largest(words, np.maximum(reach, 1e-30)))
        loss += _most_negative((gram + gram.T) / 2 - np.diag(margins), is_bounded)
    return float(loss) if np.isfinite(loss) else np.inf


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
