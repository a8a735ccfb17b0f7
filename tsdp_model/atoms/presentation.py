"""Which equalities become rewriting rules, and whether complex conjugation is a symmetry.

Rules are taken only as far as they give each word one normal form. Each shortens a word or sorts it, so
rewriting ends. An equality that the rules do not reduce to 0 stays a constraint, so nothing is lost.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from ..clock import checkpoint
from ..tuning.coordinates import PLAIN_WIDTH
from .monomials import PAD, Word
from .numbers import Coefficient
from .polynomial import Polynomial
from .rewriting import Merge, Rules
from .words import Words

Pair = tuple[int, int]


def with_rules(free: Words, equalities: Sequence[Polynomial]) -> Words:
    """The algebra with the rules among some equalities h = 0 of an algebra that has none of its own."""
    swaps: dict[Pair, int] = {}
    merges: list[tuple[Pair, Merge]] = []
    for pair, right, value, turns in (rule for h in equalities if (rule := _as_rule(free, h))):
        y, x = pair
        if right == (x, y) and value in (1, -1) and not turns:
            mirrored = (free.partners[x], free.partners[y])
            swaps = dict.fromkeys([pair, right, mirrored, mirrored[::-1]], int(value)) | swaps
        elif len(right) < 2 and (not value or 1 / PLAIN_WIDTH <= max(value, -value) <= PLAIN_WIDTH):
            merges.append((pair, Merge(value, turns, *right)))
    merged = _closed(free, merges, swaps)
    while True:
        listed = tuple((y, x, sign) for (y, x), sign in swaps.items() if y < x)
        rules = replace(free.rules, swaps=listed, merges=tuple(merged.items()))
        flawed = {i for site in rules.sites if not _is_confluent(rules, site, swaps) for i in site}
        if not flawed:
            return replace(free, rules=rules)
        flawed |= {free.partners[i] for i in flawed}
        # First go the swaps of spins, then the merges that make sites, and last those of one letter.
        spins = flawed.intersection(i for spin in rules.spins for i in spin)
        own = {pair for pair in merged if pair[0] in flawed}
        own = {pair for pair in own if {*pair, merged[pair].letter} - {pair[0], PAD}} or own
        if spins:
            swaps = {pair: sign for pair, sign in swaps.items() if spins.isdisjoint(pair)}
        else:
            merged = {pair: merge for pair, merge in merged.items() if pair not in own}


def _as_rule(free: Words, h: Polynomial) -> tuple[Pair, Word, Coefficient, int] | None:
    """(yx, w, c, k), if the equality says that yx = c·Jᵏ·w."""
    terms = [(word[free.imaginary in word :], free.imaginary in word, c) for word, c in h.terms.items()]
    if not 0 < len(terms) <= 2 or not h.is_exact:
        return None
    (left, is_turned, lead), *others = sorted(terms, key=lambda term: -len(term[0]))
    right, is_other_turned, other = others[0] if others else ((), is_turned, 0)
    if len(left) != 2 or max(left + right) >= free.rules.size:
        return None
    value = Fraction(other) / Fraction(lead) * (1 if is_turned > is_other_turned else -1)
    turns = int(is_turned != is_other_turned)
    return (left[0], left[1]), right, int(value) if value.denominator == 1 else value, turns


def _closed(free: Words, merges: Iterable[tuple[Pair, Merge]], swaps: dict[Pair, int]) -> dict[Pair, Merge]:
    """The merges with their adjoints and their swapped forms, unless those contradict earlier ones."""
    merged: dict[Pair, Merge] = {}
    spins, partners = {i for spin in free.rules.spins for i in spin}, (*free.partners, PAD)
    for (y, x), merge in merges:
        value, turns, z = merge
        forms = [
            ((y, x), merge),
            ((partners[x], partners[y]), Merge(value * (-1) ** turns, turns, partners[z])),
        ]
        if y != x and (sign := swaps.get((y, x)) or int(free.rules.signs[y, x])):
            forms += [((b, a), own._replace(value=own.value * sign)) for (a, b), own in forms]
        new = dict(forms)
        is_consistent = all(merged.get(pair, new[pair]) == new[pair] == own for pair, own in forms)
        if is_consistent and spins.isdisjoint((y, x, z)):
            merged |= new
    return merged


def _is_confluent(rules: Rules, site: list[int], swaps: dict[Pair, int]) -> bool:
    """Whether the merges of a site agree with its swaps, and with each other."""
    pairs = [(y, x) for y in site for x in site]
    merges = [(pair, rules.merged[pair]) for pair in pairs if pair in rules.merged]
    if not merges:
        return True
    checkpoint()
    signs = rules.signs[site] != 0
    if (signs != signs[0]).any():
        return False
    for y, x in pairs:
        if (
            y != x
            and (y, x) not in rules.merged
            and ((y, x) in swaps or not rules.central.isdisjoint((y, x)))
        ):
            return False
    for (y, x), merge in merges:
        after = signs[0] if merge.letter == PAD else rules.signs[merge.letter]
        if merge.value and not np.array_equal(rules.signs[y] * rules.signs[x], after):
            return False
    is_spin = any(site[0] in spin for spin in rules.spins)
    return is_spin or all(_associates(rules, first, pair) for pair, _ in merges for first in site)


def _associates(rules: Rules, first: int, pair: Pair) -> bool:
    inner, factor = rules.normal(pair)
    (left, a), (right, b) = rules.normal((first, *pair)), rules.normal((first, *inner))
    return a == b * factor and (left == right or not a)


def with_conjugation(algebra: Words, even: Iterable[Polynomial], equalities: Iterable[Polynomial]) -> Words:
    """The algebra with `odd` letters, if some leave the `even` polynomials and the equalities as they are."""
    imaginary, rules = algebra.imaginary, algebra.rules
    if imaginary is None:
        return algebra
    words = [word for p in even for word in p.terms]
    words += [word + next(iter(h.terms)) for h in equalities for word in h.terms]
    words += [(*pair, m.letter, *[imaginary] * m.turns) for pair, m in rules.merged.items() if m.value]
    words += enumerate(algebra.partners)
    rows = {sum(1 << i for i in set(word) if word.count(i) % 2 and 0 <= i < rules.size) for word in words}
    for odd in _conjugations(rules, rows, imaginary):
        if not any((row & odd).bit_count() % 2 for row in rows):
            return replace(algebra, odd=frozenset(i for i in range(rules.size) if odd >> i & 1))
    return algebra


def _conjugations(rules: Rules, rows: set[int], imaginary: int) -> Iterator[int]:
    """Sets of letters as bits. Time reversal is tried first, since every other symmetry of spins keeps it."""
    yield sum(1 << i for spin in rules.spins for i in spin) | 1 << imaginary
    yield sum(1 << y for _, y, _ in rules.spins) | 1 << imaginary
    # Otherwise solve over GF(2), with J's bit for the right-hand side.
    others, pivots = ~(1 << imaginary), dict[int, int]()
    for row in rows:
        checkpoint()
        while (last := (row & others).bit_length()) in pivots:
            row ^= pivots[last]
        if last:
            pivots[last] = row
    odd = 1 << imaginary
    for last in sorted(pivots):
        odd |= (pivots[last] & odd).bit_count() % 2 << last - 1
    yield odd
