"""Look for a rational proof of nearly the bound that a floating-point certificate claims.

Nothing here is trusted: whatever is found is returned only if the verifier accepts it.
"""

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from ...atoms.numbers import is_exact
from ...atoms.words import Words
from ...coordinates.operators import norms_and_sizes
from ...coordinates.sizes import magnitude, modest_sizes, variable_sizes
from ...intervals.box import enclose
from ...limits import SizeError
from ...lowering.ansatz import Ansatz
from ...lowering.identity import GramTerm, scaled, with_constant
from ...lowering.residual import Residual
from ...solvers.threads import single_blas_thread
from ...tuning import proofs as tuning
from ..claim import Claim
from ..verifiers.identities import Proof, flaw
from .attempts import Attempts
from .identity import Centre, Faces, Filled, Identity, Unknowns
from .interior import centre, descent
from .rounding import roundings
from .shapes import affordable_cliques, level_of, require_small, shapes, tidy


def prove(claim: Claim, tolerance: float, deadline: float, solves: float = math.inf) -> Proof:
    """A verified proof from the user's own constraints, within tolerance·max(1, |γ|) of the claim."""
    stated = len(claim.conditions) - claim.derived
    own = replace(claim, conditions=claim.conditions[:stated], derived=0)
    require_rational(own)
    require_small(claim)
    level = level_of(claim)
    levels = [level, level + 1] if claim.derived else [level]
    with single_blas_thread(), np.errstate(all="ignore"):
        own = replace(own, terms=tuple(tidy([term for term in claim.terms if term.constraint <= stated])))
        search = _Search(own, levels, tolerance, deadline, solves)
        proof = next(search.proofs(), None)
    if proof is None:
        raise _failure(claim, search)
    return proof


def require_rational(claim: Claim) -> None:
    for i, factor in enumerate([claim.target, *claim.factors[1:]]):
        if not factor.is_exact:
            value = float(
                next(c for entry in factor.entries for c in entry.terms.values() if not is_exact(c))
            )
            raise ValueError(
                f"{f'constraint {i}' if i else 'the objective'} has an irrational coefficient, of size about "
                f"{abs(value):.8g}, and a proof needs rational ones. Write it as an sp.Rational, or as a "
                "new variable: √2 is s with s**2 = 2 and s >= 0"
            )


def _likely_sizes(claim: Claim, degree: int) -> list[np.ndarray]:
    """Several, since a loose bound or an odd coefficient misleads about where the variables matter."""
    size = len(claim.variables)
    if isinstance(claim.algebra, Words):
        return [norms_and_sizes([claim.target], claim.conditions, degree)[1], np.ones(size)]
    box = enclose(claim.conditions, size)
    reach = np.full(size, np.inf) if box.is_empty else box.reach
    polynomials = [claim.target, *(entry for factor in claim.factors for entry in factor.entries)]
    return [
        variable_sizes(reach, polynomials, degree),
        modest_sizes(reach, [claim.target], degree),
        np.ones(size),
    ]


