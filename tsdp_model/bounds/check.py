"""From a solver's identity to a bound that can be trusted.

The terms come from `valid_terms`, so each is nonnegative on the user's set whatever presolve has done. There
p - γ ≥ r for the residual r = p - γ - Σ gᵢφᵢ - Σ hⱼqⱼ, so γ less the most that r can lose is a bound. There
are three ways to limit that loss:

"box"        Every variable is bounded, and the loss is at most what r can amount to on the box.
"absorbed"   r fits into φ₀'s Gram matrix, which stays positive definite once γ is lowered a little.
"tolerance"  Neither holds. r must be near rounding, and is charged at the size of the moments. No proof.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..atoms import monomials
from ..atoms.basis import Basis
from ..atoms.commuting import MONOMIALS
from ..atoms.condition import Condition
from ..atoms.moments import Moments
from ..atoms.polynomial import Polynomial
from ..atoms.words import Words
from ..certificates.residual import Residual
from ..clock import checkpoint
from ..intervals.box import squared_radius
from ..lowering.identity import GramTerm, Term
from ..tuning import tolerances
from ..tuning.tolerances import SUM_ROUNDING
from .absorption import absorbed_loss


@dataclass(frozen=True, eq=False)
class Region:
    """Holds the feasible set: |xᵢ| ≤ reachᵢ, and Σ (xᵢ/reachᵢ)² ≤ squared_radius."""

    reach: np.ndarray
    squared_radius: float = np.inf

    @classmethod
    def of(cls, conditions: Sequence[Condition], reach: np.ndarray) -> Region:
        if conditions and isinstance(conditions[0].polynomial.algebra, Words):
            return cls(reach)
        return cls(reach, squared_radius(conditions, reach))


@dataclass(frozen=True)
class Verdict:
    """`loss` is what γ must give up, and is infinite when the identity shows nothing."""

    loss: float
    method: str

    @property
    def is_proof(self) -> bool:
        return self.method != "tolerance" and bool(np.isfinite(self.loss))


def spread_of(moments: Moments, size: int) -> np.ndarray:
    """The root of each variable's second moment, or 0 where there is none."""
    return np.nan_to_num(np.fmax(np.sqrt(np.abs(moments.second(size))), np.abs(moments.first(size))))


def check(
    target: Polynomial,
    gamma: float,
    terms: Sequence[Term],
    region: Region,
    radius: np.ndarray,
    moments: Moments | None,
    unit: float,
) -> Verdict:
    """Judge the identity. `radius` is the likely size of an unbounded variable, and `unit` that of a loss."""
    sized = SizedResidual(target, gamma, terms, region, radius)
    proved = sized.proved_verdict(unit)
    if sized.is_bounded or proved.loss <= tolerances.STRICT_LOSS * unit:
        return proved
    loss = sized.charged_loss(moments)
    passes = loss <= tolerances.STRICT_LOSS * unit and sized.is_rounding(moments)
    return Verdict(loss, "tolerance") if passes else proved


