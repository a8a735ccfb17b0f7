"""A rational identity, read in the user's own variables."""

from __future__ import annotations

import os
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import sympy as sp

from ..atoms.numbers import from_flint, number_to_sympy
from ..atoms.polynomial import Polynomial
from ..lowering.gram import circulant_entries
from ..modeling.printing import Printable, Printer
from ..proving.claim import conditions_of, is_contradiction, written_algebra
from ..proving.squares import weighted_rows
from ..proving.verifiers.curves import Graph
from ..proving.verifiers.identities import Gram, Proof, flaw
from ..proving.verifiers.liftings import lifting_flaw
from ..proving.verifiers.trees import TreeProof
from .original import Original
from .storage.writing import save_proof
from .wording import claim_rows

if TYPE_CHECKING:
    from ..proving.elaboration.theorem import Theorem


class ExactProof(Printable, ABC):
    """What every exact proof can do."""

    variables: tuple[sp.Expr, ...]

    @abstractmethod
    def _flaw(self) -> str | None: ...

    @abstractmethod
    def _theorem(self) -> Theorem: ...

    @abstractmethod
    def claim(self) -> str:
        """All that is proved, as text, with exact numbers."""

    @abstractmethod
    def save(self, path: str | os.PathLike[str]) -> None: ...

    @property
    def _stated_variables(self) -> tuple[sp.Expr, ...]:
        return self.variables

    def verify(self) -> bool:
        """Whether the proof holds, in rational arithmetic alone."""
        return self._flaw() is None

    def export(self, path: str | os.PathLike[str]) -> None:
        """Write the claim as a theorem with its proof: for Lean 4 (.lean), for Coq (.v) or for LaTeX (.tex).

        A proof with operators, complex variables, angles, exp or log is refused, with a `ValueError`.
        """
        export_all(path, [self])


def export_all(path: str | os.PathLike[str], proofs: Sequence[ExactProof]) -> None:
    from .export.writing import write_theorems

    if reason := next(filter(None, (proof._flaw() for proof in proofs)), None):
        raise ValueError(f"this is no proof: {reason}")
    write_theorems(path, [(proof._stated_variables, proof._theorem) for proof in proofs])


class ExactClaim(ExactProof):
    """What an exact proof of a bound states about its `variables`."""

    original: Original | None

    @property
    @abstractmethod
    def _statement(self) -> Proof: ...

    @property
    @abstractmethod
    def _method(self) -> str: ...

    @abstractmethod
    def _own_flaw(self) -> str | None: ...

    @property
    def _integers(self) -> frozenset[int]:
        return frozenset()

    @property
    def _graphs(self) -> Sequence[Graph]:
        return ()

    @property
    def bound(self) -> sp.Rational:
        """A lower bound on `objective` where `constraints` hold, or an upper bound when maximizing."""
        return number_to_sympy(self._statement.bound)

    @property
    def sense(self) -> str:
        """Either "minimize" or "maximize"."""
        return "minimize" if self._statement.sign > 0 else "maximize"

    @property
    def shows_infeasibility(self) -> bool:
        """Whether it bounds a constant by more than that constant, so that no point meets the constraints."""
        return is_contradiction(self._statement)

    def claim(self) -> str:
        """All that is proved, as text, with exact numbers. It is about `original`, if there is one."""
        return Printer((), False).table(self._rows(False, is_whole=True))

    def _rows(self, latex: bool, is_whole: bool = False) -> list[tuple[str, str]]:
        method = self._method + (", in a lifted problem" if self.original else "")
        rows = claim_rows(self.variables, self._statement, self._integers, self.original, latex, is_whole)
        return [("certificate", Printer((), latex).words(method)), *rows]

    def _flaw(self) -> str | None:
        if self.original is None:
            return "it has graphs, and no problem that states them" if self._graphs else self._own_flaw()
        reason = lifting_flaw(self.original._proof, self._statement, self._integers, self._graphs)
        return reason or self._own_flaw()

    @cached_property
    def objective(self) -> sp.Expr:
        """f, expanded."""
        return Polynomial(self._statement.objective, written_algebra(self._statement)).to_sympy(
            self.variables
        )

    @property
    def constraints(self) -> list[sp.Basic]:
        """Each constraint as gᵢ ≥ 0, hⱼ = 0 or psd(G), in the form that the identity multiplies."""
        return [condition.to_sympy(self.variables) for condition in conditions_of(self._statement)]

    @property
    def _stated_variables(self) -> tuple[sp.Expr, ...]:
        return self.original.variables if self.original else self.variables

    @property
    @abstractmethod
    def _whole_proof(self) -> Proof | TreeProof: ...

    def _theorem(self) -> Theorem:
        from ..proving.elaboration.statements import bound_theorem

        return bound_theorem(self._whole_proof, self.original._proof if self.original else None)


