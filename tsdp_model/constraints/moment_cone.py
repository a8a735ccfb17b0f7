"""The moments of a measure, as the dual of the cone of polynomials that are nonnegative on its set."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import cast

import cvxpy as cp
import numpy as np

from ..atoms.polynomial import Polynomial
from ..conic.patterns import with_values
from ..conic.projections import project
from ..coordinates.sizes import sizes_in
from ..coordinates.units import Units
from ..cvxpy_bridge.internals import Canonical
from ..tuning import constraints as tuning
from . import rescaling
from .answer import Answer
from .equality import ConeEquality
from .lowered import Lowered
from .polynomial_cone import ConeEquations, PolynomialCone
from .request import Request
from .units import for_high_degree


class MomentCone(PolynomialCone):
    """Its request is that Σ aₖ·(monomial k) is nonnegative on the set, and its unknowns are the moments.

    The atom is the witness less the scaled moments, so the constraint's dual is a, scaled. The bound that a
    solve gives holds for every measure if that polynomial is nonnegative, which is checked as for any other
    cone.
    """

    is_dual = True

    def __init__(self, request: Request, units: Units, variables: str, is_bounded: bool) -> None:
        super().__init__(request, Lowered(request, units))
        self.size = self.width = len(self.unknowns)
        self.integrands: list[Polynomial] = []
        self.name, self._is_bounded = f"measure of level {request.level} in {variables}", is_bounded

    @property
    def description(self) -> str:
        return self.name

    def complaint(self, answer: Answer) -> str:
        found = "is negative somewhere on its set" if answer.is_refuted else "is not proved to be nonnegative"
        return f"the polynomial that would prove its bound {found}"

    @cached_property
    def lowered(self) -> Lowered:
        """Unbounded variables get the sizes that the set and the `integrands` so far suggest."""
        stated, degree = self.stated, 2 * self.request.level
        box, integrands = stated.known_box, sorted(self.integrands, key=lambda p: p.degree)
        # The rates of test functions repeat one another, and those of low degree say the most.
        telling = [p for p in integrands if len(p.terms) > 1][: tuning.TELLING_INTEGRANDS * stated.local.size]
        polynomials = [*telling, *stated.local.polynomials[1:]]
        if self._is_bounded or not polynomials:
            return stated
        with np.errstate(all="ignore"):
            scale = np.where(np.isinf(box.reach), sizes_in(box, polynomials, degree), 1.0)
            scale = for_high_degree(scale, box, polynomials, degree)
        return stated if (scale == 1).all() else Lowered(self.request, replace(stated.units, scale=scale))

    def stated_for(self, moments: cp.Expression, first: ConeEquations) -> list[cp.Constraint]:
        """CVXPY's own constraints that put moments into the cone, in the units of some equations."""
        constraints, order = [], with_values(first.matrix, np.ones(first.matrix.nnz))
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
        first = self.equations()
        return witness - cp.multiply(1 / first.matrix.data, arguments[0]), self.stated_for(witness, first)

    def in_plain_units(self) -> ConeEquations:
        """In which the moments are the user's variable itself."""
        return self._in(self.stated)

    def witness_of(self, answer: Answer) -> np.ndarray:
        assert answer.local_moments is not None
        return answer.local_moments.at(self._keys) / self.equations().matrix.data

    @property
    def _keys(self) -> np.ndarray:
        """Those of the monomials, in the order of the moments."""
        lowering = self.lowered.lowering
        return lowering.ansatz.algebra.keys(lowering.monomials[self.equations().matrix.indices])

    def mismatch(self, moments: np.ndarray) -> np.ndarray:
        """How far the moment matrix and the localizing ones are from PSD, and the equalities from 0."""
        first = self.equations()
        y = first.matrix @ (moments / first.matrix.data**2)
        stacks = [stack for block in first.blocks for stack in block.adjoint(y)]
        return np.concatenate([y @ first.free, *((stack - project(stack)).ravel() for stack in stacks)])

    def is_scaled_in(self, lowered: Lowered) -> bool:
        """An unbounded set says nothing of the moments' sizes, until a solve has."""
        return self._is_bounded or lowered is not self.stated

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
