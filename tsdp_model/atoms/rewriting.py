"""Rules that rewrite two letters, and the normal form of a word under them.

A *swap* says yx = ±xy, and a *merge* says that yx is a number times one letter or none. Letters that merges
link make a *site*, such as the three Pauli operators of one spin. The letters of a site swap with the same
others, so a word is normal if no two letters can be brought together to merge, and it is the first, by
sites, of the words that swaps make of it. Appending one letter then takes one scan from the right.

A *sum rule* says that yx is ±xy or 0, plus a sum of single letters and numbers, as aa* = 1 − a*a does. Its
letters are in one site, and those stand side by side once the other rules are done. So a word is rewritten in
two stages: `normal` gives one word by the swaps and merges, and `reduced` gives a sum by all rules.

The imaginary unit J is a letter too. It commutes with all, and stands first. The letters from `size` on are
unknown real numbers, and stand last.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from ..clock import checkpoint
from ..limits import SizeError, count, require_memory
from ..tuning.operators import CHUNK_WORDS, MAX_REWRITTEN_LETTERS
from . import monomials
from .monomials import PAD, Word
from .numbers import Coefficient


class Merge(NamedTuple):
    """`value`·J^`turns`·`letter`, where the pad is no letter."""

    value: Coefficient
    turns: int = 0
    letter: int = PAD


class SumRule(NamedTuple):
    """yx = `swap`·xy + the sum of the `rest`."""

    swap: int
    rest: tuple[Merge, ...]


Pair = tuple[int, int]


@dataclass(frozen=True)
class Rules:
    """`central` letters commute with all. Each of the `spins` is Pauli's (X, Y, Z), and each of the
    `fermions` and `bosons` is a mode's (a, a*). Fermionic modes anticommute, and other such sites commute.

    `swaps`, `merges` and `sums` are the other rules, by their left sides. `atoms/presentation.py` chooses
    them so that each word has one normal form.
    """

    size: int
    imaginary: int | None = None
    central: frozenset[int] = frozenset()
    spins: tuple[tuple[int, int, int], ...] = ()
    fermions: tuple[Pair, ...] = ()
    bosons: tuple[Pair, ...] = ()
    swaps: tuple[tuple[int, int, int], ...] = ()
    merges: tuple[tuple[Pair, Merge], ...] = ()
    sums: tuple[tuple[Pair, SumRule], ...] = ()

    @cached_property
    def carried(self) -> frozenset[int]:
        """The letters that come with their relations."""
        return frozenset(chain(*self.spins, *self.fermions, *self.bosons))

    @cached_property
    def merged(self) -> dict[Pair, Merge]:
        """Every merge, with those of the spins and the fermions."""
        merged = dict(self.merges) | {(x, x): Merge(0) for x in chain(*self.fermions)}
        for spin in self.spins:
            for x, y, z in (spin[k:] + spin[:k] for k in range(3)):
                merged |= {(x, x): Merge(1), (x, y): Merge(1, 1, z), (y, x): Merge(-1, 1, z)}
        return merged

    @cached_property
    def summed(self) -> dict[Pair, SumRule]:
        """Every sum rule, with those of the modes."""
        summed = dict(self.sums)
        summed |= dict.fromkeys(self.fermions, SumRule(-1, (Merge(1),)))
        summed |= dict.fromkeys(self.bosons, SumRule(1, (Merge(1),)))
        return summed

    @cached_property
    def canonical(self) -> list[Pair]:
        """The pairs whose commutator is a number other than 0. By the trace, no matrices have one."""
        return [
            pair
            for pair, (swap, rest) in self.summed.items()
            if swap == 1 and rest and all(part.letter == PAD for part in rest)
        ]

    def right_side(self, pair: Pair) -> list[tuple[Word, Coefficient]]:
        """What a merge or a sum rule puts in the place of its pair."""
        swap, rest = self.summed.get(pair) or (0, (self.merged[pair],))
        unit = () if self.imaginary is None else (self.imaginary,)
        terms: list[tuple[Word, Coefficient]] = [(pair[::-1], swap)]
        terms += [(unit * turns + (() if z == PAD else (z,)), value) for value, turns, z in rest]
        return [(word, value) for word, value in terms if value]

    def relations(self) -> Iterator[dict[Word, Coefficient]]:
        """For each merge and sum rule, the polynomial that it says is 0. Its pair comes first."""
        for pair in chain(self.merged, self.summed):
            yield {pair: 1} | {word: -value for word, value in self.right_side(pair)}

    @cached_property
    def sites(self) -> list[list[int]]:
        """The letters of each site, by their first. A central letter in a sum stays apart."""
        links: list[Word] = [(y, x, merge.letter) for (y, x), merge in self.merged.items()]
        for pair, rule in self.summed.items():
            links.append((*pair, *(z for _, _, z in rule.rest if z not in self.central)))
        site_of = [[i] for i in range(self.size)]
        for y, *others in links:
            for other in others:
                if other != PAD and site_of[other] is not site_of[y]:
                    joined = sorted(site_of[y] + site_of[other])
                    for i in joined:
                        site_of[i] = joined
        return [site for i, site in enumerate(site_of) if site[0] == i]

    @cached_property
    def ranks(self) -> np.ndarray:
        """The first letter of each letter's site. Here and in `signs`, an unknown and the pad come last."""
        ranks = np.append(np.arange(self.size + 1), PAD).astype(np.int32)
        for site in self.sites:
            ranks[site] = site[0]
        return ranks

    @cached_property
    def signs(self) -> np.ndarray:
        """s with yx = s·xy for letters of two sites, and else 0."""
        size = self.size
        require_memory(3 * size**2, f"there are {count(size)} operators", "Try fewer.")
        signs = np.zeros((size + 2, size + 2), dtype=np.int8)
        carried, fermions, central = [*self.carried], [*chain(*self.fermions)], [*self.central, size]
        signs[np.ix_(carried, carried)] = signs[central, :-1] = signs[:-1, central] = 1
        signs[np.ix_(fermions, fermions)] = -1
        for y, x, sign in self.swaps:
            signs[y, x] = signs[x, y] = sign
        signs[:size, :size][self.ranks[:size, None] == self.ranks[:size]] = 0
        return signs

    @cached_property
    def _rank_list(self) -> list[int]:
        return self.ranks.tolist()

    def normal(self, letters: Iterable[int], start: Word = ()) -> tuple[Word, Coefficient]:
        """A word times some letters, as a word and its coefficient. No swap or merge changes either."""
        size, ranks, sign_of = self.size, self._rank_list, self.signs.item
        turns = int(bool(start) and start[0] == self.imaginary)
        word = list(start[turns:])
        value: Coefficient = 1
        for x in letters:
            if x == self.imaginary:
                turns += 1
                continue
            stop = place = len(word)
            column, rank, sign, sign_there = min(x, size), ranks[x] if x < size else x, 1, 1
            while stop and (step := sign_of(min(y := word[stop - 1], size), column)):
                stop, sign = stop - 1, sign * step
                if (ranks[y] if y < size else y) > rank:
                    place, sign_there = stop, sign
            merge = self.merged.get((word[stop - 1], x)) if stop else None
            if merge is None:
                word.insert(place, x)
                value *= sign_there
            else:
                word[stop - 1 : stop] = [] if merge.letter == PAD else [merge.letter]
                value, turns = value * sign * merge.value, turns + merge.turns
        if turns % 2 and self.imaginary is not None:
            word.insert(0, self.imaginary)
        return tuple(word), -value if turns % 4 > 1 else value

    def normals(self, letters: np.ndarray, start: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """`normal` for each row, in floats. Pads may stand anywhere among the `letters`."""
        start = letters[:, :0] if start is None else start
        parts, values = [], [np.zeros(0)]
        for first in range(0, len(letters), CHUNK_WORDS):
            rows = slice(first, first + CHUNK_WORDS)
            batch = _Batch(self, start[rows], letters.shape[1])
            for column in letters[rows].T:
                checkpoint()
                batch.append(column)
            words, own = batch.finished()
            parts.append(words)
            values.append(own)
        return monomials.concatenate(parts), np.concatenate(values)

    def reduced(self, word: Word) -> dict[Word, Coefficient]:
        """A word from `normal`, as a sum of words that no rule changes."""
        if word in self._reduced:
            return self._reduced[word]
        # The letters after the first pair are added one at a time. Those steps recur, and are remembered.
        end = next((k for k, pair in enumerate(pairwise(word), 2) if pair in self.summed), None)
        if end is None:
            return {word: 1}
        terms, letters = self._rewritten(word[:end]), 0
        for x in word[end:]:
            letters += len(terms) * len(word)
            _require_short(letters, word)
            total = defaultdict[Word, Coefficient](int)
            for before, value in terms.items():
                longer, factor = self.normal((x,), before)
                for image, weight in self._rewritten(longer).items() if factor else ():
                    total[image] += value * factor * weight
            terms = {image: value for image, value in total.items() if value}
        self._reduced[word] = terms
        return terms

    @cached_property
    def _reduced(self) -> dict[Word, dict[Word, Coefficient]]:
        return {}

    def _rewritten(self, start: Word) -> dict[Word, Coefficient]:
        """Each round rewrites the first pair of each word, and adds up like terms."""
        if start in self._reduced:
            return self._reduced[start]
        done = defaultdict[Word, Coefficient](int)
        waiting: dict[Word, Coefficient] = {start: 1}
        letters = 0
        while waiting:
            checkpoint()
            letters += len(waiting) * len(start)
            _require_short(letters, start)
            words, waiting = waiting, defaultdict(int)
            for word, value in words.items():
                k = next((k for k, pair in enumerate(pairwise(word)) if pair in self.summed), None)
                if k is None:
                    done[word] += value
                    continue
                for middle, weight in self.right_side((word[k], word[k + 1])):
                    image, factor = self.normal(middle + word[k + 2 :], word[:k])
                    if factor:
                        waiting[image] += value * weight * factor
        self._reduced[start] = {word: value for word, value in done.items() if value}
        return self._reduced[start]

    def are_reduced(self, words: np.ndarray) -> np.ndarray:
        """Which of some words from `normals` no sum rule changes."""
        if not self.summed:
            return np.ones(len(words), dtype=bool)
        base = self.size + 2
        letters = np.minimum(words, self.size).astype(np.intp) + 1
        pairs = [(y + 1) * base + x + 1 for y, x in self.summed]
        return np.isin(letters[:, :-1] * base + letters[:, 1:], pairs).sum(axis=1) == 0

    @cached_property
    def _merge_table(self) -> _MergeTable:
        seats = np.zeros(self.size + 2, dtype=np.intp)
        for site in self.sites:
            seats[site] = np.arange(len(site))
        numbers = np.zeros((self.size + 2, seats.max() + 1), dtype=np.int32)
        for number, (y, x) in enumerate(self.merged, 1):
            numbers[y, seats[x]] = number
        values, turns, letters = zip(Merge(1), *self.merged.values(), strict=True)
        return _MergeTable(seats, numbers, np.array(values, dtype=float), np.array(turns), np.array(letters))


def _require_short(letters: int, word: Word) -> None:
    if letters > MAX_REWRITTEN_LETTERS:
        raise SizeError(
            f"putting a product of {len(word)} operators in order gives far more terms than the limits "
            "allow. Write it with each adjoint on the left, or lower its degree"
        )


class _MergeTable(NamedTuple):
    """Within a site, the merge of yx has the number `numbers[y, seats[x]]`. Number 0 is no merge."""

    seats: np.ndarray
    numbers: np.ndarray
    values: np.ndarray
    turns: np.ndarray
    letters: np.ndarray


class _Batch:
    """Normal words that grow together, one to a column and without their powers of J."""

    def __init__(self, rules: Rules, start: np.ndarray, room: int) -> None:
        self._rules, self._width = rules, start.shape[1]
        self._all = np.full((1 + room + self._width, len(start)), PAD, dtype=np.int32)
        self._values, self._turns = np.ones(len(start)), np.zeros(len(start), dtype=np.intp)
        for k, column in enumerate(start.T):
            self._all[1 + room + k] = self._without_imaginary(column)

    def _without_imaginary(self, letters: np.ndarray) -> np.ndarray:
        if self._rules.imaginary is None:
            return letters
        is_imaginary = letters == self._rules.imaginary
        self._turns += is_imaginary
        return np.where(is_imaginary, PAD, letters)

    def _ranks(self, letters: np.ndarray) -> np.ndarray:
        size = self._rules.size
        return np.where(letters < size, self._rules.ranks.take(np.minimum(letters, size)), letters)

    def append(self, letters: np.ndarray) -> None:
        """One more letter for each word, or the pad for none."""
        x, rules = self._without_imaginary(letters), self._rules
        if (x == PAD).all():
            return
        words, table = self._all[-1 - self._width :], rules._merge_table
        stop, sign, place, sign_there = self._scan(words, x)
        y = np.minimum(words[stop, np.arange(len(x))], rules.size)
        own = np.minimum(x, rules.size)
        merges = table.numbers[y, table.seats[own]] * (rules.ranks[y] == rules.ranks[own])
        self._values *= np.where(merges > 0, sign * table.values[merges], sign_there)
        self._turns += table.turns[merges]
        results = np.where(merges > 0, table.letters[merges], x)
        place = np.where(merges > 0, stop, place)
        grows, shrinks = (merges == 0) & (x != PAD), (merges > 0) & (results == PAD)
        rows = np.arange(len(words))[:, None]
        np.copyto(words[:-1], words[1:].copy(), where=grows & (rows[:-1] < place))
        if shrinks.any():
            np.copyto(words[1:], words[:-1].copy(), where=shrinks & (rows[1:] <= place))
        written = np.flatnonzero(results != PAD)
        words[place[written], written] = results[written]
        self._width += bool((words[0] != PAD).any())

    def _scan(self, words: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, ...]:
        """The last letter that x cannot pass, and the one that it belongs after, each with x's sign there."""
        size, signs = self._rules.size, self._rules.signs
        stop = np.full(len(x), len(words) - 1, dtype=np.int16)
        sign, rank = np.ones(len(x), dtype=np.int8), self._ranks(x)
        place, sign_there, is_moving = stop.copy(), sign.copy(), np.ones(len(x), dtype=bool)
        row = np.minimum(x, size).astype(np.intp) * len(signs)
        for k in range(len(words) - 1, 0, -1):
            # For the pad, an index of -1 lands in the last column of the row before, which is 0 too.
            step = signs.take(row + np.minimum(words[k], size))
            is_moving &= step != 0
            if not is_moving.any():
                break
            stop -= is_moving
            np.multiply(sign, step, out=sign, where=is_moving)
            is_before = is_moving & (self._ranks(words[k]) > rank)
            np.copyto(place, k - 1, where=is_before)
            np.copyto(sign_there, sign, where=is_before)
        return stop, sign, place, sign_there

    def finished(self) -> tuple[np.ndarray, np.ndarray]:
        words = self._all[-1 - self._width :]
        if len(odd := np.flatnonzero(self._turns & 1)):
            words[(words[:, odd] == PAD).sum(axis=0) - 1, odd] = self._rules.imaginary
        used = (words != PAD).any(axis=1)
        return words[used].T, np.where(self._turns & 2, -self._values, self._values)
