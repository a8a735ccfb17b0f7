"""From a solver's identity to a bound that can be trusted.

The terms come from `valid_terms`, so each is nonnegative on the user's set whatever presolve has done. There
p - γ ≥ r for the residual r = p - γ - Σ gᵢφᵢ - Σ hⱼqⱼ, so γ less the most that r can lose is a bound. There
are three ways to limit that loss:

"box"        Every variable is bounded, and the loss is at most what r can amount to on the box.
"absorbed"   r fits into φ₀'s Gram matrix, which stays positive definite once γ is lowered a little.
"tolerance"  Neither holds. r must be near rounding, and is charged at the size of the moments. That is
             no proof, and gives no bound until `doubt.py` has found one.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..atoms import monomials
from ..atoms.commuting import MONOMIALS
from ..atoms.condition import Condition
from ..atoms.moments import Moments
from ..atoms.polynomial import Polynomial
from ..atoms.stacks import BasisStack, in_stacks
from ..atoms.words import Words
from ..clock import checkpoint
from ..intervals.box import squared_radius
from ..lowering.identity import GramTerm, Term
from ..lowering.residual import Residual, stack_kind
from ..tuning import tolerances
from ..tuning.tolerances import SUM_ROUNDING
from .absorption import absorbed_loss
from .definite import cholesky_margin, lowered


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
        self._squares = [term for term in terms if isinstance(term, GramTerm)]
        self._first = [term for term in self._squares if term.constraint == 0]
        self._is_finite = np.isfinite(residual.magnitudes).all() and np.isfinite(self.sizes).all()

    def proved_verdict(self, unit: float) -> Verdict:
        """The least loss that can be proved. Dearer ways are tried only while it is not negligible."""
        if not self._is_finite:
            return Verdict(np.inf, "box")
        loss = float(self._errors @ self.sizes) if self.is_bounded else np.inf
        if self.residual.symmetry:  # a sum over an orbit fits no Gram entry
            return Verdict(loss, "box")
        if isinstance(self.residual.algebra, Words) and not loss <= tolerances.TINY * unit:
            loss = min(loss, absorbed_loss(self.residual, self._first, self._region.reach, self._extent))
            return Verdict(loss, "box" if self.is_bounded else "absorbed")
        if self.residual.algebra != MONOMIALS:  # only there does each entry of φ₀ go to one coefficient
            return Verdict(loss, "box")
        if self.is_bounded and not loss <= tolerances.TINY * unit:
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
        # `valid_terms` raises the diagonal of a singular matrix, which is no fault of the solver's.
        order = max((term.basis.l * len(term.rows) for term in self._squares), default=0)
        excess = np.abs(residual.values) - 2 * cholesky_margin(order) * residual.magnitudes
        small = excess * sizes <= tolerances.SAME_FLOAT * data
        faithful = excess <= tolerances.STRICT_COEFFICIENT * np.abs(residual.target)
        return bool(small[free].all() and faithful[free & (residual.target != 0)].all())

    @cached_property
    def _absorbed(self) -> tuple[list[_Grams], np.ndarray]:
        """φ₀'s scaled Gram matrices with r spread over them, and how many entries each monomial has."""
        stacks, singles = in_stacks(self._first, stack_kind)
        own = [*map(self._stacked, stacks), *map(self._on_distinct_monomials, singles)]
        entries = np.concatenate([np.zeros(0, dtype=int), *(grams.table.ravel() for grams in own)])
        shares = np.bincount(entries, minlength=len(self.sizes))
        each = self.residual.values * self.sizes / np.maximum(shares, 1)
        for bases, matrices, table in own:
            checkpoint()
            lengths = bases.sizes(self._extent)
            matrices *= lengths[:, :, None] * lengths[:, None, :]
            matrices += each[table]
        return own, shares

    def _stacked(self, terms: Sequence[GramTerm]) -> _Grams:
        bases = BasisStack.of([term.support for term in terms])
        table = self.residual.locate(bases.keys[:, :, None] + bases.keys[:, None, :])
        return _Grams(bases, np.concatenate([term.tensor for term in terms]), table)

    def _on_distinct_monomials(self, term: GramTerm) -> _Grams:
        """A basis that repeats a monomial has a singular Gram matrix."""
        checkpoint()
        basis = term.support
        once, position = basis.distinct
        pairs = (position[:, None] * len(once) + position).ravel()
        gram = np.bincount(pairs, term.gram.ravel()).reshape(1, len(once), len(once))
        table = self.residual.table(basis)[once][:, once]
        return _Grams(BasisStack(basis.monomials[None, once]), gram, table[None])

    def _loss_on_box(self) -> float:
        """With r moved into φ₀, only the negative eigenvalues of its Gram matrices can lose anything."""
        stacks, shares = self._absorbed
        residual, ball = self.residual, self._region.squared_radius
        loss = (np.abs(residual.values) * (shares == 0) + SUM_ROUNDING * residual.magnitudes) @ self.sizes
        for bases, matrices, _ in stacks:
            checkpoint()
            if not np.isfinite(matrices).all():
                return np.inf
            values, vectors = np.linalg.eigh(matrices)
            negative, order = np.maximum(-values, 0), values.shape[1]
            losses = np.minimum(
                (negative * np.abs(vectors).sum(axis=1) ** 2).sum(axis=1), order * negative[:, 0]
            )
            for k in np.flatnonzero(negative[:, 0]) if ball < len(self._extent) else ():
                checkpoint()
                losses[k] = min(losses[k], *_losses_on_ball(matrices[k], bases.words[k], ball))
            loss += losses.sum() + SUM_ROUNDING * order * np.abs(values).max(axis=1).sum()
        return float(loss) if np.isfinite(loss) else np.inf

    def _loss_anywhere(self) -> float:
        """What the constant entries of φ₀ need for it to stay PSD with r in it, and the boxed rest of r."""
        stacks, shares = self._absorbed
        residual, outside = self.residual, shares == 0
        if (outside & ~self._boxed & (residual.magnitudes > 0)).any():
            return np.inf
        noise = SUM_ROUNDING * residual.magnitudes * self.sizes
        loss = float((self._errors * self.sizes)[outside].sum())
        noise /= np.maximum(shares, 1)
        for bases, matrices, table in stacks:
            checkpoint()
            grams, has_constant = lowered(matrices, noise[table]), MONOMIALS.is_constant(bases.keys[:, 0])
            loss += _constant_needed(grams[has_constant], True)
            loss += _constant_needed(grams[~has_constant], False)
        return loss if np.isfinite(loss) else np.inf


class _Grams(NamedTuple):
    """Gram matrices of one order. `table` has the position in r of each entry's monomial."""

    bases: BasisStack
    matrices: np.ndarray
    table: np.ndarray


def _constant_needed(grams: np.ndarray, has_constant: bool) -> float:
    """What the first entries, if they are the constant's, must gain in all for the matrices to be PSD."""
    if not np.isfinite(grams).all():  # LAPACK would let NaN through
        return np.inf
    try:
        factors = np.linalg.cholesky(grams[:, 1:, 1:] if has_constant else grams)
    except np.linalg.LinAlgError:
        return np.inf
    if not has_constant:
        return 0.0
    needed = (np.linalg.solve(factors, grams[:, 1:, :1]) ** 2).sum(axis=(1, 2))
    return float(np.maximum(needed - grams[:, 0, 0], 0).sum())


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
