"""From a solver's identity to a bound that can be trusted.

The Gram matrices arrive PSD. The residual r = p - γ - Σ gᵢφᵢ - Σ hⱼqⱼ is recomputed here from the
problem's own polynomials, with nothing taken from presolve or the solver. On the feasible set p - γ ≥ r,
so γ less the most that r can lose is a bound. There are three ways to limit that loss:

"box"        Every variable is bounded, and the loss is at most what r can amount to on the box.
"absorbed"   r fits into φ₀'s Gram matrix, which stays positive definite once γ is lowered a little.
"tolerance"  Neither holds. r must be near rounding, and is charged at the size of the moments. No proof.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..atoms import monomials
from ..atoms.moments import Moments
from ..atoms.polynomial import Polynomial
from ..certificates.residual import Residual
from ..lowering.identity import GramTerm, Term

_ROUNDING = 4 * np.finfo(float).eps
# The limits of "tolerance": on r against the data, on r's charge against the bound, and on the error in
# each coefficient of p against itself, which catches a small term that the solver has ignored.
_STRICT_RESIDUAL = 1e-12
_STRICT_LOSS = 2e-6
_STRICT_COEFFICIENT = 1e-8


@dataclass(frozen=True, eq=False)
class Region:
    """Holds the feasible set: |xᵢ| ≤ reachᵢ, and Σ (xᵢ/reachᵢ)² ≤ squared_radius."""

    reach: np.ndarray
    squared_radius: float = np.inf


@dataclass(frozen=True)
class Verdict:
    """`loss` is what γ must give up, and is infinite when the identity proves nothing."""

    loss: float
    method: str


def check(
    target: Polynomial,
    gamma: float,
    terms: Sequence[Term],
    region: Region,
    radius: np.ndarray,
    moments: Moments | None,
) -> Verdict:
    """Judge the identity. Where a variable is unbounded, `radius` is its likely size."""
    residual = Residual.of(target, gamma, terms)
    if not np.isfinite(residual.magnitudes).all():
        return Verdict(np.inf, "tolerance")
    unbounded = np.isinf(region.reach)
    extent = np.maximum(np.where(unbounded, radius, region.reach), 1e-30)
    sizes = residual.sizes(extent)
    if not np.isfinite(sizes).all():
        return Verdict(np.inf, "tolerance")
    errors = np.abs(residual.values) + _ROUNDING * residual.magnitudes
    unit = max(1.0, abs(gamma))
    first = [term for term in terms if isinstance(term, GramTerm) and term.constraint == 0]
    if not unbounded.any():
        loss = float(errors @ sizes)
        if not loss <= 1e-9 * unit:
            loss = min(loss, _loss_on_box(residual, sizes, first, extent, region.squared_radius))
        if loss <= 1e-7 * unit:
            return Verdict(loss, "box")
        # On a wide box, the loss without the box may be the smaller.
        absorbed = _loss_anywhere(residual, sizes, first, extent, np.ones(len(sizes), dtype=bool))
        return (
            Verdict(absorbed, "absorbed")
            if absorbed < loss
            else Verdict(np.nan_to_num(loss, nan=np.inf, posinf=np.inf), "box")
        )

    boxed = residual.sizes((~unbounded).astype(float)) > 0
    absorbed = _loss_anywhere(residual, sizes, first, extent, boxed)
    if absorbed <= 1e-7 * unit:
        return Verdict(absorbed, "absorbed")
    if moments is not None:
        sizes = np.fmax(sizes, np.where(boxed, 0.0, np.abs(moments.at(residual.keys))))
    loss = float(errors @ sizes)
    data = np.abs(residual.target * sizes)[1:].max(initial=0.0) or max(abs(gamma - residual.target[0]), 1.0)
    relative = float(np.abs(residual.values * sizes)[~boxed].max(initial=0.0) / data)
    stated = ~boxed & (residual.target != 0)
    faithful = (np.abs(residual.values) <= _STRICT_COEFFICIENT * np.abs(residual.target))[stated].all()
    if absorbed > _STRICT_LOSS * unit >= loss and relative <= _STRICT_RESIDUAL and faithful:
        return Verdict(loss, "tolerance")
    return Verdict(absorbed, "absorbed")


def _absorb(
    residual: Residual, sizes: np.ndarray, first: Sequence[GramTerm], extent: np.ndarray
) -> tuple[list[tuple[np.ndarray, np.ndarray]], np.ndarray]:
    """φ₀'s scaled Gram matrices with r spread over them, their keys, and the scaled r that did not fit."""
    left = residual.values * sizes
    places = [np.searchsorted(residual.keys, term.keys) for term in first]
    shares = np.zeros(len(left))
    scaled = []
    for term, place in zip(first, places, strict=True):
        basis = term.support
        # A basis that repeats a monomial has a singular Gram matrix, so repeats are merged.
        keys, once, position = np.unique(basis.keys, return_index=True, return_inverse=True)
        pairs = (position[:, None] * len(keys) + position).ravel()
        gram = np.bincount(pairs, term.gram.ravel()).reshape(len(keys), len(keys))
        lengths = monomials.evaluate(basis.monomials[once], extent)
        table = basis.products.table[once][:, once]
        shares[place] += np.bincount(table.ravel())
        scaled.append((gram * np.outer(lengths, lengths), keys, place[table]))
    each = left / np.maximum(shares, 1)
    return [(gram + each[table], keys) for gram, keys, table in scaled], np.where(shares > 0, np.nan, left)


