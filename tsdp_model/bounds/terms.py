"""Whatever presolve and a solver hand over, made into terms that are nonnegative on the user's own set."""

import sys
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..atoms.condition import Condition, Scope
from ..atoms.stacks import in_stacks
from ..atoms.words import HOLE
from ..clock import checkpoint
from ..conic.projections import project_psd
from ..lowering.ansatz import factors_of
from ..lowering.identity import FreeTerm, GramTerm, Term
from ..lowering.residual import stack_kind
from ..tuning import tolerances
from .definite import cholesky_margin


def valid_terms(conditions: Sequence[Condition], terms: Sequence[Term]) -> list[Term]:
    """Each term with its constraint's polynomial for a factor, and with a multiplier that it may have.

    A Gram matrix that is not proved PSD is replaced by one that is, and a free multiplier of an inequality
    is left out. The residual then pays for the difference.
    """
    factors = factors_of(conditions)
    squares = [term for term in terms if isinstance(term, GramTerm)]
    stacks, singles = in_stacks(squares, stack_kind)
    tensors: dict[GramTerm, np.ndarray] = {}
    for own in [*stacks, *([term] for term in singles)]:
        checkpoint()
        tensors.update(zip(own, _semidefinite(np.array([term.tensor for term in own])), strict=True))
    valid: list[Term] = []
    for term in terms:
        checkpoint()
        if term.constraint and not _is_within_scope(conditions[term.constraint - 1], term):
            continue
        if isinstance(term, GramTerm):
            valid.append(replace(term, factor=factors[term.constraint], tensor=tensors[term]))
        elif _vanishes(conditions, term):
            valid.append(replace(term, factor=factors[term.constraint]))
    return valid


def _is_within_scope(condition: Condition, term: Term) -> bool:
    """A mean may be multiplied only by a number, and ⟨[H, u]⟩ = 0 by nothing from the left."""
    if not condition.is_on_state:
        return True
    is_square = isinstance(term, GramTerm)
    words = term.basis.monomials if isinstance(term, GramTerm) else term.monomials
    is_letter = (words >= 0) & (words != term.algebra.imaginary)
    if condition.scope == Scope.MEAN:
        return not is_letter.any()
    if is_square:
        return not condition.is_equality
    return not (is_letter & ((words == HOLE).cumsum(axis=1) == 0)).any()


def _vanishes(conditions: Sequence[Condition], term: FreeTerm) -> bool:
    """Whether the term's constraint is an equality, or an inequality whose opposite is a constraint too."""
    if not term.constraint:
        return False
    own = conditions[term.constraint - 1]
    if own.matrix:
        return False
    if own.is_equality or not own.polynomial.terms:
        return True
    if term.halves is None or not term.halves[1].constraint:
        return False
    g, opposite = own.polynomial, conditions[term.halves[1].constraint - 1].polynomial
    word, value = next(iter(g.terms.items()))
    other = opposite.terms.get(word, 0)
    return value * other < 0 and g * other == opposite * value


def _semidefinite(tensors: np.ndarray) -> np.ndarray:
    """Tensors nearby that are proved T-PSD. Failing that they are NaN, so the residual shows nothing."""
    _, l, m, _ = tensors.shape
    if not np.isfinite(tensors).all():
        return np.full_like(tensors, np.nan)
    if l * m == 1:
        return np.maximum(tensors, 0.0)
    proved = _proved(tensors)
    if proved is None:
        proved = _proved(_projected(tensors))
    return np.full_like(tensors, np.nan) if proved is None else proved


def _proved(tensors: np.ndarray) -> np.ndarray | None:
    """The same tensors if they are definite, with a larger diagonal if rounding leaves that open, or None."""
    _, l, m, _ = tensors.shape
    units, scaled = _equilibrated(tensors)
    if (tensors * (units == 0)).any():
        return None
    blocks = _fourier_blocks(scaled)
    # Complex arithmetic rounds up to twice as much, and each stage of the transform adds to every entry.
    factorization = min(l, 2) * cholesky_margin(m) * np.abs(blocks).max(initial=1.0)
    transform = l * m * np.log2(l) * tolerances.SUM_ROUNDING * np.abs(scaled).max()
    margin = factorization + transform
    if _has_cholesky_factor(blocks - margin * np.eye(m)):
        return tensors
    if not _has_cholesky_factor(blocks + margin * np.eye(m)):
        return None
    raised = tensors.copy()
    raised[:, 0] += 2 * margin * np.eye(m) * units[:, 0]
    return raised


def _projected(tensors: np.ndarray) -> np.ndarray:
    _, l, m, _ = tensors.shape
    units, scaled = _equilibrated(tensors)
    blocks = _fourier_blocks(scaled)
    blocks = project_psd(blocks.reshape(-1, m, m)).reshape(blocks.shape)
    return units * (blocks if l == 1 else np.fft.irfft(blocks, l, axis=1))


def _equilibrated(tensors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The unit of each entry that makes the diagonal 1, and the tensors in those. A row of no size has 0."""
    diagonal = np.abs(tensors[:, :1].diagonal(axis1=2, axis2=3))
    lengths = np.sqrt(diagonal * (diagonal > sys.float_info.min / sys.float_info.epsilon))
    units = lengths[..., None] * lengths[..., None, :]
    return units, tensors * (units > 0) / np.where(units > 0, units, 1.0)


def _fourier_blocks(tensors: np.ndarray) -> np.ndarray:
    blocks = tensors if tensors.shape[1] == 1 else np.fft.rfft(tensors, axis=1)
    return (blocks + blocks.conj().swapaxes(2, 3)) / 2


def _has_cholesky_factor(blocks: np.ndarray) -> bool:
    try:
        return bool(np.isfinite(np.linalg.cholesky(blocks)).all())
    except np.linalg.LinAlgError:
        return False
