"""A rational proof of nearly the bound that a floating-point certificate claims.

The identity is p − γ = Σ gᵢφᵢ. Its one unknown γ is held at short decimals ever further below the claim.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import chain

import numpy as np

from ...atoms.numbers import is_exact, rounded_up
from ...atoms.words import Words
from ...coordinates.operators import norms_and_sizes
from ...coordinates.sizes import magnitude, modest_sizes, variable_sizes
from ...intervals.box import enclose
from ...limits import SizeError
from ...lowering.identity import GramTerm, scaled, with_constant
from ...lowering.residual import Residual
from ...solvers.threads import single_blas_thread
from ...tuning import proofs as tuning
from ..claim import Claim
from ..verifiers.identities import Proof, flaw
from .identity import Centre, Filled, Identity, Unknowns
from .search import Region, Search
from .shapes import affordable_cliques, level_of, require_small, shapes, tidy


def prove(claim: Claim, tolerance: float, deadline: float, solves: float = math.inf) -> Proof:
    """A verified proof from the user's own constraints, within tolerance·max(1, |γ|) of the claim."""
    count = len(claim.conditions) - claim.derived
    stated = replace(claim, conditions=claim.conditions[:count], derived=0)
    require_rational(stated)
    require_small(claim)
    levels = [level_of(claim)]
    if claim.derived:
        levels.append(levels[0] + 1)
    search = Search(deadline, solves)
    with single_blas_thread(), np.errstate(all="ignore"):
        terms = tidy([term for term in claim.terms if term.constraint <= count])
        stated = replace(stated, terms=tuple(terms))
        scales = _likely_scales(stated, levels[-1])
        bounds = _weaker_bounds(stated, scales[0], tolerance)
        regions = [region for scale in scales for region in _regions(stated, scale, bounds)]
        ansatzes = ([ansatz] for ansatz in shapes(stated, levels, scales[0]))
        as_solved = search.rounded(_as_solved(stated, regions[0].identities[0], bounds))
        for rounded in chain(as_solved, search.candidates(ansatzes, regions)):
            proof = stated.proof(rounded.values[0], *rounded.sides[0])
            if flaw(proof) is None:
                return proof
    search.require_time()
    affordable = [level for level in levels if claim.derived and affordable_cliques(stated, level)]
    raise _failure(claim, bounds, affordable, search.too_large)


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


def _likely_scales(claim: Claim, level: int) -> list[np.ndarray]:
    """Several sizes of the variables, since a loose bound or an odd coefficient misleads about them."""
    count = len(claim.variables)
    degree = 2 * level + 2 * bool(claim.side)
    if isinstance(claim.algebra, Words):
        guesses = [norms_and_sizes([claim.target], claim.conditions, degree)[1]]
    else:
        box = enclose(claim.conditions, count)
        reach = np.full(count, np.inf) if box.is_empty else box.reach
        polynomials = [claim.target, *(entry for factor in claim.factors for entry in factor.entries)]
        guesses = [variable_sizes(reach, polynomials, degree), modest_sizes(reach, [claim.target], degree)]
    scales: list[np.ndarray] = []
    for guess in [*guesses, np.ones(count)]:
        scale = claim.algebra.sizes(np.arange(count)[:, None], guess)  # not every algebra is scaled
        if all(np.abs(np.log(scale / other)).max(initial=0.0) > 1 for other in scales):
            scales.append(scale)
    return scales


def _weaker_bounds(claim: Claim, scale: np.ndarray, tolerance: float) -> list[Fraction]:
    """Short decimals ever further below γ, the last by about tolerance·max(1, |γ|)."""
    if claim.is_emptiness:
        return []
    gamma = claim.gamma
    data = magnitude(claim.target, scale) or 1.0
    most = tolerance * max(1.0, abs(gamma))
    least = min(most, tuning.BACK_OFF[0] * max(abs(gamma), min(1.0, data), 1e-100))
    count = min(len(tuning.BACK_OFF), round(math.log10(most / least)) + 1)
    losses = np.geomspace(most, least, count)[::-1]
    return [rounded_up(Fraction(gamma) - Fraction(loss), math.floor(math.log10(loss)) - 1) for loss in losses]


