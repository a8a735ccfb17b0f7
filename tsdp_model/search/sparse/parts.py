"""Where a sparse relaxation is to be raised: where its moments are furthest from those of a point.

This follows Molzahn and Hiskens ("Sparsity-exploiting moment-based relaxations of the optimal power flow
problem"), with each polynomial's mismatch weighted by its multiplier.
"""

from __future__ import annotations

import heapq
from collections import defaultdict
from collections.abc import Iterable
from functools import cache, cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ...atoms.basis import Basis
from ...atoms.moments import Moments
from ...atoms.polynomial import Polynomial
from ...certificates.certificate import Certificate
from ...clock import checkpoint
from ...graphs.subsets import Subsets
from ...tuning import refinement as tuning
from ...tuning.effort import MANY_MOMENTS
from .selective import Part, Selective

# How much of the gap each small set of variables seems to cause.
Scores = dict[Part, float]


class Refinement:
    """`raised` are those chosen so far. `is_flipped` marks the variables that a symmetry of signs flips."""

    def __init__(self, selective: Selective, is_flipped: np.ndarray) -> None:
        self._selective, self._is_flipped = selective, is_flipped
        self.raised: list[Part] = []
        self._cost = cache(self._predicted_seconds)
        self._prices = defaultdict[int, float](float, {0: 1.0})

    @cached_property
    def _pieces(self) -> list[tuple[int, Part, Polynomial]]:
        """Each polynomial's number and nonlinear terms in the state: together if short, or else apart."""
        pieces = []
        problem, state = self._selective.problem, self._selective.state
        for number, polynomial in enumerate([problem.objective, *(c.polynomial for c in problem.conditions)]):
            checkpoint()
            g = polynomial.part(lambda word, _: len(word) > 1 and state(word))
            groups = defaultdict[Part, dict](dict)
            for word, value in g.terms.items():
                is_short = len(g.variables) <= tuning.SHORT_CONSTRAINT
                groups[frozenset(g.variables if is_short else word)][word] = value
            pieces += [(number, variables, Polynomial(terms)) for variables, terms in groups.items()]
        return pieces

    @cached_property
    def _piece_sets(self) -> Subsets[Part]:
        return Subsets((piece, piece) for piece in dict.fromkeys(piece for _, piece, _ in self._pieces))

    @cached_property
    def _candidates(self) -> list[Part]:
        """The scopes of the constraints, and the cliques with a piece that no larger scope has."""
        selective, pieces = self._selective, self._piece_sets
        scopes = set(selective.scopes.values())
        found = {selective.state(scope) for scope in scopes if self._cost(scope) < np.inf}
        covered = {piece for state in found for piece in pieces.within(state) if piece != state}
        cliques = (selective.state(variables) for variables, _ in selective.base)
        found |= {clique for clique in cliques if not covered.issuperset(pieces.within(clique))}
        by_state = Subsets((selective.state(scope), scope) for scope in scopes)
        return [state.union(*by_state.within(state)) for state in sorted(found, key=sorted) if len(state) > 1]

    def scores(self, moments: Moments, certificate: Certificate) -> Scores:
        """A constraint keeps the highest price that it has had, since a substituted one takes some over."""
        prices = defaultdict[int, float](float)
        for term in certificate._local_terms:
            if term.constraint and term.factor.side == 1 and term.factor.degree > 1:
                checkpoint()
                prices[term.constraint] += float(np.nan_to_num(moments.at(term.keys)) @ term.coefficients)
        for number, price in prices.items():
            self._prices[number] = max(self._prices[number], abs(price))
        size, scores = self._selective.problem.size, defaultdict[Part, float](float)
        means, points, x = np.nan_to_num(moments.first(size)), dict[Part, np.ndarray](), np.zeros(size)
        for number, piece, g in self._pieces:
            checkpoint()
            variables = np.array(sorted(piece))
            if piece not in points:
                points[piece] = _nearest_points(moments, variables, means[variables])
            misses = []
            for x[variables] in points[piece]:
                misses.append(abs(np.nan_to_num(moments.at(g.keys)) @ g.coefficients - g(x)))
            scores[piece] += self._prices[number] * min(misses)
        return scores

    def seconds(self, parts: Iterable[Part]) -> float:
        return sum(map(self._cost, parts))

    def _predicted_seconds(self, part: Part) -> float:
        """From the number of its moments. Under a symmetry those of odd degree vanish."""
        counts = [1] + [0] * (2 * self._selective.level + 2)
        for weight in self._selective.outputs.weights[list(part)].tolist():
            for degree in range(weight, len(counts)):
                counts[degree] += counts[degree - weight]
        is_even = self._is_flipped[list(self._selective.state(part))].all()
        count = sum(counts[:: 2 if is_even else 1])
        if count > MANY_MOMENTS:
            return np.inf
        return sum(rate * count**power for power, rate in enumerate(tuning.PART_SECONDS))

    def _options(self) -> dict[Part, _Option]:
        """The candidates that are not raised yet. Where a score outlives two parts, they may be joined."""
        pieces, state, options = self._piece_sets, self._selective.state, {}
        raised = Subsets((option, option) for option in self._candidates)
        done = {option for part in self.raised for option in raised.within(part)}
        for option in (option for option in self._candidates if option not in done):
            held = pieces.within(option)
            options[option] = _Option(held, tuning.WEAK_SHARE if state(option) in held else 1.0)
        holders = defaultdict[Part, list[Part]](list)
        for part in self.raised:
            for piece in pieces.within(part):
                holders[piece].append(part)
        for a, b in (pair for parts in holders.values() for pair in combinations(parts, 2)):
            checkpoint()
            options.setdefault(a | b, _Option(pieces.within(a & b), tuning.WEAK_SHARE))
        return options

    def chosen(self, scores: Scores, wanted: float, most: float) -> list[Part]:
        """The raised parts and more, for about `wanted` seconds in all and at most `most`. Empty if none."""
        scores, options, parts = dict(scores), self._options(), list(self.raised)

        def worth(option: Part) -> float:
            pieces, share = options[option]
            return share * sum(scores[piece] for piece in pieces) / self._cost(option)

        heap = [(-worth(option), k, option) for k, option in enumerate(options) if self._cost(option) <= most]
        heapq.heapify(heap)
        spent, best = self.seconds(parts), None
        while heap and spent < wanted:
            checkpoint()
            known, k, option = heapq.heappop(heap)
            if worth(option) < -known:  # it shares a piece with a part that was just taken
                heapq.heappush(heap, (-worth(option), k, option))
                continue
            if best is not None and -known <= tuning.LEAST_WORTH * best:
                break
            more = [*(part for part in parts if not part <= option), option]
            limit = most if best is None else min(most, tuning.OVERSHOOT * wanted)
            if not any(option <= part for part in parts) and self.seconds(more) <= limit:
                parts, spent, best = more, self.seconds(more), -known if best is None else best
                for piece in options[option].pieces:
                    scores[piece] *= 1 - options[option].share / 2
        return [] if best is None else parts


class _Option(NamedTuple):
    """A part that may be raised is expected to mend this share of the scores of some pieces."""

    pieces: list[Part]
    share: float


def _nearest_points(moments: Moments, variables: np.ndarray, mean: np.ndarray) -> np.ndarray:
    """The mean, moved either way by all of the spread, along the direction that has the most of it."""
    second = moments.matrix(Basis(variables[:, None]))
    values, vectors = np.linalg.eigh(np.nan_to_num(second - np.outer(mean, mean)))
    step = vectors[:, -1] * np.sqrt(max(values.sum(), 0.0))
    return np.array([mean + step, mean - step])
