"""The coefficient matrices of a real block as sums of few symmetric products of vectors."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from ..tuning import precision
from ..tuning import solvers as tuning
from .patterns import starts_of
from .program import GramBlock, repeat_diagonally


def in_fuller_rows(
    lines: np.ndarray, a: np.ndarray, b: np.ndarray, order: int
) -> tuple[np.ndarray, np.ndarray]:
    """Entries (a, b) of the matrices `lines`, each mirrored if row b of its matrix is fuller than row a.

    Few rows then hold all of a matrix's entries.
    """
    many = np.flatnonzero(np.bincount(lines)[lines] > 2)
    ends = lines[many] * order + np.stack([a[many], b[many]])
    _, slots, fullness = np.unique(ends.ravel(), return_inverse=True, return_counts=True)
    is_turned = np.zeros(len(a), dtype=bool)
    is_turned[many] = np.less(*fullness[slots].reshape(ends.shape))
    return np.where(is_turned, b, a), np.where(is_turned, a, b)


@dataclass(frozen=True, eq=False)
class Terms:
    """The matrix of equation `rows[i]` sums factor·(u vᵀ + v uᵀ)/2 over the terms from `starts[i]` on.

    `left` and `right` number u and v: first the unit vectors, then `vectors`. A matrix of rank one is one
    term, and otherwise each of its rows is. One that would have too many is among the `full_rows`, written
    out.
    """

    rows: np.ndarray
    starts: np.ndarray
    left: np.ndarray
    right: np.ndarray
    factors: np.ndarray
    vectors: sparse.csr_array
    full_rows: np.ndarray
    matrix: sparse.csr_array

    @cached_property
    def is_square(self) -> bool:
        """Whether u = v in every term, as for diagonal entries."""
        return bool((self.left == self.right).all())

    @classmethod
    def of(cls, matrix: sparse.csr_array, n: int) -> Terms:
        """For a matrix of order n whose columns of A are `matrix`."""
        entries = matrix.tocoo()
        a, b = np.divmod(entries.col.astype(np.intp), n)
        kept = np.flatnonzero((a <= b) & (entries.data != 0))
        lines, values = entries.row[kept].astype(np.intp), entries.data[kept] * (1 + (a < b)[kept])
        a, b = in_fuller_rows(lines, a[kept], b[kept], n)
        keys, runs, lengths = np.unique(lines * n + a, return_inverse=True, return_counts=True)
        is_full = np.bincount(keys // n, minlength=matrix.shape[0]) > max(tuning.FULL_ROWS_SHARE * n, 2)
        is_run, last = ~is_full[keys // n], np.zeros(len(keys), dtype=np.intp)
        last[runs] = np.arange(len(runs))
        is_long = is_run & (lengths > 1)
        numbers = is_long.cumsum() - 1
        in_long = is_long[runs]
        vectors = [
            sparse.csr_array(
                (values[in_long], (numbers[runs[in_long]], b[in_long])), shape=(is_long.sum(), n)
            )
        ]
        right, factors = np.where(is_long, n + numbers, b[last]), np.where(is_long, 1.0, values[last])
        terms = [np.stack([keys // n, keys % n, right, factors])[:, is_run]]
        count = n + vectors[0].shape[0]
        for row in np.flatnonzero(is_full).tolist():
            if found := _rank_one(matrix, row, n):
                terms.append(np.array([[row], [count], [count], [found[0]]]))
                vectors.append(sparse.csr_array(found[1][None, :]))
                is_full[row], count = False, count + 1
        table = np.concatenate(terms, axis=1)
        table = table[:, table[0].argsort(kind="stable")]
        (owners, left, right), stacked = table[:3].astype(np.intp), sparse.vstack(vectors, format="csr")
        rows, counts = np.unique(owners, return_counts=True)
        return cls(rows, starts_of(counts), left, right, table[3], stacked, np.flatnonzero(is_full), matrix)


def _rank_one(matrix: sparse.csr_array, row: int, n: int) -> tuple[float, np.ndarray] | None:
    """The factor and v, if that row's matrix is a multiple of v vᵀ but for rounding."""
    span = slice(*matrix.indptr[row : row + 2])
    (a, b), values = np.divmod(matrix.indices[span], n), matrix.data[span]
    largest = (np.abs(values) * (a == b)).argmax()
    v = np.bincount(b, np.where(a == a[largest], values / values[largest], 0.0), n)
    if a[largest] != b[largest] or np.count_nonzero(v) ** 2 != len(values):
        return None
    is_product = np.allclose(values, values[largest] * v[a] * v[b], rtol=precision.NOISE, atol=0)
    return (values[largest], v) if is_product else None


_terms: WeakKeyDictionary[GramBlock, list[Terms]] = WeakKeyDictionary()


def terms_of(block: GramBlock) -> list[Terms] | None:
    """For each copy in a block of one real matrix whose `gather` only picks entries, as in a general program.

    If the block has a frame, they are those of the lifted matrix.
    """
    tensor, n = block.tensor, block.tensor.m
    if tensor.l > 1 or len(tensor.keep[0]) < n or len(block.cones) > 1 or block.cones[0].kind != "real":
        return None
    if not block.only_picks_entries:
        return None
    if block not in _terms:
        matrix = block.shift @ repeat_diagonally(block.gather, block.copies)
        _terms[block] = [
            Terms.of(matrix[:, k * n * n : (k + 1) * n * n].tocsr(), n) for k in range(block.copies)
        ]
    return _terms[block]
