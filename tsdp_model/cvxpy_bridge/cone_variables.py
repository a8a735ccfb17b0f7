"""The cones of some blocks as CVXPY variables."""

import copy
from collections.abc import Callable, Sequence
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from ..conic.program import Block, ConeStack, flatten, views
from ..conic.projections import project
from .internals import AddExpression


class ConeVariables:
    """CVXPY variables for the x of some blocks, with the cones as their attributes.

    A constraint may also have so many `free` multipliers, and `probes` that equal its unknowns.
    """

    def __init__(self, blocks: Sequence[Block], free: int = 0, probes: int = 0) -> None:
        self.free, self.probes = (cp.Variable(size) if size else None for size in (free, probes))
        self.blocks = tuple(blocks)
        self.cones = [cone for block in blocks for cone in block.cones]
        self.variables = [_variables(cone) for cone in self.cones]

    def replaced(self, image: Callable[[cp.Variable], cp.Variable]) -> "ConeVariables":
        twin = copy.copy(self)
        twin.variables = [[image(variable) for variable in own] for own in self.variables]
        twin.free, twin.probes = (None if v is None else image(v) for v in (self.free, self.probes))
        return self if twin._ids() == self._ids() else twin

    def _ids(self) -> list[int]:
        own = (*(v for variables in self.variables for v in variables), self.free, self.probes)
        return [variable.id for variable in own if variable is not None]

    def own_values(self) -> np.ndarray | None:
        """x, the free multipliers and the probes end to end, or None before a solve."""
        parts: list[Any] = [self.value(), *(v.value for v in (self.free, self.probes) if v is not None)]
        return None if any(part is None for part in parts) else np.concatenate(parts)

    def image(self) -> list[cp.Expression]:
        """Terms that add up to A x."""
        return self._terms([matrix for block in self.blocks for matrix in block.matrices()])

    def inner(self, cost: np.ndarray) -> list[cp.Expression]:
        """Terms that add up to cost·x."""
        if not cost.any():
            return []
        parts = np.split(cost, np.cumsum([cone.length for cone in self.cones])[:-1])
        return [term[0] for term in self._terms([sparse.csc_array(part[None, :]) for part in parts])]

    def _terms(self, matrices: Sequence[sparse.csc_array]) -> list[cp.Expression]:
        terms = []
        for cone, variables, matrix in zip(self.cones, self.variables, matrices, strict=True):
            width = cone.length // len(variables)
            for k, variable in enumerate(variables):
                own = matrix if len(variables) == 1 else matrix[:, k * width : (k + 1) * width]
                if cone.kind == "hermitian":
                    if variable.is_complex():
                        terms.append(own[:, 1::2] @ _flat(cp.imag(variable)))
                        variable = cp.real(variable)
                    own = own[:, 0::2]
                terms.append(own @ _flat(variable))
        return terms

    def second_order(self) -> list[tuple[cp.Expression, cp.Expression]]:
        """The cones that no attribute can state, as (t, Z): each row of Z is no longer than its t."""
        pairs = zip(self.cones, self.variables, strict=True)
        return [(own[0][:, 0], own[0][:, 1:]) for cone, own in pairs if cone.kind == "soc" and cone.size > 1]

    def value(self) -> np.ndarray | None:
        """The flat x, or None before a solve."""
        stacks = []
        for cone, variables in zip(self.cones, self.variables, strict=True):
            if any(variable.value is None for variable in variables):
                return None
            kind = complex if cone.kind == "hermitian" else float
            stacks.append(np.array([variable.value for variable in variables], dtype=kind))
        return flatten(stacks)

    def projected_image(self, rows: int) -> np.ndarray:
        """A x at the solved values, moved into their cones."""
        x = self.value()
        assert x is not None
        parts = zip(self.blocks, views(self.blocks, x), strict=True)
        return sum(
            (block.apply([project(stack) for stack in stacks]) for block, stacks in parts), np.zeros(rows)
        )


class MarkedId(int):
    """A constraint's id that carries its cones through CVXPY's reductions, which keep ids and little else."""

    cones: ConeVariables
    context: Any

    @classmethod
    def of(cls, number: int, cones: ConeVariables, context: Any) -> "MarkedId":
        marked = cls(number)
        marked.cones, marked.context = cones, context
        return marked


def _variables(cone: ConeStack) -> list[cp.Variable]:
    if cone.kind == "soc":
        return [cp.Variable((cone.copies, cone.size), nonneg=cone.size == 1)]
    is_complex = cone.kind == "hermitian" and cone.size > 1
    return [cp.Variable((cone.size, cone.size), complex=is_complex, PSD=True) for _ in range(cone.copies)]


def _flat(expression: cp.Expression) -> cp.Expression:
    return cp.vec(expression, order="C")


def total(terms: Sequence[cp.Expression], rows: int) -> cp.Expression:
    """A sum built in one step: adding terms one at a time takes quadratic time."""
    return AddExpression(terms) if terms else cp.Constant(np.zeros(rows))
