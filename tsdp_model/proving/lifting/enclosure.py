"""Proofs of the box that some constraints imply. A lifting found it in floats, and gave no reasons."""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from fractions import Fraction

from ...atoms.numbers import to_flint
from ...atoms.polynomial import Polynomial
from ...clock import checkpoint
from ...modeling.algebraic.spans import End, Span
from ...modeling.algebraic.squares import completed_squares
from ...tuning import lifting as tuning
from ...tuning.tolerances import SAME_FLOAT
from ..verifiers import trees as tree
from .ledger import Least, Products, Row, UnprovedError, on_box, square
from .ranges import Ranges, total
from .univariate import dense, least_univariate, real_roots, rounded, sparse


class Enclosure:
    """Narrows the box towards `targets`. It works only on the ends that fall short of those."""

    def __init__(self, ranges: Ranges, rows: Sequence[Row], targets: Mapping[int, Span]) -> None:
        self._ranges, self._ledger, self._rows, self._targets = ranges, ranges.ledger, rows, targets

    def narrow(self, wanted: Collection[int]) -> None:
        """Until these variables have reached their targets, or nothing more is found."""
        for row in self._rows:
            if row.polynomial.degree == 1 == len(row.polynomial.variables):
                (i,) = row.polynomial.variables
                slope, constant = (Fraction(row.polynomial.terms.get(word, 0)) for word in ((i,), ()))
                self._ledger.bound(i, -1 if slope > 0 else 1, constant / abs(slope), row.fact)
        for sweep in range(tuning.PROOF_SWEEPS):
            if not self._lacking(wanted):
                return
            before = list(self._ledger.box)
            for row in self._rows:
                checkpoint()
                self._by_intervals(row)
            # Intervals may creep on for ever, so the stronger ways do not wait for them to stop.
            if self._ledger.box == before or sweep % 4 == 3:
                for row in self._rows:
                    self._by_ellipsoid(row)
                for i, side in self._lacking(self._targets):
                    self._by_linear_program(i, side)
            if self._ledger.box == before:
                return

    def _lacking(self, variables: Collection[int]) -> list[tuple[int, int]]:
        ends = ((i, side) for i in variables if i in self._targets for side in (-1, 1))
        return [
            (i, side) for i, side in ends if _gains(self._targets[i].scaled(side).high, self._end(i, side))
        ]

    def _end(self, variable: int, side: int) -> End:
        return self._ledger.end(variable, side)

    def _move(self, variable: int, side: int, least: Least) -> None:
        """By a lower bound on -side·variable."""
        if least.value > -math.inf and _gains(end := rounded(-least.value, 1), self._end(variable, side)):
            gap = Polynomial({(variable,): -side, (): end})
            fact = self._ranges.nonnegative(gap, least.plus(Least(end)))
            self._ledger.bound(variable, side, end, fact)

    def _by_linear_program(self, variable: int, side: int) -> None:
        checkpoint()
        self._move(variable, side, self._ranges.by_linear_program(Polynomial({(variable,): -side})))

    def _by_intervals(self, row: Row) -> None:
        if not (lacking := self._lacking(row.polynomial.variables)):
            return
        parts = self._ranges.parts(-row.polynomial)
        for i, side in lacking:
            rest = total([least for part, least in parts if i not in part.variables])
            if rest.value > -math.inf:
                holding = row.polynomial.part(lambda word, _, i=i: i in word)  # type: ignore[misc]
                # The row and the rest add up to these terms + the rest's largest value.
                self._by_envelope(i, side, holding, rest.plus(_of(row)))

    def _by_ellipsoid(self, row: Row) -> None:
        """A concave quadratic is at most what completing the squares of its other variables leaves."""
        g = row.polynomial
        for i, side in self._lacking(g.variables) if g.degree == 2 else ():
            checkpoint()
            last = max(g.variables) + 1
            squares, rest = completed_squares(g.renumber({j: last if j == i else j for j in g.variables}))
            back = {j: j for j in g.variables} | {last: i}
            others = [(-weight, base.renumber(back)) for weight, base in squares if base.variables != (last,)]
            if set(rest.variables) - {last} or any(weight < 0 for weight, _ in others):
                return
            left = Polynomial.sum([g, *(base * base * weight for weight, base in others)])
            products: Products = [(weight, [square(base)]) for weight, base in others]
            constant = left.terms.get((), 0)
            self._by_envelope(i, side, left - constant, Least(-constant, products.copy).plus(_of(row)))

    def _by_envelope(self, variable: int, side: int, holding: Polynomial, least: Least) -> None:
        """Move an end, by a lower bound on a polynomial each of whose terms holds the variable."""
        if holding.degree == 1:
            slope = Fraction(holding.terms[variable,])
            if slope * side < 0:
                self._move(variable, side, _scaled(least, 1 / abs(slope)))
            return
        end = self._last_point(variable, side, holding, least)
        if end is None or not _gains(end, self._end(variable, side)):
            return
        gap = Polynomial({(variable,): -side, (): end})

        def close() -> None:
            for case in self._ledger.split(variable, side * end):
                if case == side:
                    self._refute(variable, side, end, holding, least)
                else:
                    self._ledger.reach([(1, [on_box(gap)])])

        with suppress(UnprovedError):
            self._ledger.bound(variable, side, end, self._ledger.lemma(gap, close))

    def _envelope(
        self, variable: int, sign: int, holding: Polynomial, least: Least
    ) -> tuple[Polynomial, Least]:
        """Where the variable has this sign: a polynomial in it alone, and its lower bound of 0, or none."""
        coefficients: dict[int, dict] = defaultdict(dict)
        for word, value in holding.terms.items():
            coefficients[word.count(variable)][tuple(i for i in word if i != variable)] = value
        terms: dict = {(): -least.value}
        products: Products = []
        for k, coefficient in coefficients.items():
            signed = Polynomial(coefficient) * sign**k
            if (high := self._ledger.span(signed).high) == math.inf:
                return holding, Least(-math.inf)
            terms[(variable,) * k] = high * sign**k
            if signed.degree:
                products.append((1, [on_box(-signed + high), on_box(Polynomial({(variable,) * k: sign**k}))]))
        return Polynomial(terms), Least(0, lambda: [*least.products(), *products])

    def _last_point(self, variable: int, side: int, holding: Polynomial, least: Least) -> End | None:
        """The largest side·variable at which an envelope is not negative, or a little more."""
        low, high = self._ledger.box[variable].scaled(side)
        for sign, start, stop in ((side, max(low, 0), high), (-side, low, min(high, 0))):
            if start > stop or (start == stop and low < high):
                continue
            envelope, known = self._envelope(variable, sign, holding, least)
            if known.value < 0 or not envelope.terms:
                return stop
            p = dense(envelope)(dense(Polynomial({(0,): side})))
            if (p[p.degree()] if stop == math.inf else p(to_flint(stop))) >= 0:
                return stop
            margin = Fraction(1, 10 ** (tuning.PROOF_DIGITS - 2))
            roots = [x if is_exact else x + abs(x) * margin for x, is_exact in real_roots(p)]
            if inside := [x for x in roots if start <= x <= stop]:
                return rounded(inside[-1], 1)
        return None

    def _refute(self, variable: int, side: int, end: End, holding: Polynomial, least: Least) -> None:
        """Close the case side·variable ≥ end. At most its face is feasible, which reaches the lemma."""
        ledger, span = self._ledger, self._ledger.box[variable]
        if not span.sign:
            for _ in ledger.split(variable, Fraction(0)):
                self._refute(variable, side, end, holding, least)
            return
        envelope, known = self._envelope(variable, span.sign, holding, least)
        if known.value < 0 or not envelope.terms:
            raise UnprovedError
        # The envelope is -q·zᵐ, where z is the distance past the end, and q is at least a positive floor.
        distance = Polynomial({(variable,): side, (): -end})
        q, m = -dense(envelope), 0
        while q % dense(distance) == 0:
            q, m = q // dense(distance), m + 1
        factor = sparse(q, variable)
        floor = least_univariate(ledger, factor) if factor.degree else ledger.termwise(factor)
        if floor.value <= 0:
            raise UnprovedError
        surplus = self._ranges.nonnegative(factor - floor.value, Least(0, floor.products))
        z = ledger.name(distance)
        products = [*known.products(), (1, [surplus, *[on_box(distance)] * m])]
        fact = ledger.derived(Polynomial({(z,) * m: -floor.value}), products)
        if m:
            ledger.steps.append(tree.Bound(z, "upper", 0, fact))
            ledger.reach([(1, [on_box(-Polynomial.variable(z))])])
        else:
            ledger.steps.append(tree.Empty(fact))


def _of(row: Row) -> Least:
    return Least(0, lambda: [(row.weight, [row.fact])])


def _scaled(least: Least, factor: Fraction) -> Least:
    return Least(least.value * factor, lambda: [(weight * factor, rest) for weight, rest in least.products()])


def _gains(new: End, old: End) -> bool:
    """Whether an upper end is below another by more than floats would blur."""
    if math.inf in (new, old):
        return bool(new < old)
    return bool(old - new > Fraction(SAME_FLOAT) * abs(new))
