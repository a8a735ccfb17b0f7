"""The moments of a measure, as the dual of the cone of polynomials that are nonnegative on its set."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import cast

import cvxpy as cp
import numpy as np

from ..conic.projections import project
from ..coordinates.sizes import bounded_reach
from ..coordinates.units import Units
from ..coordinates.zoom import zoomed
from ..cvxpy_bridge.internals import Canonical
from ..minimizers.extraction import mean_and_deviation
from .answer import Answer
from .equality import ConeEquality
from .lowered import Lowered
from .polynomial_cone import ConeEquations, PolynomialCone
from .request import Request


class MomentCone(PolynomialCone):
    """Its request is that Σ aₖ·(monomial k) is nonnegative on the set, and its unknowns are the moments.

    The atom is the witness less the moments, so the constraint's dual is a. The bound that a solve gives
    holds for every measure if that polynomial is nonnegative, which is checked as for any other cone.
    """

    is_dual = True

    def __init__(self, request: Request, units: Units, variables: str, is_bounded: bool) -> None:
        super().__init__(request, Lowered(request, units))
        self.size = self.width = len(self.unknowns)
        self.name, self._is_bounded = f"measure of level {request.level} in {variables}", is_bounded

    @property
    def description(self) -> str:
        return self.name

    def stated_for(self, moments: cp.Expression) -> list[cp.Constraint]:
        """CVXPY's own constraints that put these moments into the cone."""
        first, constraints = self.equations(), []
        for block in first.blocks:
            for cone, matrix in zip(block.cones, block.matrices(), strict=True):
                rows = (matrix.T @ first.matrix).tocsr()
                if cone.size == 1:
                    constraints.append(rows @ moments >= 0)
                    continue
                parts = (rows[k * cone.width : (k + 1) * cone.width] @ moments for k in range(cone.copies))
                constraints += [cp.reshape(part, (cone.size, cone.size), order="C") >> 0 for part in parts]
        if first.free.shape[1]:
            constraints.append((first.free.T @ first.matrix) @ moments == 0)
        return constraints

    def written_out(self, witness: cp.Expression, *arguments: cp.Expression) -> Canonical:
        return witness - arguments[0], self.stated_for(witness)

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
        y = first.matrix @ moments
        stacks = [stack for block in first.blocks for stack in block.adjoint(y)]
        return np.concatenate([y @ first.free, *((stack - project(stack)).ravel() for stack in stacks)])

    def is_scaled_in(self, lowered: Lowered) -> bool:
        """An unbounded set says nothing of the moments' sizes, until a solve has."""
        return self._is_bounded or lowered is not self.lowered

    def rescaled(
        self, tried: Sequence[ConeEquations], answers: Sequence[Answer] | None
    ) -> ConeEquations | None:
        """The variables get the sizes that the moments show. The user's integrals allow no shift."""
        if not answers or (moments := answers[-1].local_moments) is None:
            return None
        lowered, degree = answers[-1].lowered, 2 * self.request.level
        mass = moments.at(np.array([moments.algebra.constant_key]))[0]
        if not mass > 0:
            return None
        with np.errstate(all="ignore"), suppress(ValueError, OverflowError):
            mean, deviation = mean_and_deviation(
                replace(moments, values=moments.values / mass), lowered.local.size
            )
            reach = bounded_reach(lowered.known_box, degree)
            closer = zoomed(mean, deviation, lowered.units.scale, reach, degree, may_shift=False, eager=False)
            units = closer and replace(lowered.units, scale=closer[1])
            if units and not any(units.resembles(old.lowered.units) for old in tried):
                return self._in(Lowered(self.request, units))
        return None

    def borrowed(self, others: Sequence[PolynomialCone]) -> None:
        """Its variables are local ones, of which no other cone knows."""

    @property
    def _odd_sizes(self) -> dict[object, float]:
        return {}


class MomentConstraint(ConeEquality):
    """The one constraint of a `Measure`."""

    @property
    def cone(self) -> MomentCone:
        return cast(MomentCone, self.atom.cone)

    @property
    def moments(self) -> cp.Expression:
        return self.atom.args[1]

    def _mismatch(self) -> np.ndarray | None:
        return None if self.moments.value is None else self.cone.mismatch(self.moments.value)
