"""Rational values of the unknowns, near the solved ones, with an exact proof of each cone's constraint.

Constraints often leave no room, as when p's leading terms must vanish along a line. The unknowns must then
lie exactly on a face, which no proof in floats can show.
"""

from __future__ import annotations

import time
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

from ..atoms.condition import Condition
from ..atoms.numbers import shortest_decimal
from ..atoms.polynomial import Polynomial
from ..clock import OutOfTime, seconds_of_grace
from ..modeling.unknowns import Unknown
from ..proving.sos.joint import Goal, NoProof, prove_together
from ..tuning import proofs as tuning
from .answer import Answer


def proved_together(answers: Sequence[Answer], pinned: Collection[Unknown]) -> list[Answer] | None:
    """The answers at such values, or None if none are found. The `pinned` unknowns keep theirs."""
    is_large = sum(answer.lowered.rows for answer in answers) > tuning.PROOF_ROWS
    if is_large or any(answer.problem.has_operators for answer in answers):
        return None
    solved = {
        u: Fraction(shortest_decimal(value))
        for answer in answers
        for u, value in answer.unknown_values().items()
    }
    index = {unknown: j for j, unknown in enumerate(solved)}
    rows = [Condition(Polynomial({(index[u],): 1, (): -solved[u]}), True) for u in solved if u in pinned]
    deadline = time.monotonic() + seconds_of_grace()
    with suppress(NoProof, OutOfTime, ValueError, OverflowError):
        goals = [_goal(answer, index) for answer in answers]
        values, proofs = prove_together(goals, rows, list(solved.values()), tuning.MAX_MOVE, deadline)
        exact = dict(zip(solved, values, strict=True))
        return [replace(answer.at(exact), proof=proof) for answer, proof in zip(answers, proofs, strict=True)]
    # One by one at the solved values, each may still be proved within its margin.
    fixed = [replace(answer, is_movable=False) for answer in answers]
    return fixed if all(answer.passes for answer in fixed) else None


def _goal(answer: Answer, index: Mapping[Unknown, int]) -> Goal:
    problem = answer.symbolic
    pieces = problem.pieces()
    claim = replace(answer.claim, target=pieces.pop(()))
    own = {index[problem.unknowns[k]]: piece for (k,), piece in pieces.items() if piece.terms}
    return Goal(claim, own, answer.lowered.units.scale)
