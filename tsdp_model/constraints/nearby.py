"""The proof, in floats, that an exact identity lies near a solver's.

Write each Gram matrix as F(I + Δ)Fᵀ, for a factor F of the solver's. It is PSD while ‖Δ‖ ≤ 1. The identity

    p + δ·margin = Σ gᵢφᵢ + Σ hⱼqⱼ

is linear in the step s that holds every Δ, δ and the changes of the qⱼ: it says J·s = r, for the residual r.
If some s of length at most 1 solves that, p is nowhere on the set below minus the margin. The argument needs
no box and holds in any algebra. The solver's numbers are only a guess in it: J and r come from the user's own
polynomials, with a bound on their rounding. A Gram row that is 0 stays 0, and a coefficient of p that no
other reaches must be 0 exactly.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ..atoms import monomials
from ..atoms.algebra import Collected, Expansion, Gather
from ..atoms.monomials import Word
from ..atoms.polynomial import Polynomial
from ..bounds.terms import valid_terms
from ..clock import checkpoint
from ..conic.centring import centred_vectors
from ..conic.patterns import joined
from ..conic.program import ConeStack
from ..coordinates.units import Units
from ..lowering.identity import GramTerm, Term
from ..modeling.problem import Problem
from ..solvers import costs
from ..tuning import constraints as tuning
from ..tuning import tolerances
from .leeway import Leeway, users_origin

# The columns for p₀ and for the constant 1. Those for the pₖ follow, and then those of the terms.
_KNOWN, _ONE, _FIRST_PIECE = 0, 1, 2


class _Part(NamedTuple):
    """Term `terms[i]` of `expansion`, times `weights[i]` and product `products[i]`, is in `columns[i]`."""

    expansion: Expansion
    terms: np.ndarray
    weights: np.ndarray
    products: np.ndarray
    columns: np.ndarray


class IdentityTable:
    """The polynomial that each number of an answer multiplies, for any values of the parameters.

    It is a matrix with a row for each monomial, and a column for each unknown, Gram entry and coefficient of
    a free multiplier. Each of its entries is a sum of multiples of products of parameters.
    """

    def __init__(self, problem: Problem, terms: Sequence[Term], units: Units) -> None:
        self._algebra = algebra = (terms[0] if terms else problem.objective).algebra
        self._unknowns = np.flatnonzero([not unknown.is_parameter for unknown in problem.unknowns])
        self._numbers: dict[Word, int] = {(): 0}
        parts, self._width = list(self._parts_of_p(problem)), _FIRST_PIECE + len(self._unknowns)
        # For each of the terms that the set allows: its position, and its columns.
        self._terms: list[tuple[int, slice]] = []
        for position, term in enumerate(terms):
            for valid in valid_terms(problem.conditions, [term]):
                part, width = self._part_of_term(problem, valid)
                parts.append(part)
                self._terms.append((position, slice(self._width, self._width + width)))
                self._width += width

        collected = Collected([part.expansion for part in parts])
        terms_at = np.concatenate(
            [p.terms + start for p, start in zip(parts, collected.starts, strict=False)]
        )
        self._cells = collected.places[terms_at] * self._width + np.concatenate([p.columns for p in parts])
        self._weights = np.concatenate([p.weights * p.expansion.coefficients[p.terms] for p in parts])
        self._products = np.concatenate([part.products for part in parts])
        self._factors = monomials.from_words(self._numbers)
        self.monomials = collected.monomials
        self._sizes = algebra.sizes(collected.monomials, units.scale)
        self._scale, self._side = units.scale, problem.side
        if problem.has_operators:
            self._at_origin = algebra.is_constant(collected.keys).astype(float)
        else:
            self._at_origin = algebra.evaluate(collected.monomials, users_origin(units))
        # No sum that goes into a row of J or r, or into their factorization, has more terms or factors.
        longest = np.bincount(collected.places[terms_at]).max() + self._width + len(self._sizes)
        self._rounding = tolerances.SUM_ROUNDING * (longest + self._factors.shape[1])

    def _number(self, parameters: Word) -> int:
        return self._numbers.setdefault(parameters, len(self._numbers))

    def _parts_of_p(self, problem: Problem) -> Iterator[_Part]:
        columns = {k: _FIRST_PIECE + column for column, k in enumerate(self._unknowns.tolist())}
        p = problem.objective.written_in(self._algebra).real_part
        words: list[Word] = [()]
        products, own_columns = [0], [_ONE]
        for word in p.terms:
            monomial, unknowns = problem.split(word)
            words.append(monomial)
            products.append(self._number(tuple(k for k in unknowns if k not in columns)))
            own_columns.append(next((columns[k] for k in unknowns if k in columns), _KNOWN))
        written, ones = monomials.from_words(words), np.ones(len(words))
        coefficients = np.append(1.0, p.coefficients)
        expansion = Expansion.of(written, self._algebra.keys(written), coefficients)
        yield _Part(expansion, np.arange(len(words)), ones, np.array(products), np.array(own_columns))

    def _part_of_term(self, problem: Problem, term: Term) -> tuple[_Part, int]:
        """With the number of its columns."""
        algebra, zero = self._algebra, Polynomial({}, self._algebra)
        algebra.require_same(term.algebra)
        pieces = [replace(problem, objective=g.written_in(algebra)).pieces() for g in term.factor.entries]
        # The factor is a sum of products of parameters, each times a polynomial or a matrix of them.
        names = sorted({name for own in pieces for name in own})
        factors = [own.get(name, zero) for name in names for own in pieces]
        products = np.array([self._number(name) for name in names])
        if isinstance(term, GramTerm):
            gather, shift = algebra.localize(term.support, factors, term.factor.side)
            width = gather.order**2
        else:
            width, shift = len(term.coefficients), algebra.times(term, factors)
            gather = Gather(0, width, np.arange(width), None, None)
        factor, sums = np.divmod(np.arange(len(shift.lengths)).repeat(shift.lengths), max(gather.height, 1))
        shifted, gathered = _matches(sums, gather.places, gather.height)
        weights = np.ones(len(gathered)) if gather.weights is None else gather.weights[gathered]
        entries = gathered if gather.entries is None else gather.entries[gathered]
        return _Part(shift, shifted, weights, products[factor[shifted]], self._width + entries), width

    @cached_property
    def probes(self) -> tuple[np.ndarray, np.ndarray]:
        """Points at which each variable is 0 or of any size near its own, and the monomials' values there."""
        random, shape = np.random.default_rng(0), (tuning.PROBES, len(self._scale))
        factors = random.choice([-1, 0, 1], shape) * tuning.PROBE_REACH ** random.uniform(-1, 1, shape)
        # A matrix's margin is for a vector z of its own size.
        vector = factors[:, shape[1] - self._side :]
        vector[...] = np.clip(vector, -1, 1)
        points = factors * self._scale
        return points, np.array([self._algebra.evaluate(self.monomials, point) for point in points])

    def filled(self, terms: Sequence[Term], values: np.ndarray) -> FilledTable:
        """With the numbers of some terms on the table's bases, and a value for each unknown."""
        shares = self._weights * np.append(values, 1.0)[self._factors].prod(axis=1)[self._products]
        table, magnitudes = (
            np.bincount(self._cells, own, len(self._sizes) * self._width).reshape(-1, self._width)
            for own in (shares, np.abs(shares))
        )
        # The terms are on the other side of the identity.
        numbers = [terms[position] for position, _ in self._terms]
        point = np.concatenate([(1.0, 0.0), values[self._unknowns], *(-_numbers_of(t) for t in numbers)])
        sizes = self._sizes @ np.abs(table)
        present = _FIRST_PIECE + np.flatnonzero(sizes[_FIRST_PIECE : _FIRST_PIECE + len(self._unknowns)])
        summed = self._sizes @ np.abs(table[:, present] @ point[present])
        at_origin = self._at_origin @ table[:, present]
        leeway = Leeway.of(sizes[_KNOWN], summed, point[present], sizes[present], at_origin)
        # What each number must be to add 1 to p. A constraint that its parameters make 0 ≥ 0 adds nothing.
        units = 1 / np.where(sizes > 0, sizes, 1.0)
        pairs = list(zip(numbers, self._terms, strict=True))
        grams = [(columns, len(t.support)) for t, (_, columns) in pairs if isinstance(t, GramTerm)]
        free = joined(
            np.arange(self._width)[columns] for t, (_, columns) in pairs if not isinstance(t, GramTerm)
        )
        rounding = self._rounding * magnitudes
        return FilledTable(table, rounding, point, self._sizes, units, grams, free, present, leeway)