@dataclass(frozen=True, eq=False)
class _WeakerBounds(Region):
    """γ is one of the `bounds`. The faces are read at a γ that is lower still, by the size of the data."""

    claim: Claim
    bounds: Sequence[Fraction]

    def narrow_boxes(self, identities: Sequence[Identity]) -> Iterator[Unknowns]:
        return map(Unknowns.fixed, self.bounds)

    def shortcuts(self, found: Centre) -> Iterator[Centre]:
        """Steps from the solver's matrices Q towards the centre C, which go inside the cones.

        If Q has the bound γ₀ and C has γ₁, then (1 − t)·Q + t·C has (1 − t)·γ₀ + t·γ₁, and is definite.
        """
        (distant,) = found.parts
        identity = distant.identity
        if identity.faces:
            return
        claimed = Fraction(self.claim.gamma)
        for gamma in self.bounds:
            step = float((claimed - gamma) / (claimed - self.wide.values[0]))
            terms = [scaled(term, 1 - step) for term in self.claim.terms]
            terms += [scaled(term, step) for term in distant.separated()]
            yield Centre([Filled(identity, tidy(terms))], Unknowns.fixed(gamma))


def _regions(claim: Claim, scale: np.ndarray, bounds: Sequence[Fraction]) -> Iterator[Region]:
    """γ = 0 comes first, where that is what was asked for."""

    def identity(gamma: Fraction) -> Identity:
        unsized = Identity(claim.target.real_part, scale, 1.0, pieces={0: -claim.unit.real_part})
        return replace(unsized, size=magnitude(unsized.left([gamma]), scale) or 1.0)

    if claim.is_emptiness or claim.is_membership:
        yield Region([identity(Fraction(0))], Unknowns.fixed(Fraction(0)))
    if bounds:
        weakest = identity(bounds[-1])
        distant = bounds[-1] - Fraction(weakest.size)
        yield _WeakerBounds([weakest], Unknowns.fixed(distant), claim, bounds)


def _as_solved(claim: Claim, identity: Identity, bounds: Sequence[Fraction]) -> Iterator[Centre]:
    """The solver's matrices are often far enough inside, once φ₀'s constant takes up the loss."""
    plain = (t for t in claim.terms if isinstance(t, GramTerm) and t.constraint == 0 and t.basis.l == 1)
    if claim.is_emptiness or claim.is_membership or not any(t.support.is_constant.any() for t in plain):
        return
    residual = Residual.of(claim.target, 0.0, claim.terms)
    for gamma in bounds[:2]:
        slack = residual.values[residual.constant] - float(gamma)
        yield Centre([Filled(identity, with_constant(claim.terms, slack))], Unknowns.fixed(gamma))


def _failure(
    claim: Claim, bounds: Sequence[Fraction], levels: Sequence[int], too_large: SizeError | None
) -> ValueError:
    goal = "that the set is empty"
    if bounds:
        goal = f"of a bound of {float(claim.sign * bounds[-1]):.9g} or better"
    start = f"no exact proof was found {goal}"
    if claim.derived:
        outcome = "A relaxation of your own constraints is too large to try unasked"
        if levels:
            outcome = f"Your own constraints gave no proof at level {' or '.join(map(str, levels))}"
        return ValueError(
            f"{start}: this certificate leans on {claim.derived} derived constraints, which the search added "
            f"and you did not state. {outcome}. Call exact() on the certificate of pop.relax(level).solve(), "
            "whose bound may be weaker, or allow a larger tolerance"
        )
    if too_large:
        return SizeError(f"{start}: {too_large}. Try a lower level, or sparsity")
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
