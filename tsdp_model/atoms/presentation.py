"""Which equalities become rewriting rules, and whether complex conjugation is a symmetry.

Rules are taken only as far as they give each word one normal form. Each shortens a word or sorts it, so
rewriting ends. An equality that the rules do not reduce to 0 stays a constraint, so nothing is lost.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import chain

import numpy as np

from ..clock import checkpoint
from ..tuning.coordinates import PLAIN_WIDTH
from .monomials import PAD, Word
from .polynomial import Polynomial
from .rewriting import Merge, Pair, Rules, SumRule
from .words import Words


def with_rules(free: Words, equalities: Sequence[Polynomial]) -> Words:
    """The algebra with the rules among some equalities h = 0 of an algebra that has none of its own.

    Rules that only combinations of equalities give are taken if they make those say 0 = 0, since a proof
    knows its rules by such equalities alone.
    """
    quadratic = [h for h in equalities if _is_quadratic(free, h)]
    algebra = _presented(free, quadratic)
    held = _held(algebra, quadratic)
    while len(held) < len(quadratic) and not free.conjugates:
        richer = _presented(free, [*quadratic, *_echelon_form(free, quadratic)])
        fewer = _held(richer, quadratic)
        if len(fewer) <= len(held):
            break
        if len(fewer) == len(quadratic):
            return richer
        quadratic = fewer
    return algebra


def _is_quadratic(free: Words, h: Polynomial) -> bool:
    is_known = max(h.variables, default=0) < free.rules.size
    return h.is_exact and is_known and free.root_degree(h.terms) == 2


def _held(algebra: Words, equalities: Sequence[Polynomial]) -> list[Polynomial]:
    return [h for h in equalities if not Polynomial.from_terms(algebra.normal(h.terms.items())).terms]


def _place(free: Words, word: Word) -> tuple:
    """Rules lead down this order: by length, and then by letters, each adjoint just before its partner."""
    letters = [(min(i, free.partners[i]), i <= free.partners[i]) for i in word if i != free.imaginary]
    return len(letters), letters, free.imaginary in word


def _echelon_form(free: Words, equalities: Sequence[Polynomial]) -> list[Polynomial]:
    """The span of the equalities and their adjoints, by rows of which none has another's last word."""
    rows = [*equalities, *(h.adjoint for h in equalities)]
    if free.imaginary is not None:
        rows += [h * Polynomial.variable(free.imaginary, free) for h in rows]
    pivots: dict[Word, Polynomial] = {}

    def cleared(row: Polynomial, kept: Word | None = None) -> Polynomial:
        while (word := next((w for w in row.terms if w in pivots and w != kept), None)) is not None:
            checkpoint()
            row = row - pivots[word] * row.terms[word]
        return row

    for row in map(cleared, rows):
        if row.terms:
            last = max(row.terms, key=lambda word: _place(free, word))
            pivots[last] = row * (1 / Fraction(row.terms[last]))
    return [cleared(row, last) for last, row in pivots.items()]


def _presented(free: Words, equalities: Sequence[Polynomial]) -> Words:
    """With those equalities for rules that have the form of one, and do not clash."""
    swaps: dict[Pair, int] = {}
    merges: list[tuple[Pair, Merge]] = []
    sums: dict[Pair, SumRule] = {}
    for h in equalities:
        if (found := _as_rule(free, h)) is None:
            continue
        (y, x), rule = found
        if rule.swap and not rule.rest:
            mirrored = (free.partners[x], free.partners[y])
            swaps = dict.fromkeys([(y, x), (x, y), mirrored, mirrored[::-1]], rule.swap) | swaps
        elif rule.swap or len(rule.rest) > 1:
            if not free.conjugates and not _is_a_square(found):
                sums = dict(filter(None, [found, _as_rule(free, h.adjoint)])) | sums
        elif not rule.rest or 1 / PLAIN_WIDTH <= max(rule.rest[0].value, -rule.rest[0].value) <= PLAIN_WIDTH:
            merges.append(((y, x), rule.rest[0] if rule.rest else Merge(0)))
    carried = free.rules.carried
    merged = _closed(free, merges, swaps)
    swaps = {pair: sign for pair, sign in swaps.items() if not carried.issuperset(pair)}
    sums = {
        pair: rule
        for pair, rule in sums.items()
        if pair not in merged and carried.isdisjoint([*pair, *(z for _, _, z in rule.rest)])
    }
    while True:
        algebra = _assembled(free, swaps, merged, sums)
        flawed = {i for site in algebra.rules.sites if not _is_confluent(algebra, site, swaps) for i in site}
        if not flawed:
            return algebra
        flawed |= {free.partners[i] for i in flawed}
        # First go the swaps of spins and modes, then sums, then merges that make sites, and last the others.
        own = {pair for pair in merged if pair[0] in flawed}
        own = {pair for pair in own if {*pair, merged[pair].letter} - {pair[0], PAD}} or own
        if flawed & carried:
            swaps = {pair: sign for pair, sign in swaps.items() if (flawed & carried).isdisjoint(pair)}
        elif any(pair[0] in flawed for pair in sums):
            sums = {pair: rule for pair, rule in sums.items() if pair[0] not in flawed}
        else:
            merged = {pair: merge for pair, merge in merged.items() if pair not in own}