@dataclass(frozen=True, eq=False)
class FilledTable:
    """`table`·`point` is the residual, and `rounding` bounds the error in each entry of the table.

    The monomials have the `sizes`, and the numbers the `units`. `grams` has the columns and the order of each
    Gram matrix, `free` those of the free multipliers, and `present` those of the unknowns.
    """

    table: np.ndarray
    rounding: np.ndarray
    point: np.ndarray
    sizes: np.ndarray
    units: np.ndarray
    grams: Sequence[tuple[slice, int]]
    free: np.ndarray
    present: np.ndarray
    leeway: Leeway

    @property
    def coefficients(self) -> np.ndarray:
        """Those of p."""
        return self.table[:, _KNOWN] + self.table[:, self.present] @ self.point[self.present]

    def less(self, height: float) -> FilledTable:
        """The table of p less a constant."""
        point = self.point.copy()
        point[_ONE] -= height
        return replace(self, point=point)

    def unreached(self, margin: float) -> np.ndarray | None:
        """Prove that p is above minus the margin, if its coefficients in the rows that are returned are 0.

        None means that there is no proof.
        """
        point, radii = self.point.copy(), np.zeros(len(self.point))
        radii[_ONE] = margin
        radii[self.free] = self.leeway.size * self.units[self.free] * (point[self.free] != 0)
        jacobian, reach = self.table * radii, radii.copy()
        reach[self.free] += np.abs(point[self.free])
        for columns, order in self.grams:
            factor = _factor(-point[columns].reshape(order, order))
            if factor is None:
                return None
            square = factor @ factor.T
            lengths = np.sqrt(square.diagonal())
            point[columns], reach[columns] = -square.ravel(), 2 * (lengths[:, None] * lengths).ravel()
            slices = factor.T @ self.table[:, columns].reshape(-1, order, order) @ factor
            jacobian[:, columns] = (slices + slices.swapaxes(1, 2)).reshape(len(slices), -1) / 2
        is_reached, noise = self.rounding @ reach > 0, self.rounding @ (reach + np.abs(point))
        residual = self.table @ point
        if (np.abs(residual) > tolerances.TIE * noise)[~is_reached].any():
            return None
        if not _shortest_solution(jacobian[is_reached], residual[is_reached], noise[is_reached]) <= 1:
            return None
        return np.flatnonzero(~is_reached & (noise > 0))

    def centred(self, margin: float, moves_unknowns: bool = False) -> FilledTable | None:
        """With other numbers for the terms, well inside their cones once this margin is added to p."""
        point, units = self.point.copy(), self.units.copy()
        point[_ONE] = margin
        for columns, order in self.grams:
            lengths = np.sqrt(units[columns][:: order + 1])
            units[columns] = (lengths[:, None] * lengths).ravel()
        squares = joined(np.arange(len(point))[columns] for columns, _ in self.grams)
        free = np.append(self.free, self.present) if moves_unknowns else self.free
        fixed = point.copy()
        fixed[squares] = fixed[free] = 0
        table, cones = (
            self.table * self.sizes[:, None],
            [ConeStack("real", order, 1) for _, order in self.grams],
        )
        A = table[:, squares] * units[squares]
        mirrors = joined(np.arange(len(point))[columns].reshape(n, n).T for columns, n in self.grams)
        A = (A + table[:, mirrors] * units[squares]) / 2
        numbers = -point[squares] / units[squares], -point[free]
        lift = margin * tuning.GRAM_LIFT / max(sum(order for _, order in self.grams), 1)
        rows = A.any(axis=1) | table[:, free].any(axis=1)  # the proof sees to the others
        point[_ONE] *= table[rows, _ONE].any()  # squares with no constant term cannot take the margin up
        found = centred_vectors(cones, A[rows], table[rows][:, free], table[rows] @ fixed, *numbers, lift)
        if found is None:
            return None
        point[squares], point[free] = -found[0] * units[squares], -found[1]
        return replace(self, point=point)

    def has_moved_within(self, other: FilledTable, tolerance: float) -> bool:
        """Whether the unknowns are within their leeway of those of another."""
        moves = np.abs(self.point - other.point)[self.present]
        return bool((moves <= tolerance * other.leeway.weights).all())


