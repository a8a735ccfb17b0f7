"""What the relations of an algebra of words ask of a symmetry."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from itertools import permutations

import numpy as np

from ...atoms import monomials
from ...atoms.algebra import Algebra
from ...atoms.monomials import Word
from ...atoms.numbers import Coefficient
from ...atoms.words import Words
from ...clock import checkpoint
from ...lowering.ansatz import Ansatz
from ...lowering.symmetry import Permutation
from ...tuning.reductions import MAX_REORDERED_LETTERS

TermList = Sequence[tuple[Word, Coefficient]]


def relations(algebra: Algebra) -> Iterator[tuple[Hashable, TermList]]:
    """Polynomials that an automorphism permutes up to sign, each among those of its kind.

    That two spins or modes swap needs none, since their own rules say what they are.
    """
    if not isinstance(algebra, Words):
        return
    rules = algebra.rules
    imaginary = () if rules.imaginary is None else (rules.imaginary,)
    yield from (("imaginary", [((i,), 1)]) for i in imaginary)
    yield from (("central", [((i,), 1)]) for i in sorted(rules.central))
    yield from (("conjugate", [((i,), 1)]) for i in sorted(algebra.conjugates))
    yield from (("adjoint", [((i,), 1), ((j,), 1)]) for i, j in enumerate(algebra.partners) if i < j)
    yield from ((("swap", sign), [((y, y), 1), ((x, x), 1)]) for y, x, sign in rules.swaps)
    for (pair, _), *others in map(list, map(dict.items, rules.relations())):
        yield ("rule", pair[0] in rules.carried), [(pair, 1), *others]


def depths(algebra: Words, word: Word) -> list[int]:
    """For each letter, the longest chain of letters before it of which none commutes with the next.

    These say all that is fixed about the order of the word's letters.
    """
    sign_of, size, found = algebra.rules.signs.item, algebra.rules.size, list[int]()
    for k, x in enumerate(word):
        earlier = (j for j in range(k) if sign_of(min(word[j], size), min(x, size)) != 1)
        found.append(max((found[j] + 1 for j in earlier if word[j] != algebra.imaginary), default=0))
    return found


def spellings(algebra: Words, word: Word, value: Coefficient) -> TermList:
    """A term in every order of its anticommuting letters, since its normal form favours one."""
    letters = [i for i in word if i < algebra.rules.size]
    if len(word) > MAX_REORDERED_LETTERS or not any(
        algebra.rules.signs.item(y, x) < 0 for y in letters for x in letters
    ):
        return [(word, value)]
    found: dict[frozenset, tuple[Word, Coefficient]] = {}
    for other in permutations(word):
        normal, sign = algebra.rules.normal(other)
        if normal == word and (other[0] == word[0] or word[0] != algebra.imaginary):
            found[frozenset(zip(other, depths(algebra, other), strict=True))] = other, sign * value
    return list(found.values()) or [(word, value)]


def with_closed_multiples(ansatz: Ansatz, generators: Sequence[Permutation]) -> Ansatz:
    """Of words that give an equality the same multiple, only one is listed. This adds its images."""
    if ansatz.algebra.commutes or not ansatz.multiples:
        return ansatz
    words = {q.constraint: q.monomials for q in ansatz.multiples}
    waiting = dict(words)
    while waiting:
        checkpoint()
        number, fresh = waiting.popitem()
        for generator in generators:
            image, moved = generator.constraints[number][0], generator.apply(fresh).monomials
            if image in words:
                new = moved[~np.isin(ansatz.algebra.keys(moved), ansatz.algebra.keys(words[image]))]
                if len(new):
                    words[image] = monomials.concatenate([words[image], new])
                    waiting[image] = monomials.concatenate([waiting.get(image, new[:0]), new])
    return replace(
        ansatz, multiples=tuple(replace(q, monomials=words[q.constraint]) for q in ansatz.multiples)
    )
