"""A solved identity, read in the user's own variables."""

from __future__ import annotations

import os
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import sympy as sp
from scipy.linalg import block_diag

from ..atoms import monomials
from ..atoms.condition import Condition
from ..atoms.polynomial import Polynomial
from ..lowering.gram import circulant_entries
from ..lowering.identity import GramTerm, Term, split_pairs
from ..modeling.printing import Printable, Printer, identity_rows
from .exact import ExactCertificate, require_square
from .proofs.claim import Claim
from .residual import Residual
from .storage.writing import save_claim

# Eigenvalues this far below the largest, after equilibration, are rounding errors.
_NEGLIGIBLE = 1e-14


class Certificate(Printable):
    """The identity f − γ = φ₀ + Σ gᵢφᵢ + Σ hⱼqⱼ, which holds up to `residual`.

    When maximizing, the left side is γ − f. For a cone's constraint it is the polynomial p, and for an
    empty feasible set −1. The methods take the number of a multiplier: 0 for φ₀, i for the i-th constraint.

    Attributes
    ----------
    variables
        The symbols of the identity.
    bound
        γ.
    check
        How the residual was accounted for: "box", "absorbed" or "tolerance". None for a cone's constraint.
    derived
        How many of the last `constraints` were not stated by the user, but added by a search.
    """

    def __init__(
        self,
        variables: Sequence[sp.Expr],
        target: Polynomial,
        conditions: Sequence[Condition],
        terms: Sequence[Term],
        gamma: float = 0.0,
        sign: int = 1,
        check: str | None = None,
        derived: int = 0,
        side: int = 0,
    ) -> None:
        self.variables, self.bound, self.check = tuple(variables), sign * gamma + 0.0, check
        self._target, self._conditions, self._solved = target, tuple(conditions), tuple(terms)
        self._gamma, self._sign, self.derived = gamma, sign, derived
        self._side = side

    @property
    def _claim(self) -> Claim:
        identity = (self.variables, self._target, self._conditions, self._solved, self._gamma, self._sign)
        return Claim(*identity, self.check, self.derived, self._side)

    @cached_property
    def _terms(self) -> list[list[Term]]:
        grouped: list[list[Term]] = [[] for _ in range(len(self._conditions) + 1)]
        for term in split_pairs(self._solved):
            grouped[term.constraint].append(term)
        return grouped

    @cached_property
    def constraints(self) -> list[sp.Rel]:
        """Each constraint as gᵢ ≥ 0 or hⱼ = 0, in the form that the identity multiplies."""
        return [condition.to_sympy(self.variables) for condition in self._conditions]

    @cached_property
    def multipliers(self) -> list[sp.Expr]:
        """φ₀ and then one polynomial for each constraint."""
        parts = (
            [Polynomial.from_arrays(t.monomials, t.coefficients) for t in terms] for terms in self._terms
        )
        return [Polynomial.sum(own).to_sympy(self.variables) for own in parts]

    @cached_property
    def residual(self) -> float:
        """The largest coefficient of the difference between the two sides."""
        terms = [term for own in self._terms for term in own]
        return float(np.abs(Residual.of(self._target, self._gamma, terms).values).max())

    def exact(self, *, tolerance: float = 1e-4, time_limit: float | None = None) -> ExactCertificate:
        """A verified rational proof, from the user's own constraints, of a slightly weaker bound.

        Parameters
        ----------
        tolerance
            The most that the bound may lose, times max(1, |bound|). Smaller losses are tried first.
        time_limit
            Seconds after which no further attempt starts.

        Raises
        ------
        ValueError
            If no proof is found, a coefficient is irrational, or the certificate is too large.
        """
        from .proofs.search import prove

        return ExactCertificate(self.variables, prove(self._claim, tolerance, time_limit))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the problem and the identity as JSON, which `load_certificate` reads."""
        save_claim(path, self._claim)

    def _rows(self, latex: bool) -> list[tuple[str, str]]:
        printer = Printer(self.variables, latex)
        rows = identity_rows(printer, self._target, self._conditions, self.bound, self._sign)
        rows.append(("residual", printer.number(float(f"{self.residual:.2g}"))))
        return rows + [("check", printer.words(self.check or ""))] * bool(self.check)

    def _squares_of(self, i: int) -> list[GramTerm]:
        require_square(i, [condition.is_equality for condition in self._conditions])
        return [term for term in self._terms[i] if isinstance(term, GramTerm)]

    def basis(self, i: int = 0) -> list[sp.Expr]:
        """The monomial vector v of φᵢ = vᵀQv. A reduced relaxation lists its blocks one after another."""
        words = (word for term in self._squares_of(i) for word in monomials.to_words(term.basis.monomials))
        return [monomials.to_sympy(word, self.variables) for word in words]

    def gram(self, i: int = 0) -> np.ndarray:
        """The PSD matrix Q of φᵢ = vᵀQv."""
        tensors = map(_whole_tensor, self._squares_of(i))
        return block_diag(np.zeros((0, 0)), *(t.ravel()[circulant_entries(*t.shape[:2])] for t in tensors))

    def tensor(self, i: int = 0) -> np.ndarray:
        """The T-PSD tensor, of shape (m, m, l), whose bcirc is the Gram matrix."""
        terms = self._squares_of(i)
        return _whole_tensor(terms[0]).transpose(1, 2, 0) if len(terms) == 1 else self.gram(i)[:, :, None]

    def generators(self, i: int = 0) -> np.ndarray:
        """Rows q, as in the paper's Definition 4: Q is the sum of B·Bᵀ over B = bcirc(fold(q, l))."""
        return _generators(self.tensor(i).transpose(2, 0, 1))

    def squares(self, i: int = 0) -> list[sp.Expr]:
        """Polynomials whose squares add up to φᵢ."""
        roots = []
        for term in self._squares_of(i):
            l, m, _ = term.tensor.shape
            for generator in _generators(term.tensor):
                turns = (np.roll(generator, t * m) for t in range(l))
                roots += [Polynomial.from_arrays(term.support.monomials, turn) for turn in turns]
        return [root.to_sympy(self.variables) for root in roots if root.terms]


def _whole_tensor(term: GramTerm) -> np.ndarray:
    tensor = np.zeros((term.basis.l, term.basis.m, term.basis.m))
    tensor[:, term.rows[:, None], term.rows] = term.tensor
    return tensor


def _generators(tensor: np.ndarray) -> np.ndarray:
    """The columns of a t-product square root, one a row."""
    l, m, _ = tensor.shape
    lengths = np.sqrt(np.maximum(tensor[0].diagonal(), 0))
    safe = np.where(lengths > 0, lengths, 1.0)
    roots = []
    for k, block in enumerate(np.fft.rfft(tensor / np.outer(safe, safe), axis=0)):
        values, vectors = np.linalg.eigh(block.real if 2 * k % l == 0 else block)
        roots.append((vectors * np.sqrt(np.where(values > _NEGLIGIBLE * l * m, values, 0)))[:, ::-1])
    columns = (np.fft.irfft(roots, l, axis=0) * lengths[:, None]).reshape(l * m, m).T
    return columns[columns.any(axis=1)]