class _Search(Attempts):
    def __init__(
        self, claim: Claim, levels: Sequence[int], tolerance: float, deadline: float, solves: float
    ) -> None:
        self.claim, self.levels, self.deadline, self.solves_left = claim, levels, deadline, solves
        self.scales: list[np.ndarray] = []
        for own in _likely_sizes(claim, 2 * levels[-1] + 2 * bool(claim.side)):
            own = claim.algebra.sizes(np.arange(len(own))[:, None], own)  # not every algebra is scaled
            if all(np.abs(np.log(own / scale)).max(initial=0.0) > 1 for scale in self.scales):
                self.scales.append(own)
        self.data = magnitude(claim.target, self.scales[0]) or 1.0
        self.bounds = [] if claim.is_emptiness else _bounds(claim.gamma, self.data, tolerance)
        self.at_zero = claim.is_emptiness or claim.is_membership

    def proofs(self) -> Iterator[Proof]:
        """The cheap and faithful attempts come first."""
        if not self.at_zero:
            with self._attempt():
                yield from self._as_solved()
        for ansatz in shapes(self.claim, self.levels, self.scales[0]):
            with self._attempt():
                for scale in self.scales:
                    yield from self._within(ansatz, scale)

    def _as_solved(self) -> Iterator[Proof]:
        """The solver's own matrices are often far enough inside, once φ₀'s constant takes up the loss."""
        terms = self.claim.terms
        plain = (t for t in terms if isinstance(t, GramTerm) and t.constraint == 0 and t.basis.l == 1)
        if not any(term.support.is_constant.any() for term in plain):
            return
        residual = Residual.of(self.claim.target, 0.0, terms)
        for gamma in self.bounds[:2]:
            slack = residual.values[residual.constant] - float(gamma)
            identity = Identity(self.claim.left_side(gamma), self.scales[0], self.data)
            yield from self._rounded(Filled(identity, with_constant(terms, slack)), gamma)

    def _within(self, ansatz: Ansatz, scale: np.ndarray) -> Iterator[Proof]:
        if self.at_zero:
            for found in self._descent(ansatz, Fraction(0), scale):
                yield from self._rounded(found, Fraction(0))
        if not self.bounds:
            return
        # The faces are the same for every bound short of the best, and are seen most clearly far from it.
        room = magnitude(self.claim.left_side(self.bounds[-1]), scale) or 1.0
        distant = self.bounds[-1] - Fraction(room)
        far = []
        for found in self._descent(ansatz, distant, scale):
            far.append(found.identity.faces)
            if (
                not far[-1]
                and sum(len(square.support) ** 2 for square in ansatz.squares) > tuning.COSTLY_ENTRIES
            ):
                yield from self._blended(found, distant)
        # A small eigenvalue may have been mistaken for a zero, so the whole cones get a turn too.
        for faces in [*far[-1:], *far[:-1][:1]]:
            for gamma in self.bounds:
                if near := self._centre([self._identity(ansatz, faces, gamma, scale)]):
                    yield from self._rounded(near.parts[0], gamma)

    def _blended(self, found: Filled, distant: Fraction) -> Iterator[Proof]:
        """A step from the solver's answer towards a distant centre goes inside with no further solve."""
        claimed = Fraction(self.claim.gamma)
        for gamma in self.bounds:
            step = float((claimed - gamma) / (claimed - distant))
            terms = tidy(
                [
                    *(scaled(t, 1 - step) for t in self.claim.terms),
                    *(scaled(t, step) for t in found.separated()),
                ]
            )
            identity = replace(found.identity, known=self.claim.left_side(gamma))
            yield from self._rounded(Filled(identity, terms), gamma)

    def _identity(self, ansatz: Ansatz, faces: Faces, gamma: Fraction, scale: np.ndarray) -> Identity:
        left = self.claim.left_side(gamma)
        return Identity(left, scale, magnitude(left, scale) or 1.0, ansatz, faces)

    def _descent(self, ansatz: Ansatz, gamma: Fraction, scale: np.ndarray) -> Iterator[Filled]:
        return (found.parts[0] for found in descent([self._identity(ansatz, {}, gamma, scale)], self._centre))

    def _centre(self, identities: Sequence[Identity]) -> Centre | None:
        self.solves_left -= 1
        if time.monotonic() >= self.deadline or self.solves_left < 0:
            return None
        return centre(identities, Unknowns(), self.deadline)

    def _rounded(self, found: Filled, gamma: Fraction) -> Iterator[Proof]:
        for rounded in roundings(Centre([found])) if time.monotonic() < self.deadline else ():
            proof = self.claim.proof(gamma, *rounded.sides[0])
            if flaw(proof) is None:
                yield proof


def _bounds(gamma: float, data: float, tolerance: float) -> list[Fraction]:
    """Short decimals ever further below γ, the last by about tolerance·max(1, |γ|)."""
    most = tolerance * max(1.0, abs(gamma))
    least = min(most, tuning.LEAST_LOSS * max(abs(gamma), min(1.0, data), 1e-100))
    bounds = []
    for loss in np.geomspace(most, least, min(tuning.MAX_LOSSES, round(math.log10(most / least)) + 1))[::-1]:
        step = Fraction(10) ** (math.floor(math.log10(loss)) - 1)
        bounds.append(math.ceil((Fraction(gamma) - Fraction(loss)) / step) * step)
    return bounds


def _failure(claim: Claim, search: _Search) -> ValueError:
    goal = "that the set is empty"
    if search.bounds:
        goal = f"of a bound of {float(claim.sign * search.bounds[-1]):.9g} or better"
    start = f"no exact proof was found {goal}"
    if time.monotonic() >= search.deadline:
        return ValueError(f"{start} before time_limit ran out; raise it")
    if claim.derived:
        tried = [str(n) for n in search.levels if affordable_cliques(search.claim, n)]
        outcome = (
            f"Your own constraints gave no proof at level {' or '.join(tried)}"
            if tried
            else "A relaxation of your own constraints is too large to try unasked"
        )
        return ValueError(
            f"{start}: this certificate leans on {claim.derived} derived constraints, which the search added "
            f"and you did not state. {outcome}. Call exact() on the certificate of pop.relax(level).solve(), "
            "whose bound may be weaker, or allow a larger tolerance"
        )
    if search.too_large:
        return SizeError(f"{start}: {search.too_large}. Try a lower level, or sparsity")
    if claim.is_membership:
        return ValueError(
            f"{start}: at the solved values the polynomial p is outside the cone or on its boundary, and may "
            "be negative: a coefficient of 1e-12 in place of 0 can do that. Call tm.prove(problem), which "
            "moves the unknowns to rational values at which p is in the cone"
        )
    return ValueError(
        f"{start}: no Gram matrices there are far enough inside their cones to survive rounding, and no "
        "rational kernel explains why. The bound may be false. Allow a larger tolerance, raise the level, or "
        "bound every variable with a constraint"
    )
