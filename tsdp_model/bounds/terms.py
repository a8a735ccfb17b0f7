"""Whatever presolve and a solver hand over, made into terms that are nonnegative on the user's own set."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..atoms.condition import Condition
from ..clock import checkpoint
from ..conic.projections import project_psd
from ..lowering.ansatz import factors_of
from ..lowering.identity import FreeTerm, GramTerm, Term
from ..tuning import tolerances


def valid_terms(conditions: Sequence[Condition], terms: Sequence[Term]) -> list[Term]:
    """Each term with its constraint's polynomial for a factor, and with a multiplier that it may have.

    A Gram matrix that is not PSD is replaced by one that is, and a free multiplier of an inequality is left
    out. The residual then pays for the difference.
    """
    factors = factors_of(conditions)
    valid: list[Term] = []
    for term in terms:
        checkpoint()
        if isinstance(term, GramTerm):
            valid.append(replace(term, factor=factors[term.constraint], tensor=_semidefinite(term)))
        elif _vanishes(conditions, term):
            valid.append(replace(term, factor=factors[term.constraint]))
    return valid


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


def _semidefinite(term: GramTerm) -> np.ndarray:
    """The tensor itself if it is T-PSD but for rounding, in whatever units, or else a T-PSD one near it."""
    tensor = term.tensor
    l, m, _ = tensor.shape
    if not np.isfinite(tensor).all() or (l * m == 1 and tensor.item() >= 0):
        return tensor
    lengths = np.sqrt(np.abs(tensor[0].diagonal()))
    units = np.outer(lengths, lengths)
    scaled = tensor / np.where(units > 0, units, 1.0)
    blocks = scaled if l == 1 else np.fft.rfft(scaled, axis=0)
    blocks = (blocks + blocks.conj().swapaxes(1, 2)) / 2
    try:
        np.linalg.cholesky(blocks + 2 * l * m * tolerances.SUM_ROUNDING * np.eye(m))
        if not tensor[:, units == 0].any():
            return tensor
    except np.linalg.LinAlgError:
        pass
    return units * (project_psd(blocks) if l == 1 else np.fft.irfft(project_psd(blocks), l, axis=0))
