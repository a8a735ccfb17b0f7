"""A cone's constraint with products of unknowns. It is not convex, and is solved with some of them held."""

from __future__ import annotations

from typing import Any, NoReturn

import cvxpy as cp
import numpy as np

from ..cvxpy_bridge.symbolic import ConeAtom, SymbolicCone, Witness
from ..modeling.problem import Problem
from ..modeling.unknowns import Unknown
from .answer import Answer
from .membership import Membership
from .request import Request


class ProductError(ValueError, cp.error.DCPError):
    """A solver was given a product of unknowns."""


def products_in(problem: Problem) -> list[tuple[Unknown, ...]]:
    """Those of two or more unknowns that are no parameters."""
    words = ([problem.unknowns[k] for k in word] for word in problem.pieces())
    factors = (tuple(unknown for unknown in word if not unknown.is_parameter) for word in words)
    return [product for product in factors if len(product) > 1]


class Products(SymbolicCone):
    """It only keeps the `request`. The atom's arguments tell CVXPY which variables that holds."""

    size, width, cones = 1, 0, ()

    def __init__(self, request: Request) -> None:
        self.request = request
        self.name = f"polynomial in {request.shapes[0]!r}, with products of unknowns"

    def written_out(self, witness: cp.Expression, *arguments: cp.Expression) -> NoReturn:
        product = " * ".join(map(str, products_in(self.request.problem)[0]))
        raise ProductError(
            f"the product {product} is not affine in the unknowns, so the problem is not convex. Solve it by "
            "tm.alternate, which holds one factor at a time, or by tm.bisect if one is a single number"
        )

    def value(self, *values: np.ndarray) -> np.ndarray:
        return np.zeros(1)


class ProductsAtom(ConeAtom):
    def canonical(self, args: list[cp.Expression], is_for_us: bool) -> NoReturn:
        assert isinstance(self.cone, Products)
        self.cone.written_out(*args)


class ProductMembership(Membership):
    """Its `certificate`, `moments` and `points` are those of the last solve that it took part in."""

    @classmethod
    def stating(cls, request: Request) -> ProductMembership:
        request = request.in_coordinates()
        sources = request.problem.sources
        return cls(ProductsAtom(Products(request), Witness(1), *sources.values()), cp.Constant(np.zeros(1)))

    @property
    def cone(self) -> Any:
        return self.atom.cone

    @property
    def block_sizes(self) -> list[tuple[int, str]]:
        answer = self._answer()
        if answer is None:
            raise ValueError("with products of unknowns, the blocks are known once the problem is solved")
        return answer.lowered.lowering.ansatz.block_sizes

    def _answer(self) -> Answer | None:
        return self.atom.witness.answer


def membership_stating(request: Request) -> Membership:
    return (ProductMembership if products_in(request.problem) else Membership).stating(request)
