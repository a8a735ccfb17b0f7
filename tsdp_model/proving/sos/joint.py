"""Look for rational values of some unknowns, near their solved ones, that let several claims be proved.

The faces are found from the centre of a wide box of values, since they are the same in every box that
meets the feasible set. On those faces, the centre of a narrow box is then rounded.
"""

import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from itertools import zip_longest

import numpy as np
from scipy import sparse

from ...atoms import monomials
from ...atoms.basis import Basis
from ...atoms.condition import Condition
from ...atoms.polynomial import Polynomial
from ...clock import OutOfTime
from ...coordinates.sizes import magnitude
from ...lowering.ansatz import Ansatz, Square
from ...lowering.identity import Term
from ...reductions.presolve.pipeline import presolve
from ...solvers.threads import single_blas_thread
from ...tuning import proofs as tuning
from ..claim import Claim
from ..verifiers.identities import Proof, flaw
from .attempts import Attempts
from .identity import Centre, Filled, Identity, Unknowns, zero_term
from .interior import centre, descent, nearest
from .rounding import roundings
from .shapes import level_of, require_small, shapes, tidy
from .unknown_sizes import unknown_sizes

Solved = tuple[list[Fraction], list[Proof]]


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
        whole = Identity(self.claim.target, self.scale, 1.0, pieces=self.pieces)
        return replace(self.claim, target=whole.left(values))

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


def prove_together(
    goals: Sequence[Goal],
    rows: Sequence[Condition],
    values: Sequence[Fraction],
    max_move: float,
    deadline: float,
) -> Solved:
    """Values that meet the `rows`, which are affine in the unknowns, and a verified proof of each goal.

    To reach the feasible set, an unknown moves by no more than the share `max_move` of its size.
    """
    for goal in goals:
        require_small(goal.claim)
    with single_blas_thread(), np.errstate(all="ignore"):
        search = _Search(goals, rows, values, max_move, deadline)
        solved = next(search.solutions(), None)
    if solved is not None:
        return solved
    if time.monotonic() >= deadline:
        raise OutOfTime
    raise search.too_large or NoProof(search.is_near, search.singular)


def holds(row: Condition, values: Sequence[Fraction]) -> bool:
    slack = value_of(row.polynomial, values)
    return slack == 0 if row.is_equality else slack >= 0


def value_of(affine: Polynomial, values: Sequence[Fraction]) -> Fraction:
    return Fraction(sum(c * values[word[0]] if word else c for word, c in affine.terms.items()))


