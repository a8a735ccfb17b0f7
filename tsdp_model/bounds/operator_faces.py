"""A bound in unbounded operators, solved for and proved on the exact faces of its Gram matrices.

A square of unbounded words must cancel, or be a term of the objective. So most combinations of long words are
in no certificate, and a solver that keeps them has no interior: it meets the equations by numbers that are
merely small, and may claim far too much. The faces are the same for each bound that has some room, and are
read at one that is far too low.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

import numpy as np

from ..atoms.numbers import float_at_most, rounded_up
from ..certificates.certificate import Certificate
from ..coordinates.sizes import magnitude
from ..limits import SizeError
from ..lowering.ansatz import Ansatz
from ..modeling.problem import Problem
from ..proving.sos.identity import Centre, Identity, Unknowns
from ..proving.sos.interior import centre, nearest
from ..proving.sos.rounding import roundings
from ..proving.verifiers.identities import flaw
from ..solvers.threads import single_blas_thread
from ..tuning import operators as tuning
from ..tuning import tolerances
from ..tuning.proofs import CENTRING_TOLERANCE, PROOF_SOLVES
from .bound import Bound, Effort


def suits_faces(problem: Problem, ansatz: Ansatz) -> bool:
    entries = sum(len(square.support) ** 2 for square in (ansatz.unreduced or ansatz).squares)
    return entries <= tuning.FACE_ENTRIES and all(p.is_exact for p in problem.polynomials)


def bound_on_faces(
    problem: Problem, ansatz: Ansatz, scale: np.ndarray, guess: float, effort: Effort
) -> Bound:
    """The ansatz has no symmetry, and its bound is about `guess`."""
    target, deadline = problem.objective.real_part, effort.driver.settings.deadline
    size = max(magnitude(target - Fraction(guess), scale), effort.unit)
    whole = Identity(target, scale, size, _on_monomials(ansatz), pieces={0: target * 0 - 1})
    with (
        suppress(SizeError, OverflowError, np.linalg.LinAlgError),
        single_blas_thread(),
        np.errstate(all="ignore"),
    ):
        if (identity := _on_faces(whole, _short(guess - size, size), deadline)) is None:
            return Bound()
        highest = nearest([identity], Unknowns([Fraction(guess + size)], np.array([size])), deadline)
        if highest is not None:
            return _proved(problem, identity, float(highest.values[0]), effort)
    return Bound()


def _on_monomials(ansatz: Ansatz) -> Ansatz:
    """Each square on the rows that it has kept, or on all the words of its roots."""
    squares = (replace(s, basis=s.support, keep=None, roots=None) for s in ansatz.squares if len(s.rows))
    return replace(ansatz, squares=tuple(squares))


def _short(value: float, blur: float) -> Fraction:
    return rounded_up(Fraction(value), math.floor(math.log10(blur)) - 1)


def _on_faces(identity: Identity, gamma: Fraction, deadline: float) -> Identity | None:
    """Each centre shows smaller faces, until one has room."""
    guesses: Iterator[list[Identity]] = iter([[identity]])
    last: Centre | None = None
    for _ in range(PROOF_SOLVES):
        if (guess := next(guesses, None)) is None:
            break
        if found := centre(guess, Unknowns.fixed(gamma), deadline):
            last, guesses = found, found.guesses()
    return last.identities[0] if last and last.parts[0].room > CENTRING_TOLERANCE else None


def _proved(problem: Problem, identity: Identity, highest: float, effort: Effort) -> Bound:
    """The highest bound is on the edge of the cones, so a slightly lower one is rounded."""
    unit = max(effort.unit, abs(highest))
    for loss in tuning.FACE_LOSSES:
        gamma = _short(highest - loss * unit, loss * unit)
        found = centre([identity], Unknowns.fixed(gamma), effort.driver.settings.deadline)
        if found is None:
            continue
        value = float_at_most(gamma)
        stated = (problem.variables, problem.objective, problem.conditions)
        certificate = Certificate(*stated, found.parts[0].separated(), value, problem.sign, "exact")
        for rounded in roundings(found):
            proof = certificate._claim.proof(gamma, *rounded.sides[0])
            if flaw(proof) is None:
                solved = loss <= tolerances.SOLVED
                return Bound(value, solved, solved, True, certificate._replaced(proof=proof), None, 0.0, loss)
    return Bound()
