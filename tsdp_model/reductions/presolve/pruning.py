"""Drop the monomials that no certificate can use.

If a monomial is absent from p, and only diagonal Gram entries of one sign can produce it, then those
entries are zero, and so are their rows. Repeating this is a facial reduction. Without constraints it
leaves a subset of half the Newton polytope, and it needs no linear programs (Seiler, Zheng and Balas,
"Simplification methods for sum-of-squares programs"). A block-circulant Gram matrix repeats its
diagonal, so a row goes from every slice at once and the cone is not changed.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from ...atoms import monomials
from ...atoms.algebra import Expansion
from ...atoms.commuting import MONOMIALS, CommutingMonomials
from ...atoms.stacks import BasisStack, Factors, in_stacks, stacked_order
from ...clock import checkpoint
from ...lowering.ansatz import Ansatz, Square
from ...tuning.reductions import FILL_SECONDS_PER_ENTRY
from ..reduction import reduction


@reduction("pruning", CommutingMonomials)
def prune(ansatz: Ansatz, support: np.ndarray) -> Ansatz:
    """The ansatz without the Gram rows that vanish for every polynomial on the monomials `support`."""
    positions = [k for k, square in enumerate(ansatz.squares) if len(square.rows) and square.is_plain]
    if not positions or ansatz.symmetry is not None:  # a group is used after pruning
        return ansatz
    squares = ansatz.squares
    stacks, singles = in_stacks(positions, lambda k: stacked_order(squares[k].basis, squares[k].rows, 1))
    groups: list[_Rows | _StackedRows] = [_StackedRows([squares[k] for k in stack]) for stack in stacks]
    groups += [_Rows([squares[k] for k in singles])] if singles else []
    free = [MONOMIALS.product_keys(q.keys, q.factor.keys) for q in ansatz.multiples]
    free += [
        MONOMIALS.times(s.support.products, s.factor.entries).keys for s in ansatz.squares if not s.is_plain
    ]
    links = _Links(
        [expansion for rows in groups for expansion in rows.expansions], [MONOMIALS.keys(support), *free]
    )
    has_changed = True
    while has_changed:
        positive, negative = zip(*(rows.signs() for rows in groups), strict=True)
        forced = links.forced_to_zero(np.concatenate(positive), np.concatenate(negative))
        parts = np.split(forced, np.cumsum([len(flags) for flags in positive[:-1]], dtype=int))
        has_changed = sum(rows.remove(part) for rows, part in zip(groups, parts, strict=True)) > 0
    pruned, masks = list(squares), (alive for rows in groups for alive in rows.masks())
    for k, alive in zip(chain(*stacks, singles), masks, strict=True):
        checkpoint()
        pruned[k] = squares[k].keeping(alive)
    return replace(ansatz, squares=tuple(pruned))


class _StackedRows:
    """`_Rows`, for many small squares of one order. Each pair of entries counts as a coefficient."""

    def __init__(self, squares: Sequence[Square]) -> None:
        bases = BasisStack.of([square.support for square in squares])
        self.expansions = [bases.localized(Factors.of([square.factor.entries[0] for square in squares]))]
        order = len(squares[0].rows)
        self._alive = np.ones((len(squares), order), dtype=bool)
        self._left, self._right = np.triu_indices(order)

    def signs(self) -> tuple[np.ndarray, np.ndarray]:
        living = self._alive[:, self._left] & self._alive[:, self._right]
        return living.ravel(), (living & (self._left != self._right)).ravel()

    def remove(self, is_zero: np.ndarray) -> bool:
        dying = is_zero.reshape(len(self._alive), -1)[:, self._left == self._right] & self._alive
        self._alive &= ~dying
        return bool(dying.any())

    def masks(self) -> list[np.ndarray]:
        return list(self._alive)


class _Rows:
    """The Gram rows of all the squares, end to end, and which of them may still be nonzero.

    A *coefficient* is that of one monomial in one φᵢ: the sum of the Gram entries whose product it is.
    Coefficients are numbered end to end too.
    """

    def __init__(self, squares: Sequence[Square]) -> None:
        self._bases = bases = [square.support for square in squares]
        self.expansions = [MONOMIALS.times(s.support.products, s.factor.entries) for s in squares]
        self._row_starts = np.cumsum([0, *(basis.m for basis in bases)])
        self._coefficient_starts = np.cumsum([0, *(len(basis.products.keys) for basis in bases)])
        self._alive = np.ones(self._row_starts[-1], dtype=bool)
        rows, coefficients, counts = [], [], []
        for k, basis in enumerate(bases):
            table = basis.products.table
            checkpoint(FILL_SECONDS_PER_ENTRY * table.size)
            rows.append(np.arange(len(basis)) % basis.m + self._row_starts[k])
            coefficients.append(table.diagonal() + self._coefficient_starts[k])
            counts.append(np.bincount(table.ravel()))
        # The row and the coefficient of each diagonal entry, and the living entries of each coefficient.
        self._diagonal_rows, self._diagonal_coefficients = np.concatenate(rows), np.concatenate(coefficients)
        self._entry_counts = np.concatenate(counts)

    def signs(self) -> tuple[np.ndarray, np.ndarray]:
        """Which coefficients can be positive, and which negative: those with an entry off the diagonal."""
        living = self._diagonal_coefficients[self._alive[self._diagonal_rows]]
        on_diagonal = np.bincount(living, minlength=len(self._entry_counts))
        return self._entry_counts > 0, self._entry_counts > on_diagonal

    def remove(self, is_zero: np.ndarray) -> bool:
        """Remove the rows whose diagonal entries are in these coefficients. Say whether there were any."""
        dying = self._diagonal_rows[is_zero[self._diagonal_coefficients] & self._alive[self._diagonal_rows]]
        self._alive[dying] = False
        for k in set((self._row_starts.searchsorted(dying, side="right") - 1).tolist()):
            self._recount(k)
        return len(dying) > 0

    def masks(self) -> list[np.ndarray]:
        """The living rows of each square."""
        return np.split(self._alive, self._row_starts[1:-1])

    def _recount(self, k: int) -> None:
        basis, (start, end) = self._bases[k], self._coefficient_starts[k : k + 2]
        checkpoint(FILL_SECONDS_PER_ENTRY * len(basis) ** 2)
        alive = np.tile(self._alive[self._row_starts[k] : self._row_starts[k + 1]], basis.l)
        living = basis.products.table[alive][:, alive]
        self._entry_counts[start:end] = np.bincount(living.ravel(), minlength=end - start)


class _Links:
    """A link takes a coefficient of φᵢ, by one term of gᵢ, to an equation of the identity.

    The equations of the keys `free` have a term of p or of a free multiplier, and so force nothing.
    """

    def __init__(self, links: Sequence[Expansion], free: Sequence[np.ndarray]) -> None:
        lengths = np.concatenate([link.lengths for link in links])
        self._is_positive = np.concatenate([link.coefficients > 0 for link in links])
        keys, _, equations = monomials.classify(
            np.concatenate([*(link.keys for link in links), *free], axis=None)
        )
        self._coefficients = np.arange(len(lengths)).repeat(lengths)
        self._equations, free_equations = np.split(equations, [len(self._coefficients)])
        self._is_free = np.zeros(len(keys), dtype=bool)
        self._is_free[free_equations] = True

    def forced_to_zero(self, can_be_positive: np.ndarray, can_be_negative: np.ndarray) -> np.ndarray:
        """The coefficients in an equation that says that some terms of one sign add up to 0."""
        checkpoint(FILL_SECONDS_PER_ENTRY * len(self._equations))
        present, either_sign = can_be_positive[self._coefficients], can_be_negative[self._coefficients]
        has_positive = self._reached_by(either_sign | (present & self._is_positive))
        has_negative = self._reached_by(either_sign | (present & ~self._is_positive))
        is_one_sided = ~(self._is_free | (has_positive & has_negative))
        forced = np.zeros(len(can_be_positive), dtype=bool)
        forced[self._coefficients[is_one_sided[self._equations]]] = True
        return forced

    def _reached_by(self, links: np.ndarray) -> np.ndarray:
        reached = np.zeros(len(self._is_free), dtype=bool)
        reached[self._equations[links]] = True
        return reached