def _factor(gram: np.ndarray) -> np.ndarray | None:
    """Cholesky's, with zeros in each row whose diagonal entry is 0. None if the rest is not definite."""
    is_zero = gram.diagonal() == 0
    factor, failure = lapack.dpotrf(gram * np.outer(~is_zero, ~is_zero) + np.diag(is_zero), lower=True)
    return None if failure else factor * ~is_zero


def _numbers_of(term: Term) -> np.ndarray:
    return term.gram.ravel() if isinstance(term, GramTerm) else term.coefficients


def _matches(left: np.ndarray, right: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Every (i, j) with left[i] = right[j], for labels below `count`."""
    sizes = np.bincount(right, minlength=count)
    runs = sizes[left]
    steps = np.arange(runs.sum()) + (sizes.cumsum()[left] - runs.cumsum()).repeat(runs)
    return np.arange(len(left)).repeat(runs), right.argsort()[steps]


def _shortest_solution(matrix: np.ndarray, rhs: np.ndarray, noise: np.ndarray) -> float:
    """A bound on the least ‖s‖ with matrix·s = rhs + e, for any |e| ≤ noise.

    With matrixᵀ = QR, that least length is ‖R⁻ᵀ(rhs + e)‖.
    """
    height, width = matrix.shape
    if height > width:
        return np.inf
    checkpoint(costs.qr_seconds(width, height))
    # LAPACK works in blocks only if it has the room.
    inverse, failure = lapack.dtrtri(np.triu(lapack.dgeqrf(matrix.T, 64 * max(height, 1))[0][:height]))
    if failure:
        return np.inf
    step, blur = rhs @ inverse, noise @ np.abs(inverse)
    return float(np.sqrt(step @ step) + np.sqrt(blur @ blur))
