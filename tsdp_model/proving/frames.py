"""Exact proofs of floating certificates: sought near the origin, and verified in the user's variables."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..atoms.polynomial import Polynomial
from ..clock import OutOfTime, deadline_after, enforcing
from ..coordinates.change import Frame
from ..coordinates.choice import natural_frame, without_constant
from ..coordinates.pullback import rewritten
from ..intervals.box import enclose
from ..limits import positive_number
from ..lowering.ansatz import factors_of
from ..lowering.identity import GramTerm, split_pairs
from ..tuning import proofs as tuning
from ..tuning import tolerances
from .claim import Claim
from .congruence import proof_outside
from .verifiers.identities import Proof, flaw


def _is_small(claim: Claim) -> bool:
    return sum(len(t.support) ** 2 for t in claim.terms if isinstance(t, GramTerm)) <= tuning.PROOF_ENTRIES


def quick_proof(claim: Claim, seconds: float) -> Proof | None:
    """A proof of nearly the claim, if that takes only a few solves of a small program."""
    cliques = sum(isinstance(term, GramTerm) and not term.constraint for term in claim.terms)
    if not _is_small(claim) or cliques > tuning.PROOF_CLIQUES or not seconds > 0:
        return None
    from .sos.bound import prove

    deadline = deadline_after(seconds)
    with suppress(ValueError, OutOfTime), enforcing(deadline):
        return prove(claim, tolerances.PROOF_LOSS, deadline, tuning.PROOF_SOLVES)
    return None


def prove_in_frame(
    claim: Claim, frame: Frame | None, known: Proof | None, tolerance: float, time_limit: float | None
) -> Proof:
    """A proof in the user's variables, of a claim in a frame's local ones. A `known` proof of it will do."""
    from .sos.bound import prove

    tolerance = positive_number(tolerance, "tolerance")
    deadline = deadline_after(time_limit)
    try:
        with enforcing(deadline):
            if frame is None and known is None and claim.algebra.commutes:
                claim, frame = _centred(claim)
            if -tolerance / 10 <= claim.gamma < 0 and _is_small(claim) and not claim.derived:
                claim = replace(claim, gamma=0.0, check=None)  # 0 is the bound to have, and is tried first
            proof = known or prove(claim, tolerance, deadline)
    except OutOfTime:
        raise ValueError("no exact proof was found before time_limit ran out; raise it") from None
    if frame is None:
        return proof
    proof = proof_outside(frame, proof)
    if reason := flaw(proof):
        raise ValueError(f"the proof does not survive the shift to your variables: {reason}. Centre them")
    return proof


def _centred(claim: Claim) -> tuple[Claim, Frame | None]:
    """A file holds no frame, and far from the origin its floats have lost the identity. Its shape is left."""
    if any(isinstance(term, GramTerm) and term.basis.l > 1 for term in claim.terms):
        return claim, None
    size = len(claim.variables)
    conditions = claim.conditions[: len(claim.conditions) - claim.derived]
    target: Polynomial = without_constant(claim.target)
    frame, _ = natural_frame(
        [target],
        conditions,
        enclose(conditions, size),
        range(size - claim.side, size),
        range(size - claim.side),
    )
    if not any(frame.centres):
        return claim, None
    local = frame.conditions(claim.conditions)
    factors = factors_of(local)
    with np.errstate(all="ignore"):
        terms = (
            rewritten(t, t.constraint, factors[t.constraint], frame.images) for t in split_pairs(claim.terms)
        )
        return replace(
            claim, target=frame.polynomial(claim.target), conditions=local, terms=tuple(terms)
        ), frame
