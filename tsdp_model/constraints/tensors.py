"""The cone of T-PSD tensors in CVXPY models."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, cast

import cvxpy as cp
import numpy as np
from scipy import sparse

from ..conic.program import GramBlock, TensorCone
from ..conic.projections import project
from ..cvxpy_bridge.internals import value_at
from ..cvxpy_bridge.symbolic import Image
from ..limits import count, require_memory, whole_number
from ..tuning.tolerances import COMPUTED_ZERO
from .equality import ConeEquality


def _parts(m: int, l: int) -> tuple[TensorCone, sparse.csr_array, sparse.csr_array]:
    """The cone, and orthonormal coordinates for the symmetric and the antisymmetric part of a flat tensor."""
    require_memory(200 * l * l * m * m, f"the tensor has {count(l * m * m)} entries", "Try a smaller one.")
    cone = TensorCone(l, m, (np.arange(m),) * (l // 2 + 1))
    entries, mirror = np.arange(l * m * m), cone.transposed
    eye = sparse.eye_array(len(entries), format="csr")
    symmetric = (eye + eye[mirror]) * np.where(entries == mirror, 0.5, np.sqrt(0.5))[:, None]
    return cone, symmetric.tocsr()[entries <= mirror], ((eye - eye[mirror]) * np.sqrt(0.5))[entries < mirror]


class TPSDVariable:
    """An unknown tensor X of shape (m, m, l) that is T-PSD: `tm.tensor.bcirc(X)` is positive semidefinite.

    It needs no constraint: the cone comes with it into any problem that uses `inner` or `slice`. The solver
    sees ⌊l/2⌋ + 1 Fourier blocks of order m in place of one matrix of order m·l.

    Parameters
    ----------
    m
        The order of each slice `X[:, :, k]`.
    l
        The number of slices.
    """

    def __init__(self, m: int, l: int) -> None:
        m, l = whole_number(m, "m", 1), whole_number(l, "l", 1)
        self.shape = (m, m, l)
        cone, symmetric, _ = _parts(m, l)
        self._entries = Image(GramBlock(cone, symmetric, symmetric.T.tocsc()), repr(self)).atom()

    def __repr__(self) -> str:
        return f"TPSDVariable({self.shape[0]}, {self.shape[2]})"

    def slice(self, k: int) -> cp.Expression:
        """The matrix `X[:, :, k]`, as a CVXPY expression."""
        m, _, l = self.shape
        if not -l <= k < l:
            raise IndexError(f"there is no slice {k}; they are numbered 0 to {l - 1}")
        return cp.reshape(self._entries[k % l * m * m : (k % l + 1) * m * m], (m, m), order="C")

    def inner(self, C: Any) -> cp.Expression:
        """The sum of the products of matching entries of X and C, an array of the same shape."""
        if isinstance(C, cp.Expression) or np.iscomplexobj(C):
            raise TypeError("C must be an array of real numbers; for a parameter, multiply slice(k) by it")
        C = np.asarray(C, dtype=float)
        if C.shape != self.shape:
            raise ValueError(f"C has shape {C.shape}, but the variable has shape {self.shape}")
        return C.transpose(2, 0, 1).ravel() @ self._entries

    @property
    def value(self) -> np.ndarray | None:
        """The solved tensor, or None."""
        flat = self._entries.value
        return None if flat is None else _as_tensor(flat, self.shape[0])


def _as_tensor(flat: np.ndarray, m: int) -> np.ndarray:
    return np.reshape(flat, (-1, m, m)).transpose(1, 2, 0)


class TPSDConstraint(ConeEquality):
    """What `tpsd` returns. `dual_value` is the T-PSD dual tensor, of shape (m, m, l)."""

    @property
    def _image(self) -> Image:
        return cast(Image, self.atom.cone)

    @property
    def block(self) -> GramBlock:
        return cast(GramBlock, self._image.block)

    @property
    def dual_value(self) -> np.ndarray | None:
        dual, gather = self.dual_variables[0].value, self.block.gather
        return (
            None
            if dual is None
            else _as_tensor(np.ravel(dual)[: gather.shape[0]] @ gather, self.block.tensor.m)
        )

    @property
    def entries(self) -> cp.Expression:
        """The slices that were given, flat and end to end."""
        return self.args[1].args[1]

    def _mismatch(self) -> np.ndarray | None:
        rhs, witness = self.args[1].value, self.atom.witness.value
        if rhs is None or witness is None:
            return None
        return self.block.apply([project(stack) for stack in self._image.stacks(witness)]) - rhs


def tpsd(slices: Sequence[Any]) -> cp.Constraint:
    """The constraint that the block-circulant matrix of some slices is symmetric and positive semidefinite.

    Parameters
    ----------
    slices
        A list of l real affine CVXPY matrices of one order. Block (i, j) is slice i − j, modulo l.
    """
    if isinstance(slices, np.ndarray | cp.Expression):
        raise TypeError("tpsd takes a list of the frontal slices, such as [A[:, :, k] for k in range(l)]")
    parts = [part if isinstance(part, cp.Expression) else cp.Constant(np.asarray(part)) for part in slices]
    shapes = {part.shape or (1, 1) for part in parts}
    if len(shapes) != 1 or len(shape := shapes.pop()) != 2 or shape[0] != shape[1]:
        raise ValueError(
            f"tpsd needs square slices of one size, but got shapes {[part.shape for part in parts]}"
        )
    if any(part.is_complex() or not part.is_affine() for part in parts):
        raise ValueError(
            "a slice is complex or not affine, so the constraint would be no real matrix inequality; "
            "use real CVXPY variables, and linear expressions in them"
        )
    cone, symmetric, antisymmetric = _parts(shape[0], len(parts))
    flat = cp.hstack([cp.vec(part, order="C") for part in parts])
    # Where the slices are symmetric up to rounding, an equation for it would constrain by the errors alone.
    sample = _sample(flat)
    holds = np.abs(antisymmetric @ sample) <= COMPUTED_ZERO * np.abs(sample).max()
    rows = sparse.vstack([symmetric, antisymmetric[~holds]], format="csr")
    block = GramBlock(cone, symmetric, sparse.eye_array(rows.shape[0], symmetric.shape[0], format="csc"))
    return TPSDConstraint(Image(block, f"{cone.m}×{cone.m}×{cone.l} tensor is T-PSD").atom(), rows @ flat)


def _sample(expr: cp.Expression) -> np.ndarray:
    """An expression's value at generic values of its variables and parameters."""
    rng, values = np.random.default_rng(0), []
    for leaf in (*expr.variables(), *expr.parameters()):
        value = rng.uniform(1, 2, leaf.shape) + (
            1j * rng.uniform(1, 2, leaf.shape) if leaf.is_complex() else 0
        )
        if leaf.ndim == 2 and leaf.shape[0] == leaf.shape[1] and leaf.is_symmetric():
            value = value + value.T
        values.append((leaf, value))
    return np.ravel(value_at(expr, values))
