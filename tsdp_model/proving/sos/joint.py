"""Look for rational values of some unknowns, near their solved ones, that let several claims be proved."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache, cached_property
from itertools import chain, zip_longest

import numpy as np
from scipy import sparse

from ...atoms import monomials
from ...atoms.basis import Basis
from ...atoms.condition import Condition
from ...atoms.exact_values import value_of
from ...atoms.monomials import Word
from ...atoms.numbers import Coefficient
from ...atoms.polynomial import Polynomial
from ...coordinates.sizes import magnitude
from ...lowering.ansatz import Ansatz, Square
from ...lowering.identity import Term
from ...reductions.presolve.pipeline import presolve
from ...solvers.threads import single_blas_thread
from ...tuning import proofs as tuning
from ...tuning.tolerances import NEGLIGIBLE
from ..claim import Claim
from ..verifiers.identities import Proof, flaw
from .identity import Centre, Filled, Identity, Unknowns, zero_term
from .interior import nearest
from .search import Region, Search
from .shapes import level_of, require_small, shapes, tidy
from .unknown_sizes import unknown_sizes


@dataclass(frozen=True, eq=False)
class Goal:
    """The claim's target + Σ uⱼ·`pieces`[j] is to be nonnegative on its set.

    The claim's terms are the solved ones, or zeros of their shape. Its variables have the sizes `scale`.
    """

    claim: Claim
    pieces: Mapping[int, Polynomial]
    scale: np.ndarray

    @cached_property
    def identity(self) -> Identity:
        pieces = {j: piece.real_part for j, piece in self.pieces.items()}
        return Identity(self.claim.target.real_part, self.scale, 1.0, pieces=pieces)

    def at(self, values: Sequence[Fraction]) -> Claim:
        identity = Identity(self.claim.target, self.scale, 1.0, pieces=self.pieces)
        return replace(self.claim, target=identity.left(values))

    @cached_property
    def terms(self) -> list[Term]:
        return tidy(self.claim.terms)

    def shapes(self) -> Iterator[Ansatz]:
        parts = (self.identity.known, *self.identity.pieces.values())
        generic = Polynomial({word: 1 for part in parts for word in part.terms}, self.claim.target.algebra)
        claim = replace(self.claim, target=generic, terms=tuple(self.terms))
        for ansatz in shapes(claim, [level_of(claim)], self.scale):
            # A set with parameters was lowered for all their values, and so without a presolve.
            is_plain = all(square.basis.l == 1 for square in ansatz.squares)
            yield presolve(ansatz, generic.monomials, self.scale) if is_plain else ansatz


class NoProof(Exception):
    """Why a search failed, as far as it can tell.

    `is_near` says whether the constraints could be met in floating point near the solved values. `singular`
    lists the goals that then had a singular Gram matrix with no rational kernel.
    """

    def __init__(self, is_near: bool, singular: Sequence[int]) -> None:
        self.is_near, self.singular = is_near, singular


@dataclass(frozen=True)
class BackOff:
    """The unknowns back off by these `shares` of their sizes in turn.

    If there is an affine `cost` to minimize, it alone may do so, and it never rises by more than `most`.
    """

    shares: Sequence[float] = tuning.BACK_OFF
    cost: Polynomial | None = None
    most: Fraction = Fraction(0)

    def losses(self, values: Sequence[Fraction], sizes: np.ndarray) -> list[Fraction]:
        """One for each share: of the cost, or of the size that the unknowns give it, if that is less."""
        assert self.cost is not None
        reach = sum(abs(float(c)) * sizes[word[0]] for word, c in self.cost.terms.items() if word)
        size = Fraction(f"{min(abs(float(value_of(self.cost, values))) or 1.0, reach):.3g}")
        return [min(Fraction(str(share)) * size, self.most) for share in self.shares]


def prove_together(
    goals: Sequence[Goal],
    rows: Sequence[Condition],
    values: Sequence[Fraction],
    max_move: float,
    deadline: float,
    back_off: BackOff = BackOff(),
) -> tuple[list[Fraction], list[Proof]]:
    """Values that meet the `rows`, which are affine in the unknowns, and a verified proof of each goal.

    To reach the feasible set, an unknown moves by no more than the share `max_move` of its size.
    """
    for goal in goals:
        require_small(goal.claim)
    search, count, losses = Search(deadline), len(values), list[Fraction]()
    if back_off.cost is not None:
        with np.errstate(all="ignore"):
            losses = back_off.losses(values, _Units(goals, rows, values).unknown_sizes())
        # One more unknown is the loss, and one more row keeps the cost within it.
        limit = Polynomial.variable(count) + value_of(back_off.cost, values)
        rows, values = [*rows, Condition(limit - back_off.cost)], [*values, back_off.most]
    with single_blas_thread(), np.errstate(all="ignore"):
        units = _Units(goals, rows, values)
        sizes = units.unknown_sizes()
        wide = Unknowns(values, sizes)
        region = _NearSolved(units.identities(sizes), wide, max_move, deadline, back_off.shares, losses)
        as_solved = (r for r in search.rounded(_as_solved(goals, rows, region)) if region.is_close(r.values))
        for rounded in chain(as_solved, search.candidates(_shapes(goals), [region])):
            sides = zip(goals, rounded.sides, strict=False)
            proofs = [goal.at(rounded.values).proof(Fraction(0), *side) for goal, side in sides]
            is_affordable = not losses or rounded.values[count] <= back_off.most
            if (
                is_affordable
                and all(holds(row, rounded.values) for row in rows)
                and not any(map(flaw, proofs))
            ):
                return rounded.values[:count], proofs
    search.require_time()
    raise search.too_large or NoProof(search.is_near, [k for k in search.singular if k < len(goals)])


def holds(row: Condition, values: Sequence[Fraction]) -> bool:
    slack = value_of(row.polynomial, values)
    return slack == 0 if row.is_equality else slack >= 0


def _shapes(goals: Sequence[Goal]) -> Iterator[list[Ansatz]]:
    """Ever wider ansatzes for the goals. One that has no wider keeps its last."""
    if not goals:
        yield []
    ansatzes: list[Ansatz] = []
    for wider in zip_longest(*(goal.shapes() for goal in goals)):
        ansatzes = [new or ansatzes[k] for k, new in enumerate(wider)]
        yield ansatzes


@dataclass(frozen=True, eq=False)
class _NearSolved(Region):
    """The wide box is around the solved values, and its radii are the sizes of the unknowns.

    If there are `losses`, the last unknown is held at each of them in turn.
    """

    max_move: float
    deadline: float
    shares: Sequence[float]
    losses: Sequence[Fraction]

    @cached_property
    def _magnitudes(self) -> np.ndarray:
        return np.abs(np.array(self.wide.values, dtype=float))

    def around(self, values: Sequence[Fraction], share: float) -> Unknowns:
        """The box in which each unknown backs off by this share of its size, or of max(1, |value|)."""
        box = Unknowns(values, share * np.minimum(self.wide.radii, np.maximum(self._magnitudes, 1.0)))
        return _with_last_at(box, self.wide.values[-1]) if self.losses else box

    def is_close(self, values: Sequence[Fraction]) -> bool:
        moves = np.array(values, dtype=float) - np.array(self.wide.values, dtype=float)
        return bool((np.abs(moves) <= self.max_move * np.maximum(self.wide.radii, self._magnitudes)).all())

    def narrow_boxes(self, identities: Sequence[Identity]) -> Iterator[Unknowns]:
        """Around the solved values, and then around the nearest that lie on these faces."""
        if self.wide.are_fixed:
            return
        yield self.around(self.wide.values, self.shares[0])
        closest = cache(lambda: nearest(identities, self.wide, self.deadline))
        roomy = Unknowns(self.wide.values, self.max_move * self.wide.radii)
        for loss, share in zip_longest(self.losses, self.shares):
            # The objective alone need stay near. The other unknowns may have to move far for a little room.
            if loss is not None:
                yield _with_last_at(roomy, loss)
            if (found := closest()) and self.is_close(found.values):
                yield self.around(found.values, share)

    def shortcuts(self, found: Centre) -> list[Centre]:
        return [found] if self.wide.are_fixed else []


def _with_last_at(box: Unknowns, value: Fraction) -> Unknowns:
    return Unknowns([*box.values[:-1], value], np.append(box.radii[:-1], 0.0))


def _as_solved(goals: Sequence[Goal], rows: Sequence[Condition], region: _NearSolved) -> Iterator[Centre]:
    """With no objective and no face, the solver's answer is often far enough inside."""
    *identities, linear = region.identities
    values = region.wide.values
    slacks = []
    for square in linear.ansatz.squares:
        slack = float(value_of(rows[square.constraint - 1].polynomial, values))
        slacks.append(replace(zero_term(square), tensor=np.full((1, 1, 1), slack)))
    parts = [Filled(identity, goal.terms) for identity, goal in zip(identities, goals, strict=True)]
    parts.append(Filled(linear, slacks))
    if all(part.room >= NEGLIGIBLE for part in parts):
        yield Centre(parts, region.around(values, tuning.BACK_OFF[0]))


