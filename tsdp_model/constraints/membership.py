"""The CVXPY constraint that a polynomial is in a cone, or is certified nonnegative on a set."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, cast

import cvxpy as cp
import numpy as np
import sympy as sp

from ..atoms import monomials
from ..atoms.moments import Moments
from ..certificates.certificate import Certificate
from ..modeling.printing import Printer
from ..tuning import tolerances
from .answer import Answer
from .contact import contact_matrices, contact_points
from .equality import ConeEquality
from .polynomial_cone import PolynomialCone
from .request import Request


class Membership(ConeEquality):
    """What `cone.contains` returns: one constraint for a `cp.Problem`.

    `violation()` is the largest error in a coefficient of the identity, once the Gram matrices are moved
    into their cones. `dual_value` is scaled and in no stated order: read `moments`.
    """

    @classmethod
    def stating(cls, request: Request) -> Membership:
        cone = PolynomialCone(request)
        return cls(cone.atom(*cone.arguments()), cp.Constant(np.zeros(cone.size)))

    @property
    def cone(self) -> PolynomialCone:
        return cast(PolynomialCone, self.atom.cone)

    @property
    def block_sizes(self) -> list[tuple[int, str]]:
        """The order and kind of each Gram block, after pruning."""
        return self.cone.stated.lowering.ansatz.block_sizes

    def _repr_latex_(self) -> str:
        """What the user stated, for a notebook."""
        request = self.cone.request
        if request.lifting:
            problem, printer = request.lifting.written, request.lifting.printer(latex=True)
        else:
            problem = request.problem
            printer = Printer((*problem.variables, *problem.unknowns), latex=True)
        rows = [("nonnegative", printer.polynomial(problem.objective))]
        rows += printer.conditions("where", problem.conditions)
        rows += [("cone", printer.words(repr(request.shapes[0]))), ("level", str(request.level))]
        return printer.table(rows)

    def _answer(self) -> Answer | None:
        """The one that TSDPSolver left, or else that in the witness, at the unknowns' present values."""
        cone, witness, unknowns = self.cone, self.atom.witness, self.atom.unknowns
        values, sought = cone.values(), () if unknowns is None else unknowns.value
        if witness.value is None or sought is None or np.isnan(values).any():
            return None
        values[cone.sought] = sought
        if witness.answer is None:
            dual = None if self.dual_value is None else np.ravel(self.dual_value)
            witness.answer = cone.foreign_answer(witness.value, dual, values)
        elif not np.allclose(witness.answer.values, values, rtol=tolerances.SAME_FLOAT, atol=0):
            witness.answer = replace(witness.answer, values=values, tied={}, proof=None)
        return witness.answer

    @property
    def is_roughly_proved(self) -> bool:
        """Whether another solver's answer has a quick proof, to that solver's accuracy."""
        answer = self._answer()
        return answer is not None and (answer.is_within_leeway or answer.is_quickly_proved)

    @property
    def is_proved(self) -> bool:
        """Whether it has any proof at the values as they are, to that solver's accuracy."""
        answer = self._answer()
        return answer is not None and answer.passes

    def refutation(self) -> str | None:
        """Where p is below minus its margin at the values as they are, if such a point is found."""
        answer = self._answer()
        return answer.complaint() if answer is not None and answer.is_refuted else None

    @property
    def is_near_miss(self) -> bool:
        """Whether its unknowns meet it to that solver's accuracy, as far as a search can tell."""
        answer = self._answer()
        return answer is not None and self.cone.has_unknowns and answer.is_near and answer.witness is None

    def fault(self) -> str | None:
        """What is wrong with that answer, beyond what the solver's accuracy explains."""
        answer = self._answer()
        if answer is None or (answer.is_near and (answer.is_loosely_bounded or answer.witness is None)):
            return None
        return answer.complaint()

    @property
    def certificate(self) -> Certificate | None:
        """The identity p = φ₀ + Σ gᵢφᵢ + Σ hⱼqⱼ at the solved values, or None if there are none.

        Its `bound` is the checked lower bound on p over the set, and its `check` says how that was found. For
        a matrix P the identity is that of zᵀPz, and z is the last of its `variables`.
        """
        answer = self._answer()
        return None if answer is None else answer.certificate

    @property
    def moments(self) -> dict[sp.Expr, Any] | None:
        """The dual, as monomial to moment. In max γ with f − γ in the cone, the moment of 1 is 1.

        For a matrix each moment is a symmetric array, with NaN for an entry that no equation holds.
        """
        answer, problem, lifting = self._answer(), self.cone.request.problem, self.cone.request.lifting
        moments = None if answer is None else answer.moments
        if moments is None:
            return None
        if lifting is not None and not problem.side:
            return lifting.shared.moments(moments)
        return (
            _matrix_moments(moments, problem.variables, problem.side)
            if problem.side
            else moments.to_sympy(problem.variables)
        )

    @property
    def points(self) -> list[dict[sp.Expr, Any]]:
        """The points of the set at which the solved p touches 0, as far as the moments hold them.

        In max γ with f − γ in the cone they are f's minimizers. A matrix is singular at them.
        """
        answer, variables = self._answer(), self.cone.request.problem.variables
        if answer is not None and answer.problem.has_operators:
            return contact_matrices(answer)
        points = [] if answer is None else contact_points(answer)
        if lifting := self.cone.request.lifting:
            variables, points = lifting.shared.variables, [lifting.shared.point(x.tolist()) for x in points]
        return [dict(zip(variables, point.tolist(), strict=False)) for point in points]

    def _mismatch(self) -> np.ndarray | None:
        answer = self._answer()
        return None if answer is None else answer.mismatch()


def _matrix_moments(moments: Moments, variables: Sequence[sp.Expr], side: int) -> dict[sp.Expr, np.ndarray]:
    matrices: dict[monomials.Word, np.ndarray] = defaultdict(lambda: np.full((side, side), np.nan))
    for word, value in zip(monomials.to_words(moments.monomials), moments.values, strict=True):
        if word:
            i, j = (entry - len(variables) for entry in word[-2:])
            matrices[word[:-2]][[i, j], [j, i]] = value
    ordered = sorted(matrices, key=lambda word: (len(word), word))
    return {moments.algebra.to_sympy(word, variables): matrices[word] for word in ordered}
