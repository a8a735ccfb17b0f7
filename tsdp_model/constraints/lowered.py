"""A cone's statement as equations between CVXPY expressions, and their solution as a certificate."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np
import sympy as sp
from scipy import sparse

from ..atoms import monomials
from ..atoms.moments import Moments
from ..certificates.certificate import Certificate
from ..cvxpy_bridge.cone_variables import ConeVariables, total
from ..lowering.ansatz import ONE, factors_of
from ..lowering.lowering import Lowering
from ..lowering.putinar import Shape
from ..modeling.unknowns import affine_expression, solved_values, times
from ..reductions.structure import Structure, support_of
from ..solvers.threads import single_blas_thread
from .layout import lay_out
from .statement import Statement


class Lowered:
    """A statement's lowering. Parameters in the set are letters of it, and are multiplied in at the end."""

    def __init__(
        self, statement: Statement, shapes: Sequence[Shape], level: int | None, structure: Structure
    ) -> None:
        self.statement, self.label = statement, repr(shapes[0])
        support = support_of(statement.target, statement.size)
        with single_blas_thread():
            ansatz, scale = lay_out(statement, support, shapes, level, structure)
        self.lowering = Lowering(ansatz, support if len(support) else ONE.monomials, scale)
        self._free = sparse.hstack(self.lowering.free, format="csc") if self.lowering.free else None
        self._multipliers = None if self._free is None else cp.Variable(self._free.shape[1])
        self._words, self._sizes = self.lowering.monomials, self.lowering.sizes
        self._rows = self.lowering.rows(support)
        self._collapses: dict[tuple, sparse.csr_array] = {}
        if statement.domain_unknowns:
            self._collapse()
        self.rhs = affine_expression(statement.entries(self._rows, self._sizes), len(self._sizes))

    def _collapse(self) -> None:
        """Merge the equations that differ only in parameters: one matrix for each product of parameters."""
        parts = [self.statement.part(word) for word in monomials.to_words(self._words)]
        numbers: dict[monomials.Word, int] = {}
        rows = np.array([numbers.setdefault(word, len(numbers)) for word, _ in parts])
        columns = defaultdict(list)
        for column, (_, parameters) in enumerate(parts):
            columns[parameters].append(column)
        for parameters, own in columns.items():
            shape = (len(numbers), len(parts))
            self._collapses[parameters] = sparse.csr_array((np.ones(len(own)), (rows[own], own)), shape=shape)
        self._words, self._rows = monomials.from_words(numbers), rows[self._rows]
        self._sizes = self._sizes[np.unique(rows, return_index=True)[1]]

    def _collapsed(self, image: cp.Expression) -> cp.Expression:
        parts = [times(own, matrix @ image) for own, matrix in self._collapses.items()]
        return total(parts, 0) if parts else image

    def image(self, cones: ConeVariables) -> cp.Expression:
        terms = cones.image() + ([] if self._free is None else [self._free @ self._multipliers])
        return self._collapsed(total(terms, len(self.lowering.sizes)))

    def _values(self, cones: ConeVariables) -> tuple[np.ndarray, np.ndarray, list[float]] | None:
        x, values = cones.value(), solved_values(self.statement.unknowns)
        u = np.zeros(0) if self._multipliers is None else self._multipliers.value
        return None if x is None or u is None or values is None else (x, u, values)

    def mismatch(self, cones: ConeVariables) -> np.ndarray | None:
        solved = self._values(cones)
        if solved is None:
            return None
        image = cones.projected_image(len(self.lowering.sizes))
        if self._free is not None:
            image += self._free @ solved[1]
        # A monomial that is small all over the set counts for as little.
        return (self._collapsed(cp.Constant(image)).value - self.rhs.value) / np.maximum(self._sizes, 1)

    def certificate(self, cones: ConeVariables) -> Certificate | None:
        solved, statement = self._values(cones), self.statement
        if solved is None:
            return None
        x, u, values = solved
        conditions = statement.conditions_at(values)
        factors = factors_of(conditions)
        terms = [
            replace(term, factor=factors[term.constraint]) for term in self.lowering.terms(x, u, factors)
        ]
        target = statement.with_values(statement.target, values)
        return Certificate(statement.variables, target, conditions, terms, side=statement.side)

    def moments(self, dual: np.ndarray) -> dict[sp.Expr, Any]:
        dual = dual[: len(self._sizes)]
        moments = Moments(self._words, dual * self._sizes) if self._collapses else self.lowering.moments(dual)
        variables, side = self.statement.variables, self.statement.side
        if not side:
            return moments.to_sympy(variables)
        matrices: dict[monomials.Word, np.ndarray] = defaultdict(lambda: np.full((side, side), np.nan))
        for word, value in zip(monomials.to_words(moments.monomials), moments.values, strict=True):
            if word:
                i, j = (letter - len(variables) for letter in word[-2:])
                matrices[word[:-2]][[i, j], [j, i]] = value
        ordered = sorted(matrices, key=lambda word: (len(word), word))
        return {monomials.to_sympy(word, variables): matrices[word] for word in ordered}
