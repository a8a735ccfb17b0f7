"""How a permutation acts on an ansatz: on the rows of its Gram matrices, and on its multiples."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...atoms import monomials
from ...atoms.relabelling import Signed
from ...atoms.words import Words
from ...clock import checkpoint
from ...lowering.ansatz import Ansatz, Square
from ...lowering.symmetry import Permutation


class Action(NamedTuple):
    """Row i goes to `signs[i]` times row `images[i]`."""

    images: np.ndarray
    signs: np.ndarray


class Rows:
    """The rows of the distinct `squares`, end to end: row i has `monomials[i]`, in square `owners[i]`."""

    def __init__(self, ansatz: Ansatz) -> None:
        self._algebra, self.squares = ansatz.algebra, _distinct(ansatz.squares)
        terms = [(s.constraint, _once(s)) for s in self.squares]
        self.count = sum(len(words) for _, words in terms)
        # The multiples come last. They are only asked to map onto each other.
        terms += [(q.constraint, q.monomials) for q in ansatz.multiples]
        lengths = np.array([len(words) for _, words in terms], dtype=np.intp)
        self._words = monomials.concatenate([words for _, words in terms])
        self._numbers, self._starts = (
            np.array([number for number, _ in terms], dtype=np.intp),
            lengths.cumsum() - lengths,
        )
        self._owners = np.arange(len(terms)).repeat(lengths)
        names = self._names(self._words, self._numbers)
        self._order = names.argsort()
        self._sorted = names[self._order]
        self.monomials, self.owners = self._words[: self.count], self._owners[: self.count]

    def _names(self, words: np.ndarray, numbers: np.ndarray) -> np.ndarray:
        """A key for each row, from its monomial, its constraint and the set of its term's monomials."""
        keys = monomials.paired(self._algebra.keys(words), numbers[self._owners])
        return keys + np.add.reduceat(keys, self._starts)[self._owners] if len(keys) else keys

    def action(self, permutation: Permutation) -> Action | None:
        """None if the permutation does not map the terms onto each other."""
        numbers = np.array([number for number, _ in permutation.constraints])[self._numbers]
        return self._matching(permutation.apply(self._words), numbers)

    def times_imaginary(self) -> Action | None:
        """Each row times J, which changes no product b*·c. So complex squares get Hermitian blocks."""
        algebra = self._algebra
        if not isinstance(algebra, Words) or algebra.imaginary is None or algebra.odd:
            return None
        words, signs = algebra.product(self.monomials, np.full((self.count, 1), algebra.imaginary))
        signs = np.append(signs, np.ones(len(self._words) - self.count)).astype(np.int8)
        return self._matching(
            Signed(monomials.concatenate([words, self._words[self.count :]]), signs), self._numbers
        )

    def _matching(self, moved: Signed, numbers: np.ndarray) -> Action | None:
        names = self._names(moved.monomials, numbers)
        order = names.argsort()
        if not np.array_equal(names[order], self._sorted) or not moved.signs.all():
            return None
        images = np.empty_like(order)
        images[order] = self._order
        return Action(images[: self.count], moved.signs[: self.count])


def _distinct(squares: Sequence[Square]) -> list[Square]:
    """Cliques that overlap may have left the same square twice."""
    found: dict[tuple[int, bytes], Square] = {}
    for square in squares:
        checkpoint()
        found.setdefault((square.constraint, np.unique(square.basis.keys).tobytes()), square)
    return list(found.values())


def _once(square: Square) -> np.ndarray:
    return square.basis.monomials[np.sort(np.unique(square.basis.keys, return_index=True)[1])]