def _loss_on_box(
    residual: Residual,
    sizes: np.ndarray,
    first: Sequence[GramTerm],
    extent: np.ndarray,
    squared_radius: float,
) -> float:
    """With r moved into φ₀, only the negative eigenvalues of its Gram matrix can lose anything."""
    grams, left = _absorb(residual, sizes, first, extent)
    loss = np.nansum(np.abs(left)) + _ROUNDING * residual.magnitudes @ sizes
    for term, (gram, _) in zip(first, grams, strict=True):
        if not np.isfinite(gram).all():
            return np.inf
        values, vectors = np.linalg.eigh(gram)
        negative = np.maximum(-values, 0)
        options = [negative @ np.abs(vectors).sum(axis=0) ** 2, len(gram) * negative[0]]
        if negative[0] and squared_radius < len(extent):
            once = np.unique(term.support.keys, return_index=True)[1]
            options += _losses_on_ball(gram, term.support.monomials[once], squared_radius)
        loss += min(options)
        loss += _ROUNDING * len(gram) * np.abs(values).max()
    return float(loss)


def _losses_on_ball(gram: np.ndarray, words: np.ndarray, squared_radius: float) -> list[float]:
    """The values on the ball's rim of some sums Σ c_d·|u|^(2d), each enough to make the matrix PSD."""
    degrees, counts = monomials.degrees(words), monomials.multinomials(words)
    powers = np.arange(degrees.max() + 1)
    losses = []
    for decay in (1.0, 0.2, 0.04):
        weights = np.maximum(decay ** powers[::-1], 1e-3) / squared_radius**powers
        roots = np.sqrt(weights[degrees] * counts)
        values = np.linalg.eigvalsh(gram / np.outer(roots, roots))
        lift = max(-values[0], 0.0) + _ROUNDING * len(gram) * np.abs(values).max()
        losses.append(float(lift * weights @ squared_radius**powers))
    return losses


def _loss_anywhere(
    residual: Residual, sizes: np.ndarray, first: Sequence[GramTerm], extent: np.ndarray, boxed: np.ndarray
) -> float:
    """What the constant entries of φ₀ need for it to stay PSD with r in it, and the boxed rest of r."""
    grams, left = _absorb(residual, sizes, first, extent)
    outside = ~np.isnan(left)
    if (outside & ~boxed & (residual.magnitudes > 0)).any():
        return np.inf
    noise = _ROUNDING * residual.magnitudes * sizes
    loss = float((np.abs(left) + noise)[outside].sum())
    for gram, keys in grams:
        margins = noise[np.searchsorted(residual.keys, keys + keys)] + _ROUNDING * np.abs(gram.diagonal())
        gram = gram - np.diag(len(gram) * margins)
        constant = int(keys[0] == 0)
        if not np.isfinite(gram).all():  # LAPACK would let NaN through
            return np.inf
        try:
            factor = np.linalg.cholesky(gram[constant:, constant:])
        except np.linalg.LinAlgError:
            return np.inf
        if constant:
            loss += float(np.maximum(np.sum(np.linalg.solve(factor, gram[1:, 0]) ** 2) - gram[0, 0], 0))
    return loss if np.isfinite(loss) else np.inf
