"""The variables of a linear relaxation."""

from collections.abc import Collection, Iterator, Mapping
from itertools import combinations, groupby

import numpy as np

from ..atoms.monomials import Word
from ..atoms.numbers import Coefficient, is_exact
from ..atoms.polynomial import Polynomial

# The coefficient of each column. The constant is that of the column for the number 1.
Linear = dict[int, Coefficient]

# Longer monomials have too many divisors to try them all.
_SEARCHED_DEGREE = 6


class Columns:
    """The problem's variables come first, then the number `one`, and then forms and products.

    A form names a polynomial in the problem's variables. `words` has each column as a monomial in variables
    and forms, and `products` has (w, u, v) for column w = column u · column v.
    """

    def __init__(self, size: int, integers: Collection[int]) -> None:
        self.one = size
        self.words: list[Word] = [*((i,) for i in range(size)), ()]
        self.numbers = {word: j for j, word in enumerate(self.words)}
        self.is_integer = [*(i in integers for i in range(size)), True]
        self.forms: dict[int, Polynomial] = {}
        self.products: list[tuple[int, int, int]] = []
        self._named: dict[Polynomial, int] = {}

    def __len__(self) -> int:
        return len(self.words)

    def _append(self, word: Word, is_integer: bool) -> int:
        self.numbers[word] = len(self.words)
        self.words.append(word)
        self.is_integer.append(is_integer)
        return self.numbers[word]

    def form(self, polynomial: Polynomial) -> int:
        if polynomial not in self._named:
            is_integer = all(is_exact(value) and value % 1 == 0 for value in polynomial.terms.values())
            is_integer = is_integer and all(self.is_integer[i] for i in polynomial.variables)
            self._named[polynomial] = column = self._append((len(self),), is_integer)
            self.forms[column] = polynomial
        return self._named[polynomial]

    def monomial(self, word: Word) -> int:
        """Its column, which is made as a product of two others if need be."""
        if word not in self.numbers:
            left, right = min(_halves(word), key=self._missing)
            u, v = self.monomial(left), self.monomial(right)
            self.products.append((self._append(word, self.is_integer[u] and self.is_integer[v]), u, v))
        return self.numbers[word]

    def _missing(self, pair: tuple[Word, Word]) -> int:
        return 0 if pair[0] == pair[1] else sum(half not in self.numbers for half in pair)

    def linear(self, polynomial: Polynomial) -> Linear:
        return {self.monomial(word): value for word, value in polynomial.terms.items()}

    def relate(self, most: int) -> None:
        """Note further ways in which a column is the product of two others, until there are so many."""
        known = {(w, min(u, v), max(u, v)) for w, u, v in self.products}
        for w, word in enumerate(self.words):
            if len(known) > most:
                break
            for left, right in _halves(word) if len(word) > 2 else ():
                if left in self.numbers and right in self.numbers:
                    u, v = sorted((self.numbers[left], self.numbers[right]))
                    if (w, u, v) not in known:
                        known.add((w, u, v))
                        self.products.append((w, u, v))

    def polynomial(self, linear: Mapping[int, Coefficient]) -> Polynomial:
        """What a combination of columns is in the problem's variables."""
        parts = []
        for column, value in linear.items():
            word = self.words[column]
            part = Polynomial({tuple(i for i in word if i not in self.forms): value})
            for i in word:
                part = part * self.forms[i] if i in self.forms else part
            parts.append(part)
        return Polynomial.sum(parts)

    def at(self, x: np.ndarray) -> np.ndarray:
        """The value of each column at a point of the problem, or at each of a matrix's columns."""
        values = np.ones((len(self), *x.shape[1:]))
        values[: len(x)] = x
        for column, polynomial in self.forms.items():
            values[column] = np.apply_along_axis(polynomial, 0, x) if x.ndim > 1 else polynomial(x)
        for w, u, v in self.products:
            values[w] = values[u] * values[v]
        return values


def _halves(word: Word) -> Iterator[tuple[Word, Word]]:
    """Ways to write a monomial as a product, the best first. Squares and powers keep their convexity."""
    if word[::2] == word[1::2]:
        yield word[::2], word[::2]
    powers = [tuple(run) for _, run in groupby(word)]
    if len(powers) == 1:
        yield from ((word[:k], word[k:]) for k in range(1, (len(word) + 1) // 2))
        return
    for k in reversed(range(len(powers))) if len(powers) > 1 else ():
        yield powers[k], tuple(i for i in word if i != powers[k][0])
    for length in range(1, len(word) // 2 + 1) if len(word) <= _SEARCHED_DEGREE else ():
        for places in combinations(range(len(word)), length):
            yield tuple(word[k] for k in places), tuple(i for k, i in enumerate(word) if k not in places)