class SizedResidual:
    """r, with `sizes` for the values of its monomials where each variable is at its largest."""

    def __init__(
        self, target: Polynomial, gamma: float, terms: Sequence[Term], region: Region, radius: np.ndarray
    ) -> None:
        self._gamma, self._region = gamma, region
        unbounded = np.isinf(region.reach)
        self.is_bounded = not unbounded.any()
        self.residual = residual = Residual.of(target, gamma, terms, by_orbits=self.is_bounded)
        self._extent = np.maximum(np.where(unbounded, radius, region.reach), 1e-30)
        self.sizes = residual.sizes(self._extent)
        self._boxed = ~np.append(unbounded, False)[residual.monomials].any(axis=1)
        self._errors = np.abs(residual.values) + SUM_ROUNDING * residual.magnitudes
        self._first = [term for term in terms if isinstance(term, GramTerm) and term.constraint == 0]
        self._is_finite = np.isfinite(residual.magnitudes).all() and np.isfinite(self.sizes).all()

    def proved_verdict(self, unit: float) -> Verdict:
        """The least loss that can be proved. Dearer ways are tried only while it is not negligible."""
        if not self._is_finite:
            return Verdict(np.inf, "box")
        loss = float(self._errors @ self.sizes) if self.is_bounded else np.inf
        if self.residual.symmetry:  # a sum over an orbit fits no Gram entry
            return Verdict(loss, "box")
        if isinstance(self.residual.algebra, Words) and not loss <= tolerances.TINY_LOSS * unit:
            loss = min(loss, absorbed_loss(self.residual, self._first, self._region.reach, self._extent))
            return Verdict(loss, "box" if self.is_bounded else "absorbed")
        if self.residual.algebra != MONOMIALS:  # only there does each entry of φ₀ go to one coefficient
            return Verdict(loss, "box")
        if self.is_bounded and not loss <= tolerances.TINY_LOSS * unit:
            loss = min(loss, self._loss_on_box())
        if loss <= tolerances.NEGLIGIBLE * unit:
            return Verdict(loss, "box")
        # On a wide box, the loss without the box may be the smaller.
        absorbed = self._loss_anywhere()
        return Verdict(loss, "box") if loss <= absorbed else Verdict(absorbed, "absorbed")

    def likely_sizes(self, moments: Moments | None) -> np.ndarray:
        """`sizes`, or the moment of an unbounded monomial if that is larger."""
        if moments is None:
            return self.sizes
        return np.fmax(self.sizes, np.where(self._boxed, 0.0, np.abs(moments.at(self.residual.keys))))

    def charged_loss(self, moments: Moments | None) -> float:
        """What r amounts to where the minimizers are likely to be."""
        return float(self._errors @ self.likely_sizes(moments)) if self._is_finite else np.inf

    def is_rounding(self, moments: Moments | None) -> bool:
        """Whether r's unbounded part is mere rounding, against all data and against each coefficient."""
        residual, sizes, free = self.residual, self.likely_sizes(moments), ~self._boxed
        varying = np.delete(np.abs(residual.target * sizes), residual.constant)
        data = varying.max(initial=0.0) or max(abs(self._gamma - residual.target[residual.constant]), 1.0)
        small = np.abs(residual.values * sizes) <= tolerances.STRICT_RESIDUAL * data
        faithful = np.abs(residual.values) <= tolerances.STRICT_COEFFICIENT * np.abs(residual.target)
        return bool(small[free].all() and faithful[free & (residual.target != 0)].all())

    def _absorbed(self) -> tuple[list[tuple[Basis, np.ndarray]], np.ndarray]:
        """φ₀'s scaled Gram matrices with r spread over them, and which monomials they have no entry for.

        A basis that repeats a monomial has a singular Gram matrix, so the matrices are on distinct monomials.
        """
        residual, shares, scaled = self.residual, np.zeros(len(self.sizes)), []
        for term in self._first:
            checkpoint()
            basis = term.support
            once, position = basis.distinct
            pairs = (position[:, None] * len(once) + position).ravel()
            gram = np.bincount(pairs, term.gram.ravel()).reshape(len(once), len(once))
            lengths = basis.algebra.sizes(basis.monomials[once], self._extent)
            table = residual.table(basis)[once][:, once]
            np.add.at(shares, table.ravel(), 1)
            scaled.append((basis, gram * np.outer(lengths, lengths), table))
        each = residual.values * self.sizes / np.maximum(shares, 1)
        return [(basis, gram + each[table]) for basis, gram, table in scaled], shares == 0

    def _loss_on_box(self) -> float:
        """With r moved into φ₀, only the negative eigenvalues of its Gram matrices can lose anything."""
        grams, outside = self._absorbed()
        residual, ball = self.residual, self._region.squared_radius
        loss = (np.abs(residual.values) * outside + SUM_ROUNDING * residual.magnitudes) @ self.sizes
        for basis, gram in grams:
            checkpoint()
            if not np.isfinite(gram).all():
                return np.inf
            values, vectors = np.linalg.eigh(gram)
            negative = np.maximum(-values, 0)
            options = [negative @ np.abs(vectors).sum(axis=0) ** 2, len(gram) * negative[0]]
            if negative[0] and ball < len(self._extent):
                options += _losses_on_ball(gram, basis.monomials[basis.distinct[0]], ball)
            loss += min(options) + SUM_ROUNDING * len(gram) * np.abs(values).max()
        return float(loss) if np.isfinite(loss) else np.inf

    def _loss_anywhere(self) -> float:
        """What the constant entries of φ₀ need for it to stay PSD with r in it, and the boxed rest of r."""
        grams, outside = self._absorbed()
        residual = self.residual
        if (outside & ~self._boxed & (residual.magnitudes > 0)).any():
            return np.inf
        noise = SUM_ROUNDING * residual.magnitudes * self.sizes
        loss = float((self._errors * self.sizes)[outside].sum())
        for basis, gram in grams:
            checkpoint()
            once = basis.distinct[0]
            margins = noise[residual.diagonal(basis)[once]] + SUM_ROUNDING * np.abs(gram.diagonal())
            loss += _constant_needed(gram - np.diag(len(gram) * margins), bool(basis.is_constant[once[0]]))
        return loss if np.isfinite(loss) else np.inf


def _constant_needed(gram: np.ndarray, has_constant: bool) -> float:
    """What the first entry, if it is the constant's, must gain for the matrix to be PSD."""
    if not np.isfinite(gram).all():  # LAPACK would let NaN through
        return np.inf
    try:
        factor = np.linalg.cholesky(gram[1:, 1:] if has_constant else gram)
    except np.linalg.LinAlgError:
        return np.inf
    if not has_constant:
        return 0.0
    return float(np.maximum(np.sum(np.linalg.solve(factor, gram[1:, 0]) ** 2) - gram[0, 0], 0))


def _losses_on_ball(gram: np.ndarray, words: np.ndarray, squared_radius: float) -> list[float]:
    """The values on the ball's rim of some sums Σ c_d·|u|^(2d), each enough to make the matrix PSD."""
    degrees, counts = monomials.degrees(words), monomials.multinomials(words)
    powers = np.arange(degrees.max() + 1)
    losses = []
    for decay in (1.0, 0.2, 0.04):
        weights = np.maximum(decay ** powers[::-1], 1e-3) / squared_radius**powers
        roots = np.sqrt(weights[degrees] * counts)
        values = np.linalg.eigvalsh(gram / np.outer(roots, roots))
        lift = max(-values[0], 0.0) + SUM_ROUNDING * len(gram) * np.abs(values).max()
        losses.append(float(lift * weights @ squared_radius**powers))
    return losses
