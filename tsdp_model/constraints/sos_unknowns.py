"""Unknown polynomials that are sums of squares by construction."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np
import sympy as sp
from scipy import sparse

from ..atoms import monomials
from ..atoms.basis import Basis, full_basis
from ..conic.program import Block, GramBlock, StackBlock, TensorCone
from ..coordinates.change import Frame
from ..cvxpy_bridge.internals import get_id
from ..cvxpy_bridge.symbolic import Image
from ..limits import whole_number
from ..lowering.gram import gather_matrix, generators
from ..lowering.putinar import require_room
from ..modeling.series import Series, SeriesSum
from ..modeling.terms import combination, monomials_in
from ..modeling.unknown_polynomials import are_symbols, as_arguments, combination_in
from ..modeling.unknowns import symbol
from .cones import SOS, Cone, require_cone


class SOSUnknown(SeriesSum):
    """The coefficients of bᵀ·bcirc(tensor)·b, for a tensor in a cone and the `basis` b in the `symbols`.

    They are those of `basis.products.monomials`, in the variables of `frame`.
    """

    def __init__(self, variables: tuple[sp.Expr, ...], cone: Cone, basis: Basis, may_move: bool) -> None:
        self.symbols, self.basis = variables, basis
        self._tensors = _tensors(cone.kind, basis.l, basis.m)
        block = _summed(self._tensors, gather_matrix(basis.products, basis.l))
        super().__init__([Image(block, f"unknown polynomial in {cone!r}").atom()])
        # Unknowns are listed in the order of their creation, which a copy keeps.
        self.number = get_id()
        words = monomials.to_words(basis.products.monomials)
        if may_move and cone == SOS() and len(words) > 1:  # any other cone would change with its variables
            self.series = Series(self, variables, words, is_square=True)

    @property
    def tensor(self) -> np.ndarray:
        """The solved one, flat and indexed by (slice, row, column)."""
        (atom,) = self.args
        return self._tensors.apply(atom.cone.stacks(atom.witness.value))

    @property
    def frame(self) -> Frame:
        """Where `basis` lives, which the first constraint on the polynomial may choose."""
        if self.series is None or not self.series.lines:
            return Frame.identity(len(self.symbols))
        centres, widths = zip(*self.series.lines.values(), strict=True)
        return Frame(centres, widths)

    def name(self) -> str:
        return f"gram{self.number}"


def sos_polynomial(variables: Any, degree: int, cone: Cone = SOS(), *, min_degree: int = 0) -> sp.Expr:
    """An unknown polynomial that is in a cone by construction, so that there is no constraint to list.

    Parameters
    ----------
    variables
        The symbols that it is a polynomial in, or expressions in symbols, such as sin t and 1 − cos t.
    degree, min_degree
        The highest and the lowest degree of its terms, which are even. With `min_degree=2` it is 0 wherever
        all the `variables` are.
    cone
        `SOS()`, or a smaller cone.
    """
    arguments, min_degree = as_arguments(variables), whole_number(min_degree, "min_degree", 0)
    degree = whole_number(degree, "degree", min_degree)
    require_cone(cone)
    for name, value in (("degree", degree), ("min_degree", min_degree)):
        if value % 2:
            raise ValueError(f"{name} is {value}, but a sum of squares has an even degree; give {value + 1}")
    require_room((), degree // 2, [(range(len(arguments)), ())])
    basis = _basis(len(arguments), min_degree // 2, degree // 2, cone)
    words = monomials.to_words(basis.products.monomials)
    if are_symbols(arguments):
        unknown = SOSUnknown(arguments, cone, basis, may_move=not min_degree)
        return combination(symbol(unknown), monomials_in(arguments, words))
    names = tuple(sp.Symbol(f"[{argument}]") for argument in arguments)
    return combination_in(symbol(SOSUnknown(names, cone, basis, may_move=False)), arguments, words)


def _basis(size: int, lowest: int, highest: int, cone: Cone) -> Basis:
    if not lowest:
        return full_basis(range(size), highest, cone.l, cone.order)
    if cone.order == "nested" and cone.l > 1:
        raise ValueError(
            "the nested order starts from the constant; choose another order, or drop min_degree"
        )
    words = full_basis(range(size), highest, 1, cone.order).monomials
    return Basis(words[monomials.degrees(words) >= lowest], cone.l)


def sos_unknowns(problem: cp.Problem) -> list[SOSUnknown]:
    """Those in the problem, in the order of their creation."""
    found, nodes, seen = [], [problem.objective, *problem.constraints], set()
    while nodes:
        node = nodes.pop()
        if id(node) not in seen:
            seen.add(id(node))
            found += [node] if isinstance(node, SOSUnknown) else []
            nodes += [arg for arg in node.args if isinstance(arg, cp.Expression | cp.Constraint)]
    return sorted(found, key=lambda unknown: unknown.number)


def _tensors(kind: str, l: int, m: int) -> Block:
    """The block that gives each flat tensor of the cone."""
    if kind != "psd":
        return StackBlock(*generators(kind, m))
    eye = sparse.eye_array(l * m * m, format="csr")
    return GramBlock(TensorCone(l, m, (np.arange(m),) * (l // 2 + 1)), eye, eye.tocsc())


def _summed(tensors: Block, gather: sparse.csr_array) -> Block:
    """The block that gives the coefficients of each tensor's polynomial."""
    if isinstance(tensors, StackBlock):
        return replace(tensors, shift=(gather @ tensors.shift).tocsc())
    return replace(tensors, gather=gather, shift=sparse.eye_array(gather.shape[0], format="csc"))