class _Search(Attempts):
    def __init__(
        self,
        goals: Sequence[Goal],
        rows: Sequence[Condition],
        values: Sequence[Fraction],
        max_move: float,
        deadline: float,
    ) -> None:
        self.goals, self.rows, self.values, self.deadline = goals, rows, values, deadline
        self.max_move = max_move
        self.floats = np.array(values, dtype=float)
        self.effects = self._effects()
        lefts = [magnitude(goal.identity.left(values), goal.scale) for goal in goals]
        self.slacks = np.array(
            [*lefts, *(abs(value_of(row.polynomial, values)) for row in rows)], dtype=float
        )
        self.is_near = False
        self.singular: list[int] = []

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
        entries, largest = self.effects.tocoo(), np.zeros(self.effects.shape[0])
        np.maximum.at(largest, entries.row, entries.data * amounts[entries.col])
        return largest

    def _sizes(self) -> Iterator[np.ndarray]:
        """At an optimum all the terms of a constraint may cancel, so its size is not that of their sum."""
        known = [_least_term(goal.claim.target, goal.scale) for goal in self.goals]
        known += [abs(float(row.polynomial.terms.get((), 0))) for row in self.rows]
        terms = self._largest_effects(np.abs(self.floats))
        terms[: len(self.goals)] = 0
        sizes = np.maximum(np.maximum(self.slacks, known), terms)
        return unknown_sizes(self.effects, sizes, np.array(known) > 0, self.floats)

    def solutions(self) -> Iterator[Solved]:
        """The solver's own matrices come first, then others of their shapes, and then wider ones."""
        self._require_time()
        with self._attempt():
            yield from self._as_solved(next(self._sizes()))
        ansatzes: list[Ansatz] = []
        for wider in zip_longest(*(goal.shapes() for goal in self.goals)) if self.goals else [()]:
            ansatzes = [new or ansatzes[k] for k, new in enumerate(wider)]
            for sizes in self._sizes():
                with self._attempt():
                    yield from self._within(self._identities(ansatzes, sizes), Unknowns(self.values, sizes))

    def _as_solved(self, sizes: np.ndarray) -> Iterator[Solved]:
        """With no objective and no face, the solver's answer is often far enough inside."""
        *own, linear = self._identities([Ansatz(0, ())] * len(self.goals), sizes)
        slacks = [float(value_of(row.polynomial, self.values)) for row in self.rows]
        terms = [
            replace(zero_term(square), tensor=np.full((1, 1, 1), slacks[square.constraint - 1]))
            for square in linear.ansatz.squares
        ]
        parts = [
            *(Filled(i, goal.terms) for i, goal in zip(own, self.goals, strict=True)),
            Filled(linear, terms),
        ]
        if all(part.room >= tuning.SMALL_EIGENVALUE for part in parts):
            found = Centre(parts, Unknowns(self.values, tuning.BACK_OFF[0] * self._radii(sizes)))
            yield from (solved for solved in self._rounded(found) if self._is_close(solved[0], sizes))

    def _is_close(self, values: Sequence[Fraction], sizes: np.ndarray) -> bool:
        allowed = self.max_move * np.maximum(sizes, np.abs(self.floats))
        return bool((np.abs(np.array(values, dtype=float) - self.floats) <= allowed).all())

    def _identities(self, ansatzes: Sequence[Ansatz], unknowns: np.ndarray) -> list[Identity]:
        sizes = np.maximum(self.slacks, self._largest_effects(unknowns))
        sizes[sizes == 0] = 1
        own = zip(self.goals, ansatzes, sizes.tolist(), strict=False)
        identities = [replace(goal.identity, ansatz=ansatz, size=size) for goal, ansatz, size in own]
        return [*identities, _linear(self.rows, sizes[len(self.goals) :])]

    def _within(self, identities: Sequence[Identity], wide: Unknowns) -> Iterator[Solved]:
        far = list(descent(identities, lambda guess: self._centre(guess, wide)))
        # A small eigenvalue may have been mistaken for a zero, so the faces before the last get a turn too.
        for found in [*far[-1:], *far[1:-1][-1:], *far[:-1][:1]]:
            if all(part.room > tuning.NO_ROOM for part in found.parts):
                yield from self._near(found.identities, wide)
        if far and not self.singular:
            rooms = enumerate(part.room for part in far[-1].parts[:-1])
            self.singular = [k for k, room in rooms if room < tuning.SMALL_EIGENVALUE]

    def _near(self, identities: Sequence[Identity], wide: Unknowns) -> Iterator[Solved]:
        """Narrow boxes around the solved values, and then around the nearest that lie on these faces."""
        radii = self._radii(wide.radii)
        least = Unknowns(self.values, tuning.BACK_OFF[0] * radii)
        yield from self._rounded_centre(identities, least)
        if not self.values:
            return
        closest = nearest(identities, wide, self.deadline)
        if closest is None or not self._is_close(closest.values, wide.radii):
            return
        for share in tuning.BACK_OFF:
            yield from self._rounded_centre(identities, Unknowns(closest.values, share * radii))

    def _radii(self, sizes: np.ndarray) -> np.ndarray:
        """What the unknowns back off by a share of."""
        return np.minimum(sizes, np.maximum(np.abs(self.floats), 1.0))

    def _require_time(self) -> None:
        if time.monotonic() >= self.deadline:
            raise OutOfTime

    def _centre(self, identities: Sequence[Identity], unknowns: Unknowns) -> Centre | None:
        self._require_time()
        return centre(identities, unknowns, self.deadline)

    def _rounded_centre(self, identities: Sequence[Identity], unknowns: Unknowns) -> Iterator[Solved]:
        if found := self._centre(identities, unknowns):
            self.is_near = True
            yield from self._rounded(found)

    def _rounded(self, found: Centre) -> Iterator[Solved]:
        for rounded in roundings(found):
            proofs = [
                goal.at(rounded.values).proof(Fraction(0), *side)
                for goal, side in zip(self.goals, rounded.sides, strict=False)
            ]
            if all(holds(row, rounded.values) for row in self.rows) and not any(map(flaw, proofs)):
                yield rounded.values, proofs


def _least_term(polynomial: Polynomial, scale: np.ndarray) -> float:
    terms = np.abs(polynomial.coefficients * polynomial.algebra.sizes(polynomial.monomials, scale))
    return float(terms.min()) if len(terms) else 0.0


def _linear(rows: Sequence[Condition], sizes: np.ndarray) -> Identity:
    """The rows rᵢ as one identity Σ rᵢzᵢ = Σ sᵢzᵢ, in which an inequality has a square sᵢ of order 1."""
    one = Basis(monomials.from_words([()]))
    squares = [
        Square(i + 1, Polynomial.variable(i), one) for i, row in enumerate(rows) if not row.is_equality
    ]
    terms: dict[tuple, dict] = {(): {}}
    for i, row in enumerate(rows):
        for word, value in row.polynomial.terms.items():
            terms.setdefault(word, {})[(i,)] = value
    known = Polynomial(terms.pop(()))
    pieces = {j: Polynomial(own) for (j,), own in terms.items()}
    return Identity(known, 1 / sizes, 1.0, Ansatz(len(rows), tuple(squares)), pieces=pieces)
