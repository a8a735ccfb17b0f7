"""The algebra of operators: words in letters that need not commute, modulo rewriting rules.

All numbers stay real, since the imaginary unit is a letter J with J² = -1 and J* = -J. A state gives p the
value Re⟨ψ, pψ⟩, which is the same for p*. So sums of squares and residuals are written as `real_part`s, in
which the first of w and w* stands for both, and a word with w* = -w is left out. With sum rules, w* may have
shorter terms besides, and the real part of a word is then a sum too.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property, reduce

import numpy as np
import sympy as sp
from scipy import sparse

from ..clock import checkpoint
from ..limits import count, require_memory
from ..tuning.effort import QUICK_ENTRIES
from ..tuning.operators import CHUNK_WORDS
from ..tuning.reductions import GRAM_ENTRY_BYTES, LISTED_ENTRY_BYTES
from . import monomials
from .algebra import (
    Algebra,
    Combination,
    Elements,
    Expansion,
    Gather,
    GramBasis,
    Products,
    Terms,
    pair_numbers,
)
from .monomials import PAD, Word
from .numbers import Coefficient
from .rewriting import Rules
from .word_sums import Sums, runs

# In a multiplier u·HOLE·v of a constraint g, the place of g. A word without one has g on its right.
# A factor may have a hole too, and v then goes into that: with H·HOLE − HOLE·H the term is u·[H, v].
HOLE = -2
HOLE_SYMBOL = sp.Symbol("(.)", commutative=False)

_KEY_BASE = np.uint64(0x9E3779B97F4A7C15)


@dataclass(frozen=True)
class Words(Algebra):
    """The monomials are the normal words of `rules`. Letter i has the adjoint `partners[i]`.

    A complex square has its root on both w and J·w.
    But if changing the signs of the letters in `odd`, J among them, leaves the problem as it is, then it is
    enough to have whichever of the two is even.

    A complex variable z is two central letters, z and its partner z̄. If all letters commute, the squares are
    Hermitian: their roots have no z̄.
    """

    rules: Rules
    partners: tuple[int, ...]
    odd: frozenset[int] = frozenset()
    _grades: dict[Word, list[np.ndarray]] = field(default_factory=dict, init=False, repr=False, compare=False)
    _real_parts: dict[Word, Terms] = field(default_factory=dict, init=False, repr=False, compare=False)
    _real_products: dict[Word, Terms] = field(default_factory=dict, init=False, repr=False, compare=False)

    name = "operators"
    commutes = False

    @property
    def imaginary(self) -> int | None:
        return self.rules.imaginary

    @cached_property
    def conjugates(self) -> frozenset[int]:
        partners = self.partners
        is_commutative = self.is_central(range(len(partners)))
        return frozenset(i for i, j in enumerate(partners) if j < i and is_commutative)

    @property
    def keeps_sizes(self) -> bool:
        return not self.rules.summed

    @cached_property
    def turned(self) -> list[int]:
        """The operators that are not Hermitian, without their adjoints."""
        return [i for i, j in enumerate(self.partners) if i < j and i not in self.rules.central]

    @cached_property
    def has_plain_adjoints(self) -> bool:
        """Whether the adjoint of each word is one word. That of xp is px, which is xp − i."""
        rules, partners = self.rules, self.partners
        return all((partners[x], partners[y]) in rules.summed for y, x in rules.summed)

    def is_central(self, letters: Iterable[int]) -> bool:
        rules = self.rules
        return all(i in rules.central or i == rules.imaginary or not 0 <= i < rules.size for i in letters)

    def closed_under(self, moves: Iterable[tuple[int, int]]) -> Algebra:
        """A basis that is halved by the `odd` letters is kept only if those stay odd."""
        if all((i in self.odd) == (j in self.odd) for i, j in moves):
            return self
        return replace(self, odd=frozenset())

    # One word at a time, exactly.

    def degree(self, words: Iterable[Word]) -> int:
        """With Hermitian squares, a word of degree k in the z or in the z̄ counts as 2k: it needs level k."""
        if not self.conjugates:
            return max((len(word) - (self.imaginary in word) - (HOLE in word) for word in words), default=0)
        holomorphic, conjugate, length = self._extent(words)
        return max(2 * holomorphic, 2 * conjugate, length)

    def root_degree(self, words: Iterable[Word]) -> int:
        return self._extent(words)[2]

    def _extent(self, words: Iterable[Word]) -> tuple[int, int, int]:
        """The largest degrees in the complex variables, in their conjugates, and in all letters."""
        conjugates = self.conjugates
        variables = {self.partners[i] for i in conjugates}
        counts = [
            (
                sum(i in variables for i in word),
                sum(i in conjugates for i in word),
                len(word) - (self.imaginary in word) - (HOLE in word),
            )
            for word in words
        ]
        holomorphic, conjugate, length = np.max([(0, 0, 0), *counts], axis=0).tolist()
        return holomorphic, conjugate, length

    def multiply(self, left: Terms, right: Terms) -> Terms:
        products = ((self.rules.normal(v, u), a * b) for u, a in left for v, b in right)
        return self._reduced((word, value * factor) for (word, factor), value in products if factor)

    def _reduced(self, terms: Terms) -> Terms:
        if not self.rules.summed:
            return terms
        return ((image, a * b) for word, a in terms for image, b in self.rules.reduced(word).items())

    def normal(self, terms: Terms) -> Terms:
        """Any products of letters, in normal words."""
        return self.multiply([((), 1)], terms)

    def adjoint(self, terms: Terms) -> Terms:
        size, partners = self.rules.size, self.partners
        for word, value in terms:
            image, sign = self.rules.normal(partners[i] if i < size else i for i in reversed(word))
            yield from self._reduced([(image, value * sign * (-1 if self.imaginary in word else 1))])

    def real_part(self, terms: Terms) -> Terms:
        return ((image, a * b) for word, a in terms for image, b in self._real_part_of(word))

    def _real_part_of(self, word: Word) -> Terms:
        if not self.rules.summed:
            return self._by_its_adjoint(word)
        if word not in self._real_parts:
            self._real_parts[word] = self._by_its_adjoint(word)
        return self._real_parts[word]

    def _by_its_adjoint(self, word: Word) -> Terms:
        adjoint = sorted(
            self.adjoint([(word, 1)]), key=lambda term: len(term[0]) - (self.imaginary in term[0])
        )
        *shorter, (image, sign) = adjoint
        if image > word or (image == word and sign > 0):
            return [(word, 1)]
        first = [(image, sign)] if image < word else []
        if not shorter:
            return first
        # A word with w* = −w + r has the real part of r/2.
        total = defaultdict[Word, Coefficient](int, first)
        for own, value in self.real_part(shorter):
            total[own] += value if first else _half(value)
        return [(own, value) for own, value in total.items() if value]

    def around(self, left: Terms, right: Terms) -> Terms:
        """The mean of both orders, whose real parts differ around a commutator."""
        for first, second in (left, right), (right, left):
            for u, a in self.adjoint(first):
                yield from (((*u, HOLE, *v), Fraction(1, 2) * a * b) for v, b in second)

    def applied(self, multiplier: Terms, factor: Terms) -> Terms:
        left = [(sides_of(word), value) for word, value in multiplier]
        right = [(sides_of(word), value) for word, value in factor]
        terms = [(u + before + v + after, a * b) for (u, v), a in left for (before, after), b in right]
        if not self.rules.summed:
            return self.real_part(self.normal(terms))
        return ((image, a * b) for letters, a in terms for image, b in self._real_product(letters))

    def _real_product(self, letters: Word) -> Terms:
        """The real part of any product of letters, with like terms added up."""
        if letters not in self._real_products:
            total = defaultdict[Word, Coefficient](int)
            for word, value in self.real_part(self.normal([(letters, 1)])):
                total[word] += value
            self._real_products[letters] = [(word, value) for word, value in total.items() if value]
        return self._real_products[letters]

    def renumber(self, terms: Terms, index: Sequence[int] | Mapping[int, int]) -> Terms:
        return self.normal([(tuple(index[i] for i in word), value) for word, value in terms])

    def to_sympy(self, word: Word, variables: Sequence[sp.Expr]) -> sp.Expr:
        factors = [HOLE_SYMBOL if i == HOLE else variables[i] for i in word]
        # SymPy takes ten times as long to find that it has nothing to collect or to sort.
        is_final = len(set(word)) == len(word) and not any(factor.is_commutative for factor in factors)
        return sp.Mul(*factors, evaluate=not is_final)

    # Arrays of words.

    def keys(self, words: np.ndarray) -> np.ndarray:
        keys = np.zeros(len(words), dtype=np.uint64)
        for column in words.T:
            # The pad's label is 0, which leaves a key of 0 as it is.
            keys = _mixed(keys + monomials.random_labels(column))
        return keys

    def degrees(self, words: np.ndarray) -> np.ndarray:
        return ((words >= 0) & (words != self.imaginary)).sum(axis=1)

    def product(self, left: np.ndarray, right: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Row by row, the word and the coefficient of the product, which may be 0. No sum rule is used."""
        return self.rules.normals(right, left)

    def outer(self, left: np.ndarray, right: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The same for uᵢ*·vⱼ, in row i·len(right) + j."""
        adjoints, signs = self.adjoints(left)
        words, values = self.product(adjoints.repeat(len(right), axis=0), np.tile(right, (len(left), 1)))
        return words, values * signs.repeat(len(right))

    def adjoints(self, words: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The word and the sign of each w*. No sum rule is used."""
        if self._has_only_hermitian_words:
            return monomials.trim(words), np.where((words == self.imaginary).any(axis=1), -1.0, 1.0)
        size = self.rules.size
        partners = np.array([*self.partners, size, PAD], dtype=np.int32)
        mirrored = np.where(words < size, partners.take(np.minimum(words, size)), words)[:, ::-1]
        images, signs = self.rules.normals(mirrored)
        return images, np.where((words == self.imaginary).any(axis=1), -signs, signs)

    def with_adjoints(self, words: np.ndarray) -> np.ndarray:
        if self.partners == tuple(range(len(self.partners))):
            return words
        return np.hstack([words, np.array([*self.partners, PAD]).take(words)])

    @cached_property
    def _has_only_hermitian_words(self) -> bool:
        """But for J, as Pauli strings are."""
        rules = self.rules
        others = set(range(rules.size)).difference(rules.central, [self.imaginary], *rules.spins)
        return not others and self.partners == tuple(range(rules.size))

    def real_parts(self, words: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The word and the sign of each word's `real_part`, or the sign 0, where no sum rule applies."""
        words = monomials.trim(words)
        if not words.size:
            return words, np.ones(len(words))
        images, signs = self.adjoints(words)
        rows, first = np.arange(len(words)), (images != words).argmax(axis=1)
        change = images[rows, first] - words[rows, first]
        signs = np.where(change < 0, signs, (change > 0) | (signs > 0))
        return np.where(change[:, None] < 0, images, words), signs

    def real_terms(self, words: np.ndarray) -> Sums:
        """The real part of each of some words from `product`, by all rules."""
        firsts, signs = self.real_parts(words)
        is_done = self.rules.are_reduced(words)
        if not self.has_plain_adjoints:
            is_done &= self.rules.are_reduced(self.adjoints(words)[0])
        done = np.flatnonzero(is_done & (signs != 0))
        known = Sums(done, firsts[done], signs[done].astype(float))
        return known.with_rows(words, ~is_done, self._real_product)

    def evaluate(self, words: np.ndarray, point: np.ndarray) -> np.ndarray:
        """`point` is a stack of matrices, one for each letter."""
        one = np.eye(point.shape[1], dtype=point.dtype)
        values = [reduce(np.matmul, point[list(word)], one) for word in monomials.to_words(words)]
        return np.array(values).reshape(len(words), *one.shape)

    def largest(self, words: np.ndarray, reach: np.ndarray) -> np.ndarray:
        """A bound on each word's norm, from those of the letters."""
        return monomials.evaluate(np.maximum(words, PAD), reach)

    def sizes(self, words: np.ndarray, scale: np.ndarray) -> np.ndarray:
        return self.largest(words, self.allowed_scale(scale))

    def allowed_scale(self, scale: np.ndarray) -> np.ndarray:
        """A merge ties the sizes of its letters, which are then left at 1."""
        allowed = np.array(scale, dtype=float)
        allowed[: len(self.partners)] = np.maximum(
            allowed[: len(self.partners)], allowed[list(self.partners)]
        )
        allowed[self._unscaled] = 1.0
        return allowed

    @cached_property
    def _unscaled(self) -> list[int]:
        tied = {i for pair, merge in self.rules.merged.items() if merge.value for i in (*pair, merge.letter)}
        return [i for i in (*tied, self.imaginary) if i is not None and i != PAD]

    # Bases.

    def plain_words(self, variables: Sequence[int], degree: int) -> list[np.ndarray]:
        """For each degree up to this, the normal words in these letters without J and the `conjugates`."""
        letters = np.array(sorted(set(variables) - {self.imaginary} - self.conjugates), dtype=np.int32)
        grades = self._grades.setdefault(tuple(letters.tolist()), [monomials.from_words([()])])
        while len(grades) <= degree:
            last, length = grades[-1], len(grades)
            total = len(last) * len(letters)
            require_memory(
                LISTED_ENTRY_BYTES * total * length,
                f"there are up to {count(total)} words of length {length}",
                "Try a lower level, a basis of your own, or sparsity='correlative'.",
            )
            longer = np.column_stack([last.repeat(len(letters), axis=0), np.tile(letters, len(last))])
            words, values = self.product(longer[:, :-1], longer[:, -1:])
            padded = monomials.concatenate([words, longer])
            is_normal = (padded[: len(words)] == padded[len(words) :]).all(axis=1) & (values != 0)
            grades.append(longer[is_normal & self.rules.are_reduced(longer)])
        return grades[: degree + 1]

    def parities(self, words: np.ndarray) -> np.ndarray:
        return np.isin(words, list(self.odd)).sum(axis=1) % 2

    def over_reals(self, words: np.ndarray, parity: int = 0) -> np.ndarray:
        """For words with no J, those of w and J·w that are needed, in the same order."""
        if self.imaginary is None:
            return words
        if self.odd:
            turned = np.flatnonzero(self.parities(words) != parity)
        else:
            words, turned = words.repeat(2, axis=0), np.arange(1, 2 * len(words), 2)
        wider = np.column_stack([np.full(len(words), PAD, dtype=np.int32), words])
        wider[turned, (words[turned] == PAD).sum(axis=1)] = self.imaginary
        return monomials.trim(wider)

    def of_degree(self, variables: Sequence[int], degree: int) -> list[Word]:
        return monomials.to_words(self.over_reals(self.plain_words(variables, degree)[-1]))

    def up_to_degree(self, variables: Sequence[int], degree: int) -> np.ndarray:
        return self.over_reals(monomials.concatenate(self.plain_words(variables, degree)))

    def dimension(self, variables: Sequence[int], degree: int) -> int:
        copies = 1 if self.imaginary is None or self.odd else 2
        return copies * sum(map(len, self.plain_words(variables, degree)))

    def two_sided(self, variables: Sequence[int], degree: int, factor: Combination) -> np.ndarray:
        """The words u·HOLE·v with no J, by ascending degree. Around a central factor, u is enough."""
        grades = self.plain_words(variables, degree)
        if self._is_central(factor):
            return monomials.concatenate(grades)
        pairs = [(grades[a], grades[d - a]) for d in range(degree + 1) for a in range(d + 1)]
        total = sum(len(u) * len(v) for u, v in pairs)
        require_memory(
            LISTED_ENTRY_BYTES * total * len(factor.keys) * (degree + factor.monomials.shape[1]),
            f"an equality that is no rewriting rule has {count(total)} multiples",
            "Try a lower level.",
        )
        return monomials.concatenate([_with_hole(u, v) for u, v in pairs])

    def cofactors(self, variables: Sequence[int], degree: int, factor: Combination) -> np.ndarray:
        parity = int(self.parities(factor.monomials)[0])
        listed = self._hermitian_cofactors if self.conjugates else self.two_sided
        words = self.over_reals(listed(variables, degree, factor), parity)
        return self.distinct_multiples(words, factor)

    def distinct_multiples(self, words: np.ndarray, factor: Combination) -> np.ndarray:
        """Without those words whose multiples have the real part 0, or that of an earlier one."""
        chunks = np.split(words, range(CHUNK_WORDS, len(words), CHUNK_WORDS))
        return words[
            _distinct_up_to_sign(np.concatenate([_sum_labels(self._times(own, factor)) for own in chunks]))
        ]

    def _hermitian_cofactors(self, variables: Sequence[int], degree: int, factor: Combination) -> np.ndarray:
        """The words ū·v whose products with the factor are within the level, by ascending degree."""
        terms = monomials.to_words(factor.monomials)
        level, (holomorphic, conjugate, length) = (degree + self.degree(terms)) // 2, self._extent(terms)
        left, right = (
            monomials.concatenate(self.plain_words(variables, level - lost))
            for lost in (conjugate, holomorphic)
        )
        require_memory(
            LISTED_ENTRY_BYTES * len(left) * len(right) * len(terms) * (2 * level + 1),
            f"an equality that is no rewriting rule has {count(len(left) * len(right))} multiples",
            "Try a lower level.",
        )
        words, values = self.outer(left, right)
        words = words[
            (values != 0)
            & (self.degrees(words) + length <= 2 * level)
            & (words != self.imaginary).all(axis=1)
        ]
        words = words[monomials.classify(self.keys(words))[1]]
        return words[self.degrees(words).argsort(kind="stable")]

    # Real parts of products.

    def _is_central(self, factor: Combination) -> bool:
        letters = np.unique(factor.monomials).tolist()
        return HOLE not in letters and self.is_central(letters)

    def real_expansion(self, sums: Sums, total: int) -> Expansion:
        """The real parts of a `total` of polynomials."""
        _, witnesses, places = monomials.classify(self.keys(sums.words))
        real = self.real_terms(sums.words[witnesses])
        lengths = np.bincount(real.owners, minlength=len(witnesses))
        sources, terms = runs(lengths, places, sums.values != 0)
        values = sums.values[sources] * real.values[terms]
        own = np.bincount(sums.owners[sources], minlength=total)
        return Expansion(self.keys(real.words)[terms], values, own, _Rows(real.words, terms))

    def reduced(self, sums: Sums) -> Sums:
        """The same sums in words that no rule changes, and without the terms that are 0."""
        sums = sums.at(sums.values != 0)
        is_done = self.rules.are_reduced(sums.words)
        done = Sums.of(sums.words, np.ones(len(is_done))).at(is_done)
        terms = done.with_rows(sums.words, ~is_done, lambda word: self.rules.reduced(word).items())
        return Sums(sums.owners[terms.owners], terms.words, sums.values[terms.owners] * terms.values)

    def _between(self, left: np.ndarray, factor: Combination, right: np.ndarray, signs: np.ndarray) -> Sums:
        """sign·u·g·v, row after row."""
        if (factor.monomials == HOLE).any():
            # The pads of these words may stand anywhere, so one word may have several keys.
            _, witnesses, places = monomials.classify(self.keys(right))
            images = self.acted(factor, right[witnesses])
            rows, terms = runs(np.bincount(images.owners, minlength=len(witnesses)), places)
            words, values = self.product(left[rows], images.words[terms])
            return Sums(rows, words, values * signs[rows] * images.values[terms])
        each = len(factor.keys)
        letters = np.hstack([np.tile(factor.monomials, (len(left), 1)), right.repeat(each, axis=0)])
        words, values = self.product(left.repeat(each, axis=0), letters)
        values *= np.outer(signs, factor.coefficients).ravel()
        return Sums(np.arange(len(left)).repeat(each), words, values)

    def acted(self, factor: Combination, words: np.ndarray) -> Sums:
        """The factor with each word in its hole. Of a commutator, the terms that cancel are left out."""
        before, after = _around_hole(factor.monomials)
        # Only terms that differ in no more than their signs and holes are added up, so that is exact.
        names = self.keys(self.rules.normals(np.hstack([before, after]))[0])
        kinds = monomials.classify(names + _mixed(np.abs(factor.coefficients).view(np.uint64)))[2]
        signs = np.sign(factor.coefficients)
        rows, terms = self._unsettled(after, signs, kinds, words)
        products, values = self.rules.normals(np.hstack([before[terms], words[rows], after[terms]]))
        sums = self.reduced(Sums.of(products, values * signs[terms]))
        rows, terms = rows[sums.owners], terms[sums.owners]
        classes = monomials.classify(
            monomials.paired(self.keys(sums.words), rows * len(kinds) + kinds[terms])
        )[2]
        is_kept = np.bincount(classes, sums.values)[classes] != 0
        return Sums(rows, sums.words, sums.values * np.abs(factor.coefficients)[terms]).at(is_kept)

    def _unsettled(
        self, after: np.ndarray, signs: np.ndarray, kinds: np.ndarray, words: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The pairs of a word and a term, but for the kinds of terms that swaps alone show to cancel."""
        size, table = self.rules.size, self.rules.signs.copy()
        neutral = [PAD] if self.imaginary is None else [PAD, self.imaginary]
        table[neutral] = table[:, neutral] = 1
        adder = sparse.csr_array((np.ones(len(kinds)), (kinds, np.arange(len(kinds)))))
        step, found = max(1, QUICK_ENTRIES // len(kinds)), [np.zeros((2, 0), dtype=np.intp)]
        for first in range(0, len(words), step):
            checkpoint()
            by_letter = table[:, np.minimum(words[first : first + step], size)].prod(axis=2, dtype=np.int8)
            passing = by_letter[np.minimum(after, size)].prod(axis=1, dtype=np.int8)
            is_open = (adder @ (passing == 0) > 0) | (adder @ (passing * signs[:, None]) != 0)
            found.append(np.array(np.nonzero(is_open[kinds].T)) + np.array([[first], [0]]))
        rows, terms = np.concatenate(found, axis=1)
        return rows, terms

    def filled(self, words: np.ndarray, factor: Combination) -> Sums:
        """Each word with the factor in its hole."""
        before, after = _around_hole(words)
        left, signs = self.rules.normals(before)
        return self._between(left, factor, after, signs)

    def squares(self, elements: Elements) -> Expansion:
        adjoints, signs = self.adjoints(elements.monomials)
        words, values = self.product(adjoints, elements.monomials)
        return self.real_expansion(Sums.of(words, values * signs), len(words))

    def products(self, basis: Elements) -> Products:
        order = len(basis.keys)
        require_memory(
            GRAM_ENTRY_BYTES * order**2,
            f"this basis has a Gram matrix of order {count(order)}",
            "Try fewer words, or symmetry=True.",
        )
        (rows, columns), (adjoints, signs) = np.triu_indices(order), self.adjoints(basis.monomials)
        words, values = self.product(adjoints[rows], basis.monomials[columns])
        upper = self.real_expansion(Sums.of(words, values * signs[rows]), len(words))
        keys, witnesses, places = monomials.classify(upper.keys)
        checkpoint()
        entries, terms = runs(upper.lengths, pair_numbers(order).ravel())
        weights = upper.coefficients[terms]
        return Products(order, len(keys), places[terms], entries, weights, upper.words(witnesses), keys)

    def _times(self, words: np.ndarray, factor: Combination) -> Expansion:
        return self.real_expansion(self.filled(words, factor), len(words))

    def column_products(
        self, basis: GramBasis, width: int, copies: int, commutator: Combination | None = None
    ) -> Products:
        """With a `commutator`, which the symmetry keeps, that stands in each product."""
        words = basis.monomials
        order = len(words)
        left, right = np.divmod(np.arange(order * width), width)
        if commutator is None:
            real = self.real_expansion(Sums.of(*self.outer(words, words[:width])), len(left))
        else:
            real = self._sandwiched(words, commutator, left, right)
        keys, first, places = monomials.classify(real.keys)
        entries = (left * order + right).repeat(real.lengths)
        return Products(
            order, len(keys), places, entries, copies * real.coefficients, real.words(first), keys
        )

    def times(self, elements: Elements, factors: Sequence[Combination]) -> Expansion:
        return Expansion.joined([self._times(elements.monomials, g) for g in factors])

    def localize(
        self, basis: GramBasis, factors: Sequence[Combination], side: int = 1
    ) -> tuple[Gather, Expansion]:
        if side > 1:
            raise ValueError(f"a matrix inequality does not apply to {self.name}")
        if not any(g.monomials.size for g in factors):  # numbers
            products = basis.products
            ones = np.ones(len(products.keys), dtype=np.intp)
            scaled = (g.coefficients.sum() * ones for g in factors)
            shifts = [Expansion(products.keys, own, ones, products.monomials.__getitem__) for own in scaled]
            return products, Expansion.joined(shifts)
        if all(map(self._is_central, factors)):
            return basis.products, self.times(basis.products, factors)
        order = len(basis.keys)
        shifts = [self._sandwiched(basis.monomials, g, *np.triu_indices(order)) for g in factors]
        gather = Gather(order, order * (order + 1) // 2, pair_numbers(order).ravel(), None, None)
        return gather, Expansion.joined(shifts)

    def _sandwiched(
        self, words: np.ndarray, g: Combination, rows: np.ndarray, columns: np.ndarray
    ) -> Expansion:
        """The real part of the mean of bᵢ*·g·bⱼ and bⱼ*·g·bᵢ, for some i and j."""
        adjoints, signs = self.adjoints(words)
        if HOLE not in g.monomials:
            return self.real_expansion(
                self._between(adjoints[rows], g, words[columns], signs[rows]), len(rows)
            )
        images, parts = self.acted(g, words), []
        lengths = np.bincount(images.owners, minlength=len(words))
        total = int(lengths[rows].sum() + lengths[columns].sum())
        require_memory(
            LISTED_ENTRY_BYTES * total,
            f"the conditions on a ground state have {count(total)} terms",
            "Try a lower level, fewer words, or symmetry=True.",
        )
        for first in range(0, max(len(rows), 1), CHUNK_WORDS):
            pairs = np.stack([own[first : first + CHUNK_WORDS] for own in (rows, columns)], axis=1)
            owners, terms = runs(lengths, pairs[:, ::-1].ravel())
            left = pairs.ravel()[owners]
            products, values = self.product(adjoints[left], images.words[terms])
            halves = Sums(owners // 2, products, values * signs[left] * images.values[terms] / 2)
            parts.append(self.real_expansion(halves, len(pairs)))
        return Expansion.joined(parts)


@dataclass(frozen=True, eq=False)
class _Rows:
    """The words of some terms, which are these `places` among the `distinct` ones."""

    distinct: np.ndarray
    places: np.ndarray

    def __call__(self, positions: np.ndarray) -> np.ndarray:
        return self.distinct[self.places[positions]]


def _half(value: Coefficient) -> Coefficient:
    """Whole numbers are many times quicker than fractions."""
    return value // 2 if isinstance(value, int) and not value % 2 else value * Fraction(1, 2)


def _mixed(keys: np.ndarray) -> np.ndarray:
    """A bijection that keeps 0, and no linear relation."""
    keys = (keys ^ (keys >> np.uint64(32))) * _KEY_BASE
    return keys ^ (keys >> np.uint64(29))


def sides_of(word: Word) -> tuple[Word, Word]:
    hole = word.index(HOLE) if HOLE in word else len(word)
    return word[:hole], word[hole + 1 :]


def _around_hole(words: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`sides_of` each word, with pads in the other places."""
    is_right = (words == HOLE).cumsum(axis=1) > 0
    return np.where(is_right, PAD, words), np.where(is_right & (words != HOLE), words, PAD)


def _with_hole(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Each u·HOLE·v, for words of one length on each side."""
    holes = np.full(len(left) * len(right), HOLE, dtype=np.int32)
    return np.column_stack([left.repeat(len(right), axis=0), holes, np.tile(right, (len(left), 1))])


def _sum_labels(expansion: Expansion) -> np.ndarray:
    """A label for each polynomial, which changes its sign with that."""
    owners = np.arange(len(expansion.lengths)).repeat(expansion.lengths)
    # Each term gets a pseudo-random label with its sign. Their sums wrap, and so are exact.
    labels = _mixed(_mixed(expansion.keys + _mixed(np.abs(expansion.coefficients).view(np.uint64))))
    sums = np.zeros(len(expansion.lengths), dtype=np.uint64)
    np.add.at(sums, owners, np.where(expansion.coefficients < 0, -labels, labels))
    return sums


def _distinct_up_to_sign(sums: np.ndarray) -> np.ndarray:
    """From their labels, the first of each set of polynomials that differ only in sign, leaving out 0."""
    values, firsts = np.unique(np.minimum(sums, -sums), return_index=True)
    return np.sort(firsts[values != 0])