class _Units:
    """The sizes of the unknowns, and of each goal and then each row."""

    def __init__(self, goals: Sequence[Goal], rows: Sequence[Condition], values: Sequence[Fraction]) -> None:
        self.goals = goals
        self.rows = rows
        self.values = np.array(values, dtype=float)
        self.effects = self._effects()
        slacks = [magnitude(goal.identity.left(values), goal.scale) for goal in goals]
        slacks += [abs(float(value_of(row.polynomial, values))) for row in rows]
        self.slacks = np.array(slacks, dtype=float)

    def _effects(self) -> sparse.csr_array:
        """The size of what each unknown adds to each goal, and then to each row."""
        effects = sparse.dok_array((len(self.goals) + len(self.rows), len(self.values)))
        for k, goal in enumerate(self.goals):
            for j, piece in goal.pieces.items():
                effects[k, j] = magnitude(piece, goal.scale)
        for k, row in enumerate(self.rows, len(self.goals)):
            for j in row.polynomial.variables:
                effects[k, j] = abs(float(row.polynomial.terms[(j,)]))
        return effects.tocsr()

    def _largest_effects(self, amounts: np.ndarray) -> np.ndarray:
        entries = self.effects.tocoo()
        largest = np.zeros(self.effects.shape[0])
        np.maximum.at(largest, entries.row, entries.data * amounts[entries.col])
        return largest

    def unknown_sizes(self) -> np.ndarray:
        """At an optimum all the terms of a constraint may cancel, so its size is not that of their sum."""
        known = [_least_term(goal.claim.target, goal.scale) for goal in self.goals]
        known += [abs(float(row.polynomial.terms.get((), 0))) for row in self.rows]
        terms = self._largest_effects(np.abs(self.values))
        terms[: len(self.goals)] = 0
        sizes = np.maximum(np.maximum(self.slacks, known), terms)
        return unknown_sizes(self.effects, sizes, np.array(known) > 0, self.values)

    def identities(self, radii: np.ndarray) -> list[Identity]:
        """One for each goal, and then one for all the rows."""
        sizes = np.maximum(self.slacks, self._largest_effects(radii))
        sizes[sizes == 0] = 1
        pairs = zip(self.goals, sizes.tolist(), strict=False)
        identities = [replace(goal.identity, size=size) for goal, size in pairs]
        return [*identities, _linear(self.rows, sizes[len(self.goals) :])]


def _least_term(polynomial: Polynomial, scale: np.ndarray) -> float:
    terms = np.abs(polynomial.coefficients * polynomial.algebra.sizes(polynomial.monomials, scale))
    return float(terms.min()) if len(terms) else 0.0


def _linear(rows: Sequence[Condition], sizes: np.ndarray) -> Identity:
    """The rows rᵢ as one identity Σ rᵢzᵢ = Σ sᵢzᵢ, in which an inequality has a square sᵢ of order 1."""
    one = Basis(monomials.from_words([()]))
    squares = [
        Square(i + 1, Polynomial.variable(i), one) for i, row in enumerate(rows) if not row.is_equality
    ]
    terms: dict[Word, dict[Word, Coefficient]] = {(): {}}
    for i, row in enumerate(rows):
        for word, value in row.polynomial.terms.items():
            terms.setdefault(word, {})[(i,)] = value
    known = Polynomial(terms.pop(()))
    pieces = {j: Polynomial(piece) for (j,), piece in terms.items()}
    return Identity(known, 1 / sizes, 1.0, Ansatz(len(rows), tuple(squares)), pieces=pieces)
