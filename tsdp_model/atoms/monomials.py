"""Lists of monomials as arrays, and their keys.

A monomial is a *word*: the indices of its variables, with repeats, so x0·x2² is (0, 2, 2). A list of
monomials is an integer array with one word a row, padded on the left with -1. Its size grows with the
degree and not with the number of variables. Every algebra writes its basis elements so; `of_degree`,
`multiply`, `multinomials`, `evaluate`, `permute`, `keys` and `to_sympy` are those of commuting monomials.

A *key* is a 64-bit label that an algebra gives to a monomial. Among a million monomials, the chance that
two share a key is below one in a million. Outside the algebra, keys are only compared, sorted and looked up.
"""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import combinations_with_replacement

import numpy as np
import sympy as sp

from ..clock import checkpoint
from ..tuning.reductions import (
    FILL_SECONDS_PER_ENTRY,
    SORT_SECONDS_PER_KEY,
)

Word = tuple[int, ...]
PAD = -1
# The odd multipliers of SplitMix64.
_SCRAMBLERS = (0xBF58476D1CE4E5B9, 0x94D049BB133111EB)


def from_words(words: Iterable[Word]) -> np.ndarray:
    """The array of some words."""
    words = list(words)
    width = max(map(len, words), default=0)
    padded = [(PAD,) * (width - len(word)) + word for word in words]
    return np.array(padded, dtype=np.int32).reshape(len(words), width)


def to_words(monomials: np.ndarray) -> list[Word]:
    """The rows of an array as words."""
    return [tuple(row[row.count(PAD) :]) for row in monomials.tolist()]


def of_degree(variables: Sequence[int], degree: int) -> list[Word]:
    """The words of exactly this degree, in lexicographic order: x1², x1x2, x2²."""
    return list(combinations_with_replacement(sorted(variables), degree))


def up_to_degree(variables: Sequence[int], degree: int) -> np.ndarray:
    """All monomials of at most this degree, ascending: 1, x1, x2, x1², x1x2, x2²."""
    return from_words(word for d in range(degree + 1) for word in of_degree(variables, d))


def concatenate(lists: Sequence[np.ndarray]) -> np.ndarray:
    """Several arrays of monomials as one."""
    width = max((part.shape[1] for part in lists), default=0)
    joined = np.full((sum(map(len, lists)), width), PAD, dtype=np.int32)
    start = 0
    for part in lists:
        joined[start : start + len(part), width - part.shape[1] :] = part
        start += len(part)
    return joined


def trim(monomials: np.ndarray) -> np.ndarray:
    """The array without the columns that hold only padding."""
    return monomials[:, monomials.shape[1] - degrees(monomials).max(initial=0) :]


