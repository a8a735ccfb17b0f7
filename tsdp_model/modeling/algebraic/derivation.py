"""The choices that a lifting made, from which its proof is written. None of it is trusted."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ...atoms.condition import Condition
from ...atoms.monomials import Word
from ...atoms.polynomial import Polynomial
from .spans import Span
from .terms import Term

# Polynomials with their powers.
Factors = Sequence[tuple[Polynomial, int]]


@dataclass(frozen=True)
class Reading:
    """One of the user's terms in new variables, of which there were `count` with the user's once it was read.

    `value` is what its function lifted it to: the term's value, but for a power p/q the root of degree q.
    """

    arguments: tuple[Polynomial, ...]
    value: Polynomial
    count: int


@dataclass(frozen=True, eq=False)
class Derivation:
    """Its variables are the user's and then all of `definitions`, whether or not the lifted problem has them.

    Attributes
    ----------
    spans
        The range of each variable.
    unrounded
        That of each new variable, before its ends were made short.
    denominators
        For a quotient that is not the reciprocal of one factor, the reciprocals of its denominator's factors.
    conditions
        Those of the lifted problem, which begin with one for each of the user's.
    raised
        The places of the user's conditions that bound one root, and were raised to its degree.
    multipliers
        For each of the user's conditions, what it was multiplied by to clear its denominators.
    earlier
        An earlier lifting with a range for each of its variables, if some conditions were read off those.
    """

    spans: Sequence[Span]
    unrounded: Mapping[int, Span]
    definitions: Mapping[int, Term]
    denominators: Mapping[int, Word]
    readings: Sequence[Reading]
    conditions: Sequence[Condition]
    raised: frozenset[int]
    multipliers: Sequence[Factors]
    cuts: Sequence[Condition]
    # The variables of the lifted problem.
    used: Sequence[int]
    implied: Sequence[Condition] = ()
    earlier: tuple[Derivation, Mapping[int, Span]] | None = None
