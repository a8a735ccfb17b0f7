"""The CVXPY constraint that a polynomial is in a cone, or is certified nonnegative on a set."""

from __future__ import annotations

import warnings
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np
import sympy as sp

from ..atoms import monomials
from ..atoms.moments import Moments
from ..certificates.certificate import Certificate
from ..cvxpy_bridge.cone_variables import ConeVariables, total
from ..cvxpy_bridge.internals import LateMatrix
from ..modeling.unknowns import affine_expression, series_of, solved_values, times
from ..tuning import tolerances
from .answer import Answer
from .contact import contact_matrices, contact_points
from .context import Context
from .equations import ConeEquality
from .layout import Request


class Membership(ConeEquality):
    """What `cone.contains` returns: one constraint for a `cp.Problem`.

    `violation()` is the largest error in a coefficient of the identity, once the Gram matrices are moved
    into their cones. `dual_value` is scaled and in no stated order: read `moments`.
    """

    @classmethod
    def stating(cls, request: Request) -> Membership:
        """The equations of the identity, and then one for each unknown, from which a solver can read it."""
        context = Context(request)
        lowered, unknowns = context.stated, request.problem.unknowns
        cones = ConeVariables(lowered.blocks, lowered.free.shape[1], len(context.probed))
        terms = cones.image() + ([] if cones.free is None else [lowered.free @ cones.free])
        image = total(terms, len(lowered.lowering.sizes))
        if lowered.collapses:
            parts = lowered.collapses.items()
            image = total([times([unknowns[k] for k in own], matrix @ image) for own, matrix in parts], 0)
        entries = [(row, [unknowns[k] for k in own], value) for row, own, value in lowered.entries()]
        late = request.open_series
        entries = (
            [entry for entry in entries if not any(series_of(own) in late for own in entry[1])]
            if late
            else entries
        )
        entries += [(row, [context.unknowns[k]], 1.0) for row, k in enumerate(context.probed, lowered.rows)]
        if cones.probes is not None:
            image = cp.hstack([image, cones.probes])
        sides = [affine_expression(entries, image.size)]
        for series in late:
            shape = (image.size, len(series.words))
            sides.append(LateMatrix(shape, partial(context.matrix_of, series, image.size)) @ series.variable)
        return cls.of(image, total(sides, 0) if late else sides[0], cones, context)

    @property
    def block_sizes(self) -> list[tuple[int, str]]:
        """The order and kind of each Gram block, after pruning."""
        return self.id.context.stated.lowering.ansatz.block_sizes

    def _answer(self) -> Answer | None:
        """The one that TSDPSolver left, or else that in the variables, at the unknowns' present values."""
        context, cones = self.id.context, self.id.cones
        own, values = cones.own_values(), solved_values(context.request.problem.unknowns)
        if own is None or values is None:
            return None
        if context.kept is not None and np.array_equal(context.kept[1], own):
            answer = context.kept[0]
            if not np.allclose(answer.values, values, rtol=tolerances.SYMMETRY, atol=0):
                answer = replace(answer, values=np.array(values))
        else:
            dual = None if self.dual_value is None else np.ravel(self.dual_value)
            u = np.zeros(0) if cones.free is None else cones.free.value
            answer = Answer(
                context.lowered, cones.value(), u, dual, np.array(values), tolerances.FOREIGN_MEMBERSHIP
            )
        context.keep(answer, own)
        return answer

    def save_dual_value(self, value: Any) -> None:
        """CVXPY calls this last after a solve, which is the moment to check another solver's answer."""
        super().save_dual_value(value)
        context, own = self.id.context, self.id.cones.own_values()
        if own is None or (context.kept is not None and np.array_equal(context.kept[1], own)):
            return
        answer = self._answer()
        if answer is not None and not answer.passes:
            warnings.warn(
                f"the solver's answer fails the check of the constraint <{context.description}>: "
                f"{answer.complaint()}. Do not rely on it. Solve with solver=tm.TSDPSolver(), which rescales "
                "and checks, or tighten this solver's tolerances",
                UserWarning,
                stacklevel=2,
            )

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
        answer, problem = self._answer(), self.id.context.request.problem
        moments = None if answer is None else answer.moments
        if moments is None:
            return None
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
        answer, variables = self._answer(), self.id.context.request.problem.variables
        if answer is not None and answer.problem.has_operators:
            return contact_matrices(answer)
        points = [] if answer is None else contact_points(answer)
        return [dict(zip(variables, point.tolist(), strict=False)) for point in points]

    def _mismatch(self) -> np.ndarray | None:
        answer = self._answer()
        return None if answer is None else answer.mismatch()

    def name(self) -> str:
        return self.id.context.name


def _matrix_moments(moments: Moments, variables: Sequence[sp.Expr], side: int) -> dict[sp.Expr, np.ndarray]:
    matrices: dict[monomials.Word, np.ndarray] = defaultdict(lambda: np.full((side, side), np.nan))
    for word, value in zip(monomials.to_words(moments.monomials), moments.values, strict=True):
        if word:
            i, j = (entry - len(variables) for entry in word[-2:])
            matrices[word[:-2]][[i, j], [j, i]] = value
    ordered = sorted(matrices, key=lambda word: (len(word), word))
    return {moments.algebra.to_sympy(word, variables): matrices[word] for word in ordered}