def multiply(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Row by row products."""
    return np.sort(np.concatenate([left, right], axis=1), axis=1)


def degrees(monomials: np.ndarray) -> np.ndarray:
    """The total degree of each monomial."""
    return (monomials != PAD).sum(axis=1)


def run_lengths(monomials: np.ndarray) -> np.ndarray:
    """Each variable's power at its last place in a sorted word, and 0 at every other place."""
    runs = np.ones(monomials.shape, dtype=int)
    for k in range(1, monomials.shape[1]):
        is_repeat = monomials[:, k] == monomials[:, k - 1]
        runs[:, k] += runs[:, k - 1] * is_repeat
        runs[is_repeat, k - 1] = 0
    return np.where(monomials == PAD, 0, runs)


def multinomials(monomials: np.ndarray) -> np.ndarray:
    """The coefficient of each monomial in (x₁ + … + xₙ) to the power of its degree."""
    result, seen, run = (np.ones(len(monomials)) for _ in range(3))
    for column in range(1, monomials.shape[1]):
        started = monomials[:, column - 1] != PAD
        seen += started
        run = np.where(started & (monomials[:, column] == monomials[:, column - 1]), run + 1, 1)
        result *= seen / run
    return result


def evaluate(monomials: np.ndarray, point: np.ndarray) -> np.ndarray:
    """The value of each monomial at a point."""
    # NumPy reduces quickly along the first axis, and slowly along a short last one.
    return np.concatenate([point, [1.0]]).take(monomials.T).prod(axis=0)


def permute(monomials: np.ndarray, permutation: np.ndarray) -> np.ndarray:
    """The monomials with variable i replaced by variable `permutation[i]`."""
    return np.sort(np.append(permutation, PAD).astype(np.int32).take(monomials), axis=1)


def random_labels(indices: np.ndarray) -> np.ndarray:
    """A fixed pseudo-random 64-bit number for each index, and 0 for the pad."""
    return _label_table(max(10, int(indices.max(initial=0)).bit_length())).take(indices)


@lru_cache
def _label_table(bits: int) -> np.ndarray:
    # Every table is a prefix of the longer ones. The last entry is the pad's.
    return np.append(np.random.PCG64(2402_08438).random_raw(1 << bits), np.uint64(0))


def keys(monomials: np.ndarray) -> np.ndarray:
    """The key of each commuting monomial: the wrapping sum of its variables' labels."""
    return random_labels(monomials.T).sum(axis=0, dtype=np.uint64)


def paired(keys: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """A key for each pair of a key and a number. Sums of these keys tell sets of pairs apart."""
    mixed = keys ^ np.uint64(_SCRAMBLERS[0]) * (numbers.astype(np.uint64) + np.uint64(1))
    for factor in _SCRAMBLERS:
        mixed = (mixed ^ (mixed >> np.uint64(31))) * np.uint64(factor)
    return mixed ^ (mixed >> np.uint64(31))


def locate(sorted_keys: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The position of each wanted key among sorted keys, or -1 where it is absent."""
    if not len(sorted_keys):
        return np.full(wanted.shape, -1)
    checkpoint(SORT_SECONDS_PER_KEY * wanted.size)
    positions = np.minimum(sorted_keys.searchsorted(wanted), len(sorted_keys) - 1)
    return np.where(sorted_keys[positions] == wanted, positions, -1)


def union(lists: Sequence[np.ndarray]) -> np.ndarray:
    """The distinct keys of some arrays of any shape, sorted."""
    joined = np.concatenate(lists, axis=None)
    checkpoint(SORT_SECONDS_PER_KEY * len(joined))
    joined.sort()
    return joined[_starts_a_run(joined)]


def classify(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The distinct keys, sorted; one position of each in `keys`; and the index of each key among them."""
    checkpoint(SORT_SECONDS_PER_KEY * len(keys))
    order, ascending = _sort(keys)
    checkpoint(FILL_SECONDS_PER_ENTRY * len(keys))
    is_new = _starts_a_run(ascending)
    classes = np.empty(len(keys), dtype=np.intp)
    firsts = np.flatnonzero(is_new)
    is_new[:1] = False
    classes[order] = is_new.cumsum()
    return ascending[firsts], order[firsts], classes


def _sort(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """An order that sorts the keys, and the keys in it. `sort` is several times quicker than `argsort`."""
    low_bits = np.uint64((1 << len(keys).bit_length()) - 1)
    packed = keys & ~low_bits
    packed |= np.arange(len(keys), dtype=np.uint64)
    packed.sort()
    packed &= low_bits
    checkpoint(FILL_SECONDS_PER_ENTRY * len(keys))
    order = packed.view(np.int64)
    ascending = keys[order]
    if (ascending[1:] < ascending[:-1]).any():  # some keys differ only in their low bits
        checkpoint(FILL_SECONDS_PER_ENTRY * len(keys))
        mended = ascending.argsort(kind="stable")
        return order[mended], ascending[mended]
    return order, ascending


def _starts_a_run(ascending: np.ndarray) -> np.ndarray:
    is_new = np.empty(len(ascending), dtype=bool)
    is_new[:1] = True
    np.not_equal(ascending[1:], ascending[:-1], out=is_new[1:])
    return is_new


def to_sympy(word: Word, variables: Sequence[sp.Expr]) -> sp.Expr:
    """One monomial in the user's symbols."""
    return sp.Mul(*(variables[i] ** word.count(i) for i in dict.fromkeys(word)))
