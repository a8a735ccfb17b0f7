"""The proof that an exact identity lies near a solver's, with the unknowns changed within their leeway.

Write each Gram matrix as F(I + Δ)Fᵀ, for a factor F of the solver's. It is PSD while ‖Δ‖ ≤ 1. The identity

    p₀ + Σ (aₖ + δₖ·tolerance·āₖ)·pₖ + δ·tolerance·unit = Σ gᵢφᵢ + Σ hⱼqⱼ

is linear in the step s that holds every Δ, every δ and the changes of the qⱼ: it says J·s = r, for the
residual r. If some s of length at most 1 solves that, p is nowhere on the set below what its leeway allows.
So no counterexample exists, and none need be looked for. The argument needs no box and holds in any algebra.
The solver's numbers are only a guess in it: J and r come from the user's own polynomials.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ..atoms import monomials
from ..atoms.algebra import Collected, Expansion, Gather
from ..atoms.monomials import Word
from ..atoms.polynomial import Polynomial
from ..bounds.terms import valid_terms
from ..lowering.identity import GramTerm, Term
from ..modeling.problem import Problem
from ..tuning import constraints as tuning
from ..tuning import tolerances
from .leeway import Leeway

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

    @classmethod
    def of(cls, problem: Problem, terms: Sequence[Term], scale: np.ndarray) -> IdentityTable | None:
        """The table for terms on the same bases as these, or None if it would be large."""
        width = sum(len(t.support) ** 2 if isinstance(t, GramTerm) else len(t.coefficients) for t in terms)
        if width > tuning.MAX_TABLE_COLUMNS:
            return None
        table = cls(problem, terms, scale)
        return table if len(table._sizes) * table._width <= tuning.MAX_TABLE_ENTRIES else None

    def __init__(self, problem: Problem, terms: Sequence[Term], scale: np.ndarray) -> None:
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
        self._sizes = algebra.sizes(collected.monomials, scale)
        if problem.has_operators:
            self._at_origin = algebra.is_constant(collected.keys).astype(float)
        else:
            self._at_origin = algebra.evaluate(collected.monomials, np.zeros(problem.size))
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

    def has_exact_identity(self, terms: Sequence[Term], values: np.ndarray, tolerance: float) -> bool:
        """Whether these terms leave a small residual, and an exact identity is shown to lie near them."""
        shares = self._weights * np.append(values, 1.0)[self._factors].prod(axis=1)[self._products]
        table, magnitudes = (
            np.bincount(self._cells, own, len(self._sizes) * self._width).reshape(-1, self._width)
            for own in (shares, np.abs(shares))
        )
        # The terms are on the other side of the identity.
        numbers = [terms[position] for position, _ in self._terms]
        point = np.concatenate([(1.0, 0.0), values[self._unknowns], *(-_numbers_of(t) for t in numbers)])
        pieces = slice(_FIRST_PIECE, _FIRST_PIECE + len(self._unknowns))
        sizes = self._sizes @ np.abs(table)
        present = _FIRST_PIECE + np.flatnonzero(sizes[pieces])
        summed = self._sizes @ np.abs(table[:, present] @ point[present])
        leeway = Leeway.of(
            sizes[_KNOWN], summed, point[present], sizes[present], self._at_origin @ table[:, present]
        )
        errors = np.abs(table @ point) + self._rounding * (magnitudes @ np.abs(point))
        if not errors @ self._sizes <= tolerances.MEMBERSHIP_RESIDUAL * tolerance * leeway.size:
            return False

        radii, grams = np.zeros(self._width), []
        radii[_ONE], radii[present] = tolerance * leeway.unit, tolerance * leeway.weights
        # What each number must be to add 1 to p. A constraint that its parameters make 0 ≥ 0 adds nothing.
        units = 1 / np.where(sizes > 0, sizes, 1.0)
        for term, (_, columns) in zip(numbers, self._terms, strict=True):
            if isinstance(term, GramTerm):
                grams.append((term.gram, columns, units[columns][:: len(term.support) + 1]))
            else:
                radii[columns] = leeway.size * units[columns]
        system = _System(table, magnitudes * self._rounding, grams)
        if any(system.has_short_step(point, radii, lift * radii[_ONE]) for lift in tuning.GRAM_LIFTS):
            return True
        # Where the identity forces some numbers to be 0 there is no room around them, so they are made 0.
        is_zero = (np.arange(self._width) < pieces.stop) & (np.abs(point) <= radii)
        is_zero[_ONE] = False
        lift, floor = tuning.GRAM_LIFTS[0] * radii[_ONE], tuning.ZERO_GRAM_ROW * radii[_ONE]
        return system.has_short_step(point * ~is_zero, radii * ~is_zero, lift, floor)


class _System(NamedTuple):
    """The table with numbers in it, and a bound on its rounding.

    For each Gram matrix, `grams` has the solver's, its columns, and the diagonal entries that add 1 to p.
    """

    table: np.ndarray
    rounding: np.ndarray
    grams: Sequence[tuple[np.ndarray, slice, np.ndarray]]

    def has_short_step(self, point: np.ndarray, radii: np.ndarray, lift: float, floor: float = 0.0) -> bool:
        """Whether J·s = r has a solution with ‖s‖ ≤ 1, whatever rounding has done to J and r.

        Each number of the `point` but the Gram entries may move by its radius. A Gram matrix on the edge of
        its cone leaves no room, so each diagonal entry first adds `lift` to p. A row whose diagonal entry
        adds less than `floor` is made 0.
        """
        table = self.table
        point, jacobian, reach = point.copy(), table * radii, np.abs(point) + radii
        for gram, columns, units in self.grams:
            factor, failure = lapack.dpotrf(gram + np.diag(lift * units), lower=True)
            if failure:
                return False
            if floor:
                factor[gram.diagonal() < floor * units] = 0
            square = factor @ factor.T
            lengths = np.sqrt(square.diagonal())
            point[columns], reach[columns] = -square.ravel(), 2 * (lengths[:, None] * lengths).ravel()
            slices = table[:, columns].reshape(len(table), len(gram), len(gram))
            jacobian[:, columns] = (factor.T @ slices @ factor).reshape(len(table), -1)
        noise = self.rounding @ reach
        rows = noise != 0  # the others say 0 = 0
        return _shortest_solution(jacobian[rows], (table @ point)[rows], noise[rows]) <= 1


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
    inverse, failure = lapack.dtrtri(np.triu(lapack.dgeqrf(matrix.T)[0][:height]))
    if failure:
        return np.inf
    step, blur = rhs @ inverse, noise @ np.abs(inverse)
    return float(np.sqrt(step @ step) + np.sqrt(blur @ blur))
