"""The moments of a measure, as the dual of the cone of polynomials that are nonnegative on its set."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import cast

import cvxpy as cp
import numpy as np

from ..atoms import monomials
from ..atoms.commuting import MONOMIALS
from ..atoms.polynomial import Polynomial
from ..conic.patterns import with_values
from ..conic.projections import is_inside, project
from ..coordinates.change import Frame
from ..coordinates.units import Units
from ..cvxpy_bridge.internals import Canonical
from ..modeling.bases import BasisChoice
from ..modeling.problem import Problem
from ..modeling.unknowns import symbol
from ..reductions.structure import Structure
from ..tuning import tolerances
from . import rescaling
from .answer import Answer
from .cones import SOS
from .equality import ConeEquality
from .lowered import Lowered
from .moment_frame import MomentFrame
from .polynomial_cone import ConeEquations, PolynomialCone
from .request import Request


class MomentCone(PolynomialCone):
    """Its request is that Σ aₖ·(monomial k) is nonnegative on the set, and its unknowns are the moments.

    The atom is the witness less the moments, so the constraint's dual is a. The bound that a
    solve gives holds for every measure if that polynomial is nonnegative, which is checked as for any other
    cone.
    """

    is_dual = True

    def __init__(self, frame: MomentFrame, moments: cp.Variable, level: int, variables: str) -> None:
        self._frame, self._moments, self._level = frame, moments, level
        request, size = self._request_on(frame.local), frame.local.size
        algebra = None if frame.first.algebra == MONOMIALS else frame.first.algebra
        super().__init__(
            request, Lowered(request, Units(replace(Frame.identity(size), algebra=algebra), np.ones(size)))
        )
        self.size = self.width = len(self.unknowns)
        self.name = f"measure of level {level} in {variables}"

    def _request_on(self, local: Problem) -> Request:
        words = enumerate(monomials.to_words(self._frame.monomials), local.size)
        generic = Polynomial({(*word, k): 1 for k, word in words}, local.objective.algebra)
        problem = replace(local, objective=generic, unknowns=tuple(symbol(self._moments)))
        return Request(
            problem, [SOS()] * (len(local.conditions) + 1), self._level, Structure(), BasisChoice()
        )

    @cached_property
    def request(self) -> Request:
        """Asking for it settles the frame."""
        local = self._frame.settled_problem
        return self.stated.request if local is self._frame.local else self._request_on(local)

    @property
    def description(self) -> str:
        return self.name

    def complaint(self, answer: Answer) -> str:
        found = "is negative somewhere on its set" if answer.is_refuted else "is not proved to be nonnegative"
        return f"the polynomial that would prove its bound {found}"

    def stated_for(self, moments: cp.Expression) -> list[cp.Constraint]:
        """CVXPY's own constraints that put moments into the cone."""
        first, constraints = self.equations(), []
        order = with_values(first.matrix, 1 / first.matrix.data)
        for block in first.blocks:
            for cone, matrix in zip(block.cones, block.matrices(), strict=True):
                rows = (matrix.T @ order).tocsr()
                if cone.size == 1:
                    constraints.append(rows @ moments >= 0)
                    continue
                parts = (rows[k * cone.width : (k + 1) * cone.width] @ moments for k in range(cone.copies))
                constraints += [cp.reshape(part, (cone.size, cone.size), order="C") >> 0 for part in parts]
        if first.free.shape[1]:
            constraints.append((first.free.T @ order) @ moments == 0)
        return constraints

    def written_out(self, witness: cp.Expression, *arguments: cp.Expression) -> Canonical:
        return witness - arguments[0], self.stated_for(witness)

    def roughly_holds(self, moments: np.ndarray) -> bool:
        """Whether their matrices are PSD, to another solver's accuracy."""
        first = self.equations()
        return all(map(_is_roughly_semidefinite, _matrices(first, _dual_of(first, moments))))

    def witness_of(self, answer: Answer) -> np.ndarray:
        assert answer.local_moments is not None
        return answer.local_moments.at(self._keys)

    @property
    def _keys(self) -> np.ndarray:
        """Those of the monomials, in the order of the moments."""
        lowering = self.lowered.lowering
        return lowering.ansatz.algebra.keys(lowering.monomials[self.equations().matrix.indices])

    def mismatch(self, moments: np.ndarray) -> np.ndarray:
        """How far the moment matrix and the localizing ones are from PSD, and the equalities from 0."""
        first = self.equations()
        y = _dual_of(first, moments)
        distances = ((stack - project(stack)).ravel() for stack in _matrices(first, y))
        return np.concatenate([y @ first.free, *distances])

    def is_scaled_in(self, lowered: Lowered) -> bool:
        """An unbounded set says nothing of the moments' sizes, until a solve has."""
        return self._frame.is_scaled or lowered is not self.lowered

    def rescaled(self, tried: Sequence[ConeEquations], answers: Sequence[Answer]) -> ConeEquations | None:
        """The user's integrals allow no shift, and no size for the polynomial but that of its own terms."""
        with np.errstate(all="ignore"):
            for answer in sorted(reversed(answers), key=lambda answer: not answer.is_far_off):
                for scale in rescaling.scales_from(answer):
                    units = replace(self.stated.units, scale=scale)
                    if np.isfinite(scale).all() and not any(
                        units.resembles(old.lowered.units) for old in tried
                    ):
                        return self._in(Lowered(self.request, units))
        return None

    def borrowed(self, others: Sequence[PolynomialCone]) -> None:
        """Its variables are local ones, of which no other cone knows."""

    @property
    def _odd_sizes(self) -> dict[object, float]:
        return {}


def _dual_of(equations: ConeEquations, moments: np.ndarray) -> np.ndarray:
    return equations.matrix @ (moments / equations.matrix.data**2)


def _matrices(equations: ConeEquations, y: np.ndarray) -> list[np.ndarray]:
    return [stack for block in equations.blocks for stack in block.adjoint(y)]


def _is_roughly_semidefinite(stack: np.ndarray) -> bool:
    """Against its own diagonal, or against 1 where that is more, since a solver's error is absolute too."""
    lengths = np.sqrt(np.maximum(np.abs(stack.diagonal(axis1=1, axis2=2)), 1.0))
    margin = tolerances.MEMBERSHIP_RESIDUAL * tolerances.FOREIGN_MEMBERSHIP
    return is_inside(stack / (lengths[:, :, None] * lengths[:, None, :]), margin)


class MomentConstraint(ConeEquality):
    """The one constraint of a `Measure`."""

    @property
    def cone(self) -> MomentCone:
        return cast(MomentCone, self.atom.cone)

    @property
    def moments(self) -> cp.Expression:
        return self.atom.args[1]

    @property
    def is_roughly_proved(self) -> bool:
        """Another solver shows us the polynomial that would prove its bound, but not the squares."""
        return False

    def fault(self) -> str | None:
        return (
            None if self.cone.roughly_holds(self.moments.value) else "no measure on its set has these moments"
        )

    def _mismatch(self) -> np.ndarray | None:
        return None if self.moments.value is None else self.cone.mismatch(self.moments.value)
