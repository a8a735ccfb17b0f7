"""An identity as sparse linear equations: a row for each monomial, and a column for each number."""

import sys
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import groupby

import numpy as np
import sympy as sp
from scipy import sparse

from ...atoms import monomials
from ...atoms.algebra import Collected, Expansion
from ...atoms.commuting import MONOMIALS
from ...atoms.irrational import Irrational
from ...atoms.numbers import Approximation, Coefficient
from ...atoms.polynomial import Polynomial
from ...atoms.stacks import BasisStack, Factors
from ...lowering.identity import FreeTerm, GramTerm, Term
from ...lowering.residual import unsigned
from ...tuning import proofs as tuning


class Layout:
    """`matrix`·`values` is nearly `target` less a constant. The terms are in monomials, and of one slice.

    The values are the entries of each Gram matrix, row by row, and then the coefficients of the multiples.
    `owners` has the position of each one's term in `terms`. The rows of all Gram matrices are numbered
    through as *elements*, and entry k joins the elements `left[k]` and `right[k]`.
    """

    def __init__(self, target: Polynomial, terms: Sequence[Term], scale: np.ndarray) -> None:
        squares = (term for term in terms if isinstance(term, GramTerm))
        self.squares = sorted(squares, key=lambda term: len(term.rows))
        self.multiples = [term for term in terms if isinstance(term, FreeTerm)]
        self.terms: list[Term] = [*self.squares, *self.multiples]
        self.polynomial, self.scale = target, scale
        parts = [*(t.tensor.ravel() for t in self.squares), *(q.coefficients for q in self.multiples)]
        self.values = np.concatenate(parts)
        counts = np.array([len(part) for part in parts])
        self.starts = np.append(0, counts.cumsum())
        self.owners = np.arange(len(parts)).repeat(counts)
        self._number_elements()
        self._write_equations(target, counts)

    def _number_elements(self) -> None:
        self.orders = orders = np.array([len(term.rows) for term in self.squares])
        self.first_elements = np.append(0, orders.cumsum())
        self.square_of = np.arange(len(orders)).repeat(orders)
        self.words = monomials.concatenate([term.support.monomials for term in self.squares])
        self.is_unconstrained = np.array([not term.constraint for term in self.squares])[self.square_of]
        lengths = orders.repeat(orders)
        self.entry_count = int(lengths.sum())
        self._row_starts = lengths.cumsum() - lengths - self.first_elements[self.square_of]
        self.left = np.arange(len(lengths)).repeat(lengths)
        self.right = np.arange(self.entry_count) - self._row_starts[self.left]

    def entry(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """The column of each pair of elements of one square."""
        return self._row_starts[left] + right

    def _write_equations(self, target: Polynomial, counts: np.ndarray) -> None:
        runs = [run for own in zip(self.terms, counts.tolist(), strict=True) for run in _runs(*own)]
        self._factors = [factor for factor, _ in runs]
        factors, counts = Factors.of(self._factors), np.array([count for _, count in runs])
        words = monomials.concatenate([*self._products(), *(q.monomials for q in self.multiples)])
        # With its position in place of each coefficient, a product tells which exact number it has.
        products = replace(factors, coefficients=np.arange(len(factors.coefficients))).times(words, counts)
        one = monomials.from_words([()])
        self._collected = collected = Collected(
            [
                Expansion.of(one, MONOMIALS.keys(one), np.ones(1)),
                Expansion.of(target.monomials, target.keys, target.coefficients),
                products,
            ]
        )
        places, self.height = collected.places, len(collected.keys)
        self.constant = int(places[0])
        target_rows, self.rows = np.split(places[1:], [len(target.keys)])
        self.target = np.bincount(target_rows, target.coefficients, self.height)
        self.target_magnitudes = np.bincount(target_rows, unsigned(target.coefficients), self.height)
        self.exact_target = dict(zip(target_rows.tolist(), target.terms.values(), strict=True))
        self.columns = np.arange(len(self.values)).repeat(products.lengths)
        self.origins = products.coefficients
        self.coefficients = factors.coefficients[self.origins]
        sizes = self.coefficients * MONOMIALS.sizes(factors.words, self.scale)[self.origins]
        factor_sizes = np.full(len(self.terms), sys.float_info.min)
        np.maximum.at(factor_sizes, self.owners[self.columns], np.abs(sizes))
        self.value_sizes = MONOMIALS.sizes(words, self.scale) * factor_sizes[self.owners]

    def _products(self) -> list[np.ndarray]:
        products = []
        for order, own in groupby(self.squares, key=lambda term: len(term.rows)):
            words = BasisStack.of([term.support for term in own]).words
            pairs = np.concatenate([words.repeat(order, axis=1), np.tile(words, (1, order, 1))], axis=2)
            products.append(pairs.reshape(len(words) * order**2, 2 * words.shape[2]))
        return products

    def _sparse(self, coefficients: np.ndarray) -> sparse.csr_array:
        shape = (self.height, len(self.values))
        return sparse.csr_array((coefficients, (self.rows, self.columns)), shape=shape)

    @cached_property
    def matrix(self) -> sparse.csr_array:
        return self._sparse(self.coefficients)

    @cached_property
    def magnitudes(self) -> sparse.csr_array:
        return self._sparse(unsigned(self.coefficients))

    @cached_property
    def exact_coefficients(self) -> list[Coefficient]:
        """What `origins` are positions in."""
        return [value for factor in self._factors for value in factor.terms.values()]

    @cached_property
    def constants(self) -> list[Irrational]:
        """What the entries of a face may be multiples of: quotients of the data's irrational numbers."""
        data = (*self.polynomial.terms.values(), *self.exact_coefficients)
        known = dict.fromkeys(c.expression for c in set(data) if isinstance(c, Approximation) and c.parts)
        numbers = {sp.expand(number).as_content_primitive()[1] for number in known} | {sp.S.One}
        simplest = sorted(numbers, key=sp.default_sort_key)[: tuning.FACE_CONSTANTS]
        quotients = dict.fromkeys((a / b).as_coeff_Mul()[1] for a in simplest for b in simplest if a * b != 0)
        return [Irrational(number) for number in quotients if not number.is_Rational]

    @property
    def monomials(self) -> np.ndarray:
        return self._collected.monomials

    @cached_property
    def row_sizes(self) -> np.ndarray:
        return MONOMIALS.sizes(self.monomials, self.scale)

    @cached_property
    def _incidence(self) -> sparse.csr_array:
        """Which terms have which monomials. All have the constant, which ties none to another."""
        varies = self.rows != self.constant
        places = (self.rows[varies], self.owners[self.columns[varies]])
        return sparse.csr_array((np.ones(varies.sum()), places), shape=(self.height, len(self.terms)))

    def terms_with(self, rows: np.ndarray) -> np.ndarray:
        """For a mask of the rows, that of the terms."""
        return self._incidence.T @ rows > 0

    def around(self, terms: np.ndarray, steps: int) -> np.ndarray:
        """For a mask of the terms, those that so many shared monomials lead to."""
        for _ in range(steps):
            terms = terms | self.terms_with(self._incidence @ terms > 0)
        return terms

    def term(self, position: int, values: np.ndarray) -> Term:
        """One of the terms, with its part of some other values."""
        term, own = self.terms[position], values[self.starts[position] : self.starts[position + 1]]
        if isinstance(term, FreeTerm):
            return replace(term, coefficients=own)
        return replace(term, tensor=own.reshape(term.tensor.shape), on_roots=None, turn=None)


def _runs(term: Term, count: int) -> list[tuple[Polynomial, int]]:
    """What a term's values multiply, and how many in a row do. For a matrix, each has an entry of it."""
    if isinstance(term, FreeTerm) or term.factor.side == 1:
        return [(term.factor.entries[0], count)]
    rows, columns = term.factor.rows, [i % term.factor.side for i in range(len(term.rows))]
    return [(rows[a][b], 1) for a in columns for b in columns]
