"""A solved identity, read in the user's own variables."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp
from scipy.linalg import block_diag

from ..atoms.algebra import Algebra
from ..atoms.basis import Roots
from ..atoms.commuting import MONOMIALS
from ..atoms.condition import Condition
from ..atoms.polynomial import Polynomial
from ..clock import deadline_after
from ..coordinates.change import Frame
from ..coordinates.pullback import rewritten
from ..lowering.ansatz import factors_of
from ..lowering.gram import circulant_entries
from ..lowering.identity import GramTerm, Term, split_pairs, with_constant
from ..lowering.residual import Residual
from ..modeling.algebraic.record import Lifting
from ..modeling.printing import Printable, Printer, identity_rows
from ..modeling.problem import Problem
from ..proving.claim import Claim
from ..proving.frames import prove_in_frame, quick_proof
from ..proving.lifting.prover import prove_lifting
from ..proving.verifiers.identities import Proof
from ..proving.verifiers.liftings import lifting_flaw
from ..tuning.tolerances import SUM_ROUNDING
from .exact import ExactCertificate, require_square
from .original import Original
from .storage.writing import save_claim
from .writer import Writer


class Certificate(Printable):
    """The evidence for a bound γ: the identity f − γ = φ₀ + Σ gᵢφᵢ + Σ hⱼqⱼ, which holds up to `residual`.

    Here f is the objective, and gᵢ ≥ 0 and hⱼ = 0 are the constraints. The multipliers φ are sums of squares
    and the q are any polynomials, so the right side is nonnegative where the constraints hold.

    When maximizing, the left side is γ − f. For a cone's constraint it is the polynomial p, and for an
    empty feasible set −1. The methods take the number of a multiplier: 0 for φ₀, i for the i-th constraint.

    With operators a term is Σ Qⱼₖ·vⱼ*·gᵢ·vₖ or a sum of u·hⱼ·v, and the sides have the same Hermitian part.
    A multiplier then holds the symbol `(.)` in the place of its constraint.

    Attributes
    ----------
    variables
        The symbols of the identity, and last `sp.I` if operators need it.
    bound
        γ. For a cone's constraint it is the checked lower bound on p, which is near 0 if the check passed.
    check
        How the residual was accounted for: "box", "absorbed" or "exact", which are proofs. None for a cone's
        constraint that is not proved. A file of version 0.1.0 may have "tolerance", which is no proof.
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
        frame: Frame | None = None,
        proof: Proof | None = None,
        is_membership: bool = False,
        origin: Lifting | Original | None = None,
    ) -> None:
        # With a frame, the terms and the proof are in its local variables, where floats can hold them.
        self.variables, self.check, self.derived = tuple(variables), check, derived
        self.bound = -np.inf if is_membership and check is None else sign * gamma + 0.0
        self._target, self._conditions, self._local_terms = target, tuple(conditions), tuple(terms)
        self._gamma, self._sign, self._side = gamma, sign, side
        self._frame, self._proof, self._is_membership = frame, proof, is_membership
        # What the problem was lifted from: the lifting, or from a file the proof that was made of it.
        self._origin = origin

    def _with(self, target: Polynomial, conditions: Sequence[Condition], terms: Sequence[Term]) -> Claim:
        rest = (self._gamma, self._sign, self.check, self.derived, self._side)
        return Claim(self.variables, target, tuple(conditions), tuple(terms), *rest)

    def _replaced(self, **changes: Any) -> Certificate:
        own = vars(self._with(self._target, self._conditions, self._local_terms))
        own.update(
            frame=self._frame, proof=self._proof, is_membership=self._is_membership, origin=self._origin
        )
        return Certificate(**own | changes)

    def _outside(self, frame: Frame, problem: Problem) -> Certificate:
        """This certificate, which is in a frame's local variables, as one for the problem outside it."""
        if frame.is_identity:
            return self
        back = replace(frame.inverse, algebra=problem.objective.algebra)
        derived = back.conditions(self._conditions[len(problem.conditions) :])
        return self._replaced(
            target=problem.objective if self._target.degree else self._target,
            conditions=(*problem.conditions, *derived),
            frame=replace(frame.then(self._frame) if self._frame else frame, algebra=self._local_algebra),
        )

    @property
    def _local_algebra(self) -> Algebra | None:
        algebra = self._local_terms[0].algebra if self._local_terms else MONOMIALS
        return None if algebra == MONOMIALS else algebra

    def _proved(self, seconds: float) -> Certificate | None:
        """This certificate with the bound of an exact proof, if one can be had for a few more solves."""
        proof = quick_proof(self._local_claim, seconds)
        if proof is None:
            return None
        gamma = float(proof.sign * proof.bound)
        gamma = gamma if gamma <= proof.sign * proof.bound else float(np.nextafter(gamma, -np.inf))
        terms = with_constant(self._local_terms, max(self._gamma - gamma, 0.0))
        return self._replaced(gamma=gamma, terms=terms, check="exact", proof=proof)

    @cached_property
    def _kept_frame(self) -> Frame | None:
        """The frame of Chebyshev terms. They are shown and saved in it, since monomials would lose them."""
        return self._frame if self._frame is not None and self._frame.algebra is not None else None

    @cached_property
    def _writer(self) -> Writer:
        return Writer(self.variables, self._kept_frame)

    @cached_property
    def _solved(self) -> tuple[Term, ...]:
        if self._frame is None or self._kept_frame:
            return self._local_terms
        factors, images = factors_of(self._conditions), self._frame.inverse.images
        return tuple(
            rewritten(t, t.constraint, factors[t.constraint], images) for t in split_pairs(self._local_terms)
        )

    @property
    def _local_claim(self) -> Claim:
        """What a proof is sought for. For a cone's constraint that is p ≥ 0, whatever the check lost."""
        frame = self._frame or Frame.identity(0)
        if self._target.algebra.commutes:
            frame = replace(frame, algebra=self._local_algebra or MONOMIALS)
        claim = self._with(
            frame.polynomial(self._target), frame.conditions(self._conditions), self._local_terms
        )
        return replace(claim, gamma=0.0, check=None) if self._is_membership else claim

    @property
    def _claim(self) -> Claim:
        return self._with(self._target, self._conditions, self._solved)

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
        """φ₀ and then one polynomial for each constraint. For G ⪰ 0 it is the matrix S of tr(GS)."""
        factors = factors_of(self._conditions)
        return [self._writer.multiplier(own, g.side) for own, g in zip(self._terms, factors, strict=True)]

    @cached_property
    def residual(self) -> float:
        """The largest coefficient of the difference between the two sides."""
        terms = [term for own in self._terms for term in own]
        target = self._kept_frame.polynomial(self._target) if self._kept_frame else self._target
        return float(np.abs(Residual.of(target, self._gamma, terms, by_orbits=True).values).max())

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

        Examples
        --------
        >>> x = sp.Symbol("x")
        >>> proof = tm.POP(tm.Minimize(x**4 - 4 * x)).relax(2).solve().certificate.exact()
        >>> proof.verify(), bool(-3.001 < proof.bound <= -3)
        (True, True)
        """
        deadline = deadline_after(time_limit)
        proof = prove_in_frame(self._local_claim, self._frame, self._proof, tolerance, time_limit)
        if isinstance(self._origin, Lifting):
            lifting = prove_lifting(self._origin, proof, frozenset(), deadline)
            return ExactCertificate(self.variables, proof, Original(self._origin.variables, lifting))
        if self._origin and (reason := lifting_flaw(self._origin._proof, proof, frozenset())):
            raise ValueError(f"this is no proof: {reason}")
        return ExactCertificate(self.variables, proof, self._origin)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the problem and the identity as JSON, which `load_certificate` reads.

        A lifted problem is saved with the one that was written, if the lifting has an exact proof.
        """
        save_claim(path, self._claim, self._kept_frame, self._original())

    def _original(self) -> Original | None:
        if not isinstance(self._origin, Lifting):
            return self._origin
        stated = self._with(self._target, self._conditions[: len(self._conditions) - self.derived], ())
        try:
            lifting = prove_lifting(self._origin, stated.proof(Fraction(self._gamma), [], []), frozenset())
        except ValueError:
            return None
        return Original(self._origin.variables, lifting)

    def _rows(self, latex: bool) -> list[tuple[str, str]]:
        printer = Printer(self.variables, latex)
        rows = identity_rows(printer, self._target, self._conditions, self.bound, self._sign)
        rows.append(("residual", printer.number(float(f"{self.residual:.2g}"))))
        return [*rows, ("check", printer.words(self.check))] if self.check else rows

    def _squares_of(self, i: int) -> list[GramTerm]:
        require_square(i, [condition.is_equality for condition in self._conditions])
        return [term for term in self._terms[i] if isinstance(term, GramTerm)]

    def _on_roots(self, i: int) -> tuple[Roots, np.ndarray] | None:
        own = (t.on_roots for t in self._local_terms if isinstance(t, GramTerm) and t.constraint == i)
        return next(own, None)

    def _tensors(self, i: int) -> list[np.ndarray]:
        listed = self._on_roots(i)
        return [listed[1]] if listed else [_whole_tensor(term) for term in self._squares_of(i)]

    def basis(self, i: int = 0) -> list[sp.Expr]:
        """The vector v of φᵢ = vᵀQv. A reduced relaxation lists its blocks one after another.

        For a constraint G ⪰ 0 of order r, each entry comes r times, once for each column of G.
        """
        if listed := self._on_roots(i):
            back = replace((self._frame or Frame.identity(0)).inverse, algebra=self._target.algebra)
            return [back.polynomial(root).to_sympy(self.variables) for root in listed[0].polynomials]
        return [element for term in self._squares_of(i) for element in self._writer.basis(term.basis)]

    def gram(self, i: int = 0) -> np.ndarray:
        """The PSD matrix Q of φᵢ = vᵀQv."""
        blocks = (tensor.ravel()[circulant_entries(*tensor.shape[:2])] for tensor in self._tensors(i))
        return block_diag(np.zeros((0, 0)), *blocks)

    def tensor(self, i: int = 0) -> np.ndarray:
        """The l distinct blocks of φᵢ's Gram matrix, in shape (m, m, l). `tm.tensor.bcirc` assembles them."""
        tensors = self._tensors(i)
        return tensors[0].transpose(1, 2, 0) if len(tensors) == 1 else self.gram(i)[:, :, None]

    def generators(self, i: int = 0) -> np.ndarray:
        """Rows q that factor φᵢ's Gram matrix: Q is the sum of B·Bᵀ over B = bcirc(fold(q, l)).

        With l = 1 each row holds the coefficients, on `basis(i)`, of a polynomial that φᵢ squares.
        """
        return _generators(self.tensor(i).transpose(2, 0, 1))

    def squares(self, i: int = 0) -> list[sp.Expr]:
        """Polynomials whose squares add up to φᵢ. For a matrix S they are columns s, with S = Σ ssᵀ."""
        roots = []
        for term in self._squares_of(i):
            l, m, _ = term.tensor.shape
            turns = (np.roll(generator, t * m) for generator in _generators(term.tensor) for t in range(l))
            roots += [self._writer.root(term.support, turn, term.factor.side) for turn in turns]
        return [root for root in roots if root != 0]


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
        values[values <= SUM_ROUNDING * l * m] = 0  # with a unit diagonal, the largest is at most l·m
        roots.append((vectors * np.sqrt(values))[:, ::-1])
    columns = (np.fft.irfft(roots, l, axis=0) * lengths[:, None]).reshape(l * m, m).T
    return columns[columns.any(axis=1)]
