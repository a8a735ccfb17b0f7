"""A cone's constraint in some units, as linear equations between its cones and its unknowns."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from functools import cached_property

import numpy as np
from scipy import sparse

from ..atoms import monomials
from ..atoms.moments import Moments
from ..atoms.monomials import Word
from ..atoms.polynomial import Polynomial
from ..conic.program import Block, flat_length
from ..coordinates.units import Units
from ..intervals.box import Box
from ..lowering.ansatz import ONE, factors_of
from ..lowering.identity import GramTerm, Term
from ..lowering.lowering import Lowering
from ..modeling.problem import Problem
from ..reductions.structure import support_of
from ..solvers.threads import single_blas_thread
from .nearby import IdentityTable
from .request import Request
from .units import known_box


class Lowered:
    """`blocks`·x + `free`·u = the coefficients of p, with one equation for each monomial.

    `parameters` are values for those of the unknowns. A parameter of the set that has none stays a variable
    of the lowering, and `collapses` then merge the equations that differ only in parameters.
    """

    def __init__(self, request: Request, units: Units, parameters: Mapping[int, float] | None = None) -> None:
        self.request, self.units, self.parameters = request, units, dict(parameters or {})
        self.local = local = units.frame.problem(
            request.problem.at(parameters) if parameters else request.problem
        )
        self._target = local.objective.real_part
        support, is_parametric = support_of(self._target, local.size), bool(local.unknowns_of_the_set)
        with single_blas_thread():
            ansatz = request.ansatz(local, support, units)
        scale = np.append(units.scale, np.ones(len(local.unknowns))) if is_parametric else units.scale
        self.lowering = lowering = Lowering(ansatz, support if len(support) else ONE.monomials, scale)
        self.free = sparse.hstack([sparse.csc_array((len(lowering.sizes), 0)), *lowering.free], format="csc")
        self.monomials, self._sizes = lowering.monomials, lowering.sizes
        self._rows, self._terms, self._signs = lowering.place(support)
        self.collapses: dict[Word, sparse.csr_array] = {}
        if is_parametric:
            self._collapse()

    def _collapse(self) -> None:
        parts = [self.local.split(word) for word in monomials.to_words(self.monomials)]
        numbers: dict[Word, int] = {}
        rows = np.array([numbers.setdefault(word, len(numbers)) for word, _ in parts])
        columns = defaultdict(list)
        for column, (_, parameters) in enumerate(parts):
            columns[parameters].append(column)
        for parameters, own in columns.items():
            shape = (len(numbers), len(parts))
            self.collapses[parameters] = sparse.csr_array((np.ones(len(own)), (rows[own], own)), shape=shape)
        self.monomials, self._rows = monomials.from_words(numbers), rows[self._rows]
        self._sizes = self._sizes[np.unique(rows, return_index=True)[1]]

    @property
    def blocks(self) -> tuple[Block, ...]:
        return self.lowering.blocks

    @property
    def rows(self) -> int:
        return len(self._sizes)

    @cached_property
    def known_box(self) -> Box:
        return known_box(self.local)

    def box(self, valued: Problem) -> Box:
        """A box around the set of `local`, once its unknowns have values."""
        return known_box(valued) if self.collapses else self.known_box

    def terms(self, x: np.ndarray, u: np.ndarray) -> list[Term]:
        """The terms that the cones' x and the free multipliers' u stand for."""
        return self.lowering.terms(x, u, self._factors, self.units.size)

    @cached_property
    def _factors(self) -> list[Polynomial]:
        return factors_of(self.local.conditions)

    @cached_property
    def table_entries(self) -> int:
        """About how many the `identity_table` has. It holds each Gram matrix whole, whatever its cone."""
        terms = self._blank_terms
        width = sum(len(t.support) ** 2 if isinstance(t, GramTerm) else len(t.coefficients) for t in terms)
        symmetry = self.lowering.ansatz.symmetry
        return (width + len(self.local.unknowns)) * (width // 2 if symmetry else self.rows)

    @cached_property
    def _blank_terms(self) -> list[Term]:
        return self.terms(np.zeros(flat_length(self.blocks)), np.zeros(self.free.shape[1]))

    @cached_property
    def identity_table(self) -> IdentityTable:
        return IdentityTable(self.local, self._blank_terms, self.units)

    def entries(self) -> list[tuple[int, Word, float]]:
        """The right-hand side: a row, the positions of the unknowns in a product, and its coefficient."""
        weights = (self._sizes / self.units.size).tolist()
        terms = [(self.local.split(word)[1], float(c)) for word, c in self._target.terms.items()]
        placed = zip(self._rows.tolist(), self._terms.tolist(), self._signs.tolist(), strict=True)
        return [(row, terms[k][0], sign * terms[k][1] * weights[row]) for row, k, sign in placed]

    def moments(self, dual: np.ndarray) -> Moments:
        """Those of the shifted variables, from the dual of the equations."""
        dual = dual[: self.rows] / self.units.size
        return (
            Moments(self.monomials, dual * self._sizes, self.local.objective.algebra)
            if self.collapses
            else self.lowering.moments(dual)
        )

    def dual_of(self, moments: Moments) -> np.ndarray:
        """The inverse of `moments`, where no parameter is in the set."""
        return moments.at(moments.algebra.keys(self.monomials)) * self.units.size / self._sizes