@dataclass(frozen=True, eq=False, repr=False)
class ExactCertificate(ExactClaim):
    """The identity f − `bound` = φ₀ + Σ gᵢφᵢ + Σ hⱼqⱼ in rational numbers, which `verify` checks.

    When maximizing, the left side is `bound` − f. For a matrix P it is zᵀ(P − `bound`·I)z, and for an
    empty feasible set −1. The methods take the number of a multiplier: 0 for φ₀, i for the i-th constraint.
    `Certificate` explains the letters, and the form for operators.

    Attributes
    ----------
    variables
        The symbols of the identity. For a matrix, the last `matrix_order` of them are z.
    original
        The problem as it was written, if the identity is about its lifting. Otherwise None.
    """

    variables: tuple[sp.Expr, ...]
    _proof: Proof = field(repr=False)
    original: Original | None = None

    @property
    def _statement(self) -> Proof:
        return self._proof

    @property
    def _whole_proof(self) -> Proof:
        return self._proof

    @property
    def _method(self) -> str:
        return "one identity of sums of squares"

    def _own_flaw(self) -> str | None:
        return flaw(self._proof)

    @property
    def matrix_order(self) -> int:
        """The order of P when `objective` is zᵀPz, and otherwise 0."""
        return self._proof.side

    @cached_property
    def _multipliers(self) -> tuple[sp.Expr, ...]:
        algebra = written_algebra(self._proof)
        matrices = (
            [[Polynomial(entry, algebra).to_sympy(self.variables) for entry in row] for row in rows]
            for rows in self._proof.multipliers()
        )
        return tuple(rows[0][0] if len(rows) == 1 else sp.ImmutableMatrix(rows) for rows in matrices)

    @property
    def multipliers(self) -> list[sp.Expr]:
        """φ₀ and then one polynomial for each constraint. For G ⪰ 0 it is a matrix S, in the term tr(GS)."""
        return list(self._multipliers)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the problem and the proof as JSON, which `load_certificate` reads."""
        save_proof(path, self.variables, self._proof, self.original)

    def _grams(self, i: int) -> list[Gram]:
        require_square(i, [equal for _, equal in self._proof.constraints])
        return [gram for gram in self._proof.grams if gram.constraint == i]

    def basis(self, i: int = 0) -> list[sp.Expr]:
        """The monomial vector v of φᵢ = vᵀQv. A reduced relaxation lists its blocks one after another.

        For a constraint G ⪰ 0 of order r, each entry comes r times, once for each column of G.
        """
        algebra = written_algebra(self._proof)
        return [algebra.to_sympy(word, self.variables) for gram in self._grams(i) for word in gram.basis]

    def gram(self, i: int = 0) -> sp.Matrix:
        """The rational PSD matrix Q of φᵢ = vᵀQv."""
        tensors = map(_whole_tensor, self._grams(i))
        return sp.diag(*(sp.Matrix(t.ravel()[circulant_entries(*t.shape[:2])]) for t in tensors))

    def squares(self, i: int = 0) -> list[tuple[sp.Rational, sp.Expr]]:
        """Pairs of a positive weight w and a polynomial s with whole coefficients, for which φᵢ = Σ w·s².

        For a matrix S each s is a column, with S = Σ w·ssᵀ. With operators the square is s*·s.
        """
        algebra, pairs = written_algebra(self._proof), []
        for gram in self._grams(i):
            side = len(self._proof.factor(i))
            for weight, row in weighted_rows(gram) if gram.rows else ():
                terms = list(zip(gram.positions, gram.support, row, strict=True))
                parts = (
                    Polynomial.from_terms(((w, c) for k, w, c in terms if k % side == a), algebra)
                    for a in range(side)
                )
                column = [part.to_sympy(self.variables) for part in parts]
                pairs.append(
                    (
                        number_to_sympy(from_flint(weight)),
                        sp.ImmutableMatrix(column) if side > 1 else column[0],
                    )
                )
        return pairs

    def tensor(self, i: int = 0) -> np.ndarray:
        """The l distinct blocks of φᵢ's Gram matrix, as SymPy rationals in shape (m, m, l)."""
        grams = self._grams(i)
        if len(grams) == 1:
            return _whole_tensor(grams[0]).transpose(1, 2, 0)
        matrix = self.gram(i)
        return np.array(matrix.tolist(), dtype=object).reshape(*matrix.shape, 1)


def require_square(i: int, equalities: list[bool]) -> None:
    """Raise unless multiplier i is a sum of squares."""
    if not 0 <= i <= len(equalities):
        raise IndexError(f"there is no multiplier {i}; they are numbered 0 to {len(equalities)}")
    if i and equalities[i - 1]:
        raise ValueError(
            f"constraint {i} is an equality, whose multiplier is no sum of squares; read multipliers[{i}]"
        )


def _whole_tensor(gram: Gram) -> np.ndarray:
    m = len(gram.basis) // len(gram.slices)
    tensor = np.full((len(gram.slices), m, m), sp.S.Zero, dtype=object)
    for whole, part in zip(tensor, gram.slices, strict=True):
        for i, row in zip(gram.rows, part, strict=True):
            whole[i, list(gram.rows)] = [number_to_sympy(value) for value in row]
    return tensor
