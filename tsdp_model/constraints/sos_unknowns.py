"""Unknown polynomials that are sums of squares by construction."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np
import sympy as sp
from scipy import sparse

from ..atoms import monomials
from ..atoms.basis import Basis, full_basis
from ..conic.program import GramBlock, TensorCone
from ..coordinates.change import Frame
from ..cvxpy_bridge.cone_variables import ConeVariables, total
from ..cvxpy_bridge.internals import get_id
from ..limits import whole_number
from ..lowering.gram import gather_matrix, generators
from ..lowering.putinar import require_room
from ..modeling.expansion import as_variables
from ..modeling.series import Series
from ..modeling.terms import combination, monomials_in
from ..modeling.unknowns import symbol
from .cones import SOS, Cone, require_cone


@dataclass(frozen=True, eq=False)
class SOSUnknown:
    """bᵀ·bcirc(tensor)·b, where b is `basis` in the `variables`.

    `tensor` is a flat affine expression, indexed by (slice, row, column), that is in the `cone` whatever
    values its CVXPY variables take. `number` orders the unknowns by their creation.
    """

    variables: tuple[sp.Expr, ...]
    cone: Cone
    basis: Basis
    tensor: cp.Expression
    number: int

    @cached_property
    def coefficients(self) -> cp.Expression:
        """Those of `basis.products.monomials`, in the variables of `frame`."""
        return gather_matrix(self.basis.products, self.basis.l) @ self.tensor

    @property
    def frame(self) -> Frame:
        """Where `basis` lives, which the first constraint on the polynomial may choose."""
        lines = getattr(getattr(self.coefficients, "series", None), "lines", {})
        if not lines:
            return Frame.identity(len(self.variables))
        centres, widths = zip(*lines.values(), strict=True)
        return Frame(centres, widths)

    @cached_property
    def polynomial(self) -> sp.Expr:
        words = monomials.to_words(self.basis.products.monomials)
        if self.cone == SOS() and len(words) > 1:  # any other cone would change with its variables
            self.coefficients.series = Series(self.coefficients, self.variables, words, is_square=True)
        return combination(symbol(self.coefficients), monomials_in(self.variables, words))


def sos_polynomial(variables: Any, degree: int, cone: Cone = SOS()) -> sp.Expr:
    """An unknown polynomial that is in a cone by construction, so that there is no constraint to list.

    Parameters
    ----------
    variables
        The symbols that it is a polynomial in.
    degree
        Its highest degree, which is even.
    cone
        `SOS()`, or a smaller cone.
    """
    variables, degree = as_variables(variables), whole_number(degree, "degree", 0)
    require_cone(cone)
    if degree % 2:
        raise ValueError(f"degree is {degree}, but a sum of squares has an even degree; give {degree + 1}")
    require_room((), degree // 2, [(range(len(variables)), ())])
    basis = full_basis(range(len(variables)), degree // 2, cone.l, cone.order)
    unknown = SOSUnknown(variables, cone, basis, _tensor(cone.kind, basis.l, basis.m), get_id())
    for variable in unknown.tensor.variables():
        variable.sos_unknown = unknown
    return unknown.polynomial


def sos_unknowns(problem: cp.Problem) -> list[SOSUnknown]:
    """Those whose variables are in the problem, in the order of their creation."""
    found = {variable.sos_unknown for variable in problem.variables() if hasattr(variable, "sos_unknown")}
    return sorted(found, key=lambda unknown: unknown.number)


def _tensor(kind: str, l: int, m: int) -> cp.Expression:
    """A flat tensor of new variables, whose attributes alone keep it in the cone."""
    if kind == "psd":
        eye = sparse.eye_array(l * m * m, format="csr")
        block = GramBlock(TensorCone(l, m, (np.arange(m),) * (l // 2 + 1)), eye, eye.tocsc())
        return total(ConeVariables([block]).image(), l * m * m)
    size, rays = generators(kind, m)
    if size == 1:
        return rays @ cp.Variable(rays.shape[1], nonneg=True)
    # No attribute states a second-order cone, so each is the PSD matrix [[t + a, b], [b, t - a]].
    to_cone = sparse.csr_array([[0.5, 0, 0, 0.5], [0.5, 0, 0, -0.5], [0, 0.5, 0.5, 0]])
    pairs = [cp.vec(cp.Variable((2, 2), PSD=True), order="C") for _ in range(rays.shape[1] // size)]
    return (rays @ sparse.kron(sparse.eye_array(len(pairs)), to_cone)) @ cp.hstack(pairs)
