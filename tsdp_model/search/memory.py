"""What a solve is told in advance: by the last one of a problem with parameters, or by a file."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import sympy as sp

from ..atoms.polynomial import Polynomial
from ..coordinates.centred import Centred
from ..intervals.box import enclose
from ..modeling.bases import BasisChoice
from ..modeling.problem import Problem
from ..result import Result

# A frame is kept while no coefficient has moved by more than this share of its polynomial's largest.
DRIFT = 0.5


@dataclass(eq=False)
class Memory:
    """`points` are starts, and `guesses` less likely ones. The frame is that of `_framed` and `_integers`."""

    points: tuple[dict[sp.Expr, complex], ...] = ()
    guesses: tuple[dict[sp.Expr, complex], ...] = ()
    _framed: Centred | None = None
    _integers: frozenset[int] = frozenset()

    def noted(self, result: Result) -> Result:
        """The result, whose best point is the next start if it is one of numbers."""
        self.points = tuple(point for point in result.points[:1] if all(x.is_commutative for x in point))
        return result

    def centred(
        self, problem: Problem, integers: Collection[int] = (), basis: BasisChoice = BasisChoice()
    ) -> Centred:
        """As `Centred.of`, whose choice of a frame can take as long as the solve."""
        framed, whole = self._framed, frozenset({*integers, *problem.integers})
        if (
            framed
            and framed.stated.size == problem.size
            and whole == self._integers
            and not framed.frame.algebra
        ):
            local = framed.frame.problem(problem)
            old, new = framed.local.polynomials, local.polynomials
            if len(old) == len(new) and all(map(_is_near, old, new)):
                return Centred(problem, framed.frame, local, enclose(local.conditions, problem.size))
        self._framed, self._integers = Centred.of(problem, integers, basis), whole
        return self._framed


class FileMemory(Memory):
    """It holds a file's starting point, and keeps nothing of a solve. So each solve is the same."""

    def noted(self, result: Result) -> Result:
        return result

    def centred(
        self, problem: Problem, integers: Collection[int] = (), basis: BasisChoice = BasisChoice()
    ) -> Centred:
        return Centred.of(problem, integers, basis)


def _is_near(old: Polynomial, new: Polynomial) -> bool:
    change = np.abs((new - old).coefficients).max(initial=0.0)
    return change <= DRIFT * np.abs(old.coefficients).max(initial=0.0)
