"""One polynomial claim in a setting: what can be split off its target, and the goal that is left."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property

from ...atoms.flint_polynomials import Poly, primitive
from ...limits import SizeError
from ..deduction import Fact, Sum, derived
from .goal import Goal
from .ring import Generator, Ring
from .setting import Setting
from .writing import Identity, Term

# The sign of a denominator or of a factor is sought up to this power of the form, and this work for a rung.
LEMMA_POWER = 2
LEMMA_SECONDS = 0.1


class Attempt:
    """The target is `factor` times that of the `goal`. The factor has squares and what has a known sign."""

    def __init__(self, ring: Ring, target: Poly, is_strict: bool) -> None:
        self.ring, self._target = ring, target
        rest, one = ring.reduced(target), ring.context.constant(1)
        self._factor = Term(1, (), one)
        if not is_strict and rest != 0:
            rest = self._stripped(rest)
        self._rest, self._is_strict = rest, is_strict

    @cached_property
    def goal(self) -> Goal:
        return Goal(self.ring, self._rest, self._is_strict)

    @property
    def is_evident(self) -> bool:
        rest = self._rest
        return rest.is_constant() and (rest.leading_coefficient() > 0 if rest != 0 else not self._is_strict)

    def _stripped(self, target: Poly) -> Poly:
        ring, (rest, factors) = self.ring, target.factor()
        root, generators = ring.context.constant(1), []
        rest, odd = (
            root * rest,
            sorted((p for p, k in factors if k % 2), key=lambda p: (ring.degree(p), len(p))),
        )
        for p, k in factors:
            root *= p ** (k // 2)
        for p in odd:
            generator = self._signed(p, is_last=p is odd[-1])
            generators += [generator] if generator else []
            rest *= p / generator.p if generator else p
        self._factor = Term(1, tuple(generators), root)
        return rest

    def _signed(self, p: Poly, is_last: bool) -> Generator | None:
        """A generator that is a multiple of this factor. The largest is left to the goal."""
        ring, p = self.ring, primitive(p)
        known = (g for g in (*ring.generators, ring.t) if g and g.p in (p, -p))
        if (generator := next(known, None)) or is_last:
            return generator
        for own in (p, -p):
            if fact := Attempt(ring, own, False).lemma(is_quick=True):
                return ring.generator(own, fact)
        return None

    def fact(self, power: int, finish: Callable[[Sum], Fact], is_quick: bool = False) -> Fact | None:
        """What `finish` makes of a sum for the target, if the goal has an identity with this power."""
        ring, one = self.ring, self.ring.context.constant(1)
        if self.is_evident:
            terms = [Term(self._rest.leading_coefficient(), (), one)] if self._rest != 0 else []
            return finish(Identity([Term(1, (), one)], terms).written(ring, self._target, self._factor))
        identity = self.goal.identity(power, is_quick)
        if identity is None:
            return None
        assumed = finish(identity.written(ring, self._target, self._factor))
        fact = self.goal.form.beyond_the_origin(assumed, self._target, finish)
        return fact if fact and (fact.sign == ">" or not self._is_strict) else None

    def lemma(self, is_quick: bool = False) -> Fact | None:
        """That the target is not negative, if that is cheap to show."""
        p = self.ring.stated(self._target)
        for power in range(1 if is_quick else LEMMA_POWER + 1):
            if not self.is_evident and (
                self.goal.zeros.doubts or self.goal.predicted_work(power) > LEMMA_SECONDS
            ):
                break
            if fact := self.fact(power, lambda own: derived(p, *own), is_quick):
                return fact
        return None


def lemma(setting: Setting, p: Poly) -> Fact | None:
    """That a polynomial of the setting is not negative, if that is cheap to show."""
    if fact := setting.evident(p):
        return fact
    if setting.evident(-p):
        return None
    with suppress(SizeError):
        ring = Ring(setting, p)
        return Attempt(ring, ring.target, False).lemma()
    return None
