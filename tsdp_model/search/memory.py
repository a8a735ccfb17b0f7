"""What one solve of a problem with parameters leaves for the next."""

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
    """`points` are starts. The frame was chosen for `_framed`, with these `_integers`."""

    points: tuple[dict[sp.Expr, complex], ...] = ()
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


def _is_near(old: Polynomial, new: Polynomial) -> bool:
    change = np.abs((new - old).coefficients).max(initial=0.0)
    return change <= DRIFT * np.abs(old.coefficients).max(initial=0.0)