def _assembled(
    free: Words, swaps: dict[Pair, int], merged: dict[Pair, Merge], sums: dict[Pair, SumRule]
) -> Words:
    """Within a site that has sum rules, a swap is one more."""
    listed = tuple((y, x, sign) for (y, x), sign in swaps.items() if y < x)
    rules = replace(free.rules, swaps=listed, merges=tuple(merged.items()), sums=tuple(sums.items()))
    if sums:
        ranks = rules.ranks.tolist()
        sites = {ranks[y] for y, _ in sums}
        inner = {
            (y, x): SumRule(sign, ())
            for (y, x), sign in swaps.items()
            if ranks[y] == ranks[x] and ranks[y] in sites
            if (y, x) not in merged and _place(free, (y,)) > _place(free, (x,))
        }
        rules = replace(rules, sums=tuple((inner | sums).items()))
    return replace(free, rules=rules)


def _as_rule(free: Words, h: Polynomial) -> tuple[Pair, SumRule] | None:
    """yx and what the equality says of it, if that is ±xy or 0, and shorter terms."""
    last = max(h.terms, key=lambda word: _place(free, word))
    if free.imaginary is not None and free.imaginary in last:
        h, last = h * Polynomial.variable(free.imaginary, free), last[1:]
    if len(last) != 2:
        return None
    y, x = last
    right = {word: -Fraction(value) / Fraction(h.terms[last]) for word, value in h.terms.items()}
    del right[last]
    swap = right.pop((x, y), 0)
    if swap not in (-1, 0, 1) or free.root_degree(right) > 1:
        return None
    rest = []
    for word, value in sorted(right.items()):
        turns = int(free.imaginary in word)
        rest.append(Merge(int(value) if value.denominator == 1 else value, turns, *word[turns:]))
    return (y, x), SumRule(int(swap), tuple(rest))


def _is_a_square(rule: tuple[Pair, SumRule]) -> bool:
    """Whether it says (x − c)² = 0. That stays a constraint, so that its root x = c is found."""
    (y, x), (_, rest) = rule
    values = {(turns, z): value for value, turns, z in rest}
    return y == x and values.get((0, x), 0) * values.get((0, x), 0) == -4 * values.get((0, PAD), 0)


def _closed(free: Words, merges: Iterable[tuple[Pair, Merge]], swaps: dict[Pair, int]) -> dict[Pair, Merge]:
    """The merges with their adjoints and their swapped forms, unless those contradict earlier ones."""
    merged: dict[Pair, Merge] = {}
    partners = (*free.partners, PAD)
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
        if is_consistent and free.rules.carried.isdisjoint((y, x, z)):
            merged |= new
    return merged


def _is_confluent(algebra: Words, site: list[int], swaps: dict[Pair, int]) -> bool:
    """Whether the rules of a site agree with its swaps, with each other, and with the adjoint."""
    rules = algebra.rules
    pairs = [(y, x) for y in site for x in site]
    ruled = [pair for pair in pairs if pair in rules.merged or pair in rules.summed]
    if not ruled:
        return True
    checkpoint()
    signs = rules.signs[site] != 0
    if (signs != signs[0]).any():
        return False
    for y, x in pairs:
        is_swapped = (y, x) in swaps or not rules.central.isdisjoint((y, x))
        if y != x and is_swapped and (y, x) not in ruled and not rules.summed.get((x, y), (0,))[0]:
            return False
    for y, x in ruled:
        for word, _ in rules.right_side((y, x)):
            letters = [i for i in word if i != rules.imaginary]
            after = signs[0] * rules.signs[letters].prod(axis=0)
            if not np.array_equal(rules.signs[y] * rules.signs[x], after):
                return False
    if site[0] in rules.carried:
        return True
    return all(_keeps_its_adjoint(algebra, pair) for pair in ruled) and all(
        _associates(algebra, first, pair) for pair in ruled for first in site
    )


def _associates(algebra: Words, first: int, pair: Pair) -> bool:
    """Whether rewriting the pair before the letter on its left gives what the other order does."""
    left = algebra.multiply(list(algebra.normal([((first, pair[0]), 1)])), [(pair[1:], 1)])
    right = algebra.multiply([((first,), -1)], algebra.rules.right_side(pair))
    return not Polynomial.from_terms(chain(left, right)).terms


def _keeps_its_adjoint(algebra: Words, pair: Pair) -> bool:
    relation = [(pair, -1), *algebra.rules.right_side(pair)]
    return not Polynomial.from_terms(algebra.adjoint(relation)).terms


def with_conjugation(algebra: Words, even: Iterable[Polynomial], equalities: Iterable[Polynomial]) -> Words:
    """The algebra with `odd` letters, if some leave the `even` polynomials and the equalities as they are."""
    imaginary, rules = algebra.imaginary, algebra.rules
    if imaginary is None:
        return algebra
    words = [word for p in even for word in p.terms]
    words += [word + next(iter(h.terms)) for h in equalities for word in h.terms]
    words += [word + next(iter(h)) for h in rules.relations() for word in h]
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
