"""Local descents in the user's own variables, with each term worked out from those.

A lifted problem has an equality for each term. A descent there must drag them all along, though their
variables may change by orders of magnitude on the way.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..atoms.condition import Condition
from ..atoms.polynomial import Polynomial
from ..atoms.system import System
from ..coordinates.centred import Centred
from ..intervals.box import Box
from ..modeling.algebraic.record import Lifting
from ..modeling.algebraic.terms import Term
from ..modeling.problem import Problem
from ..tuning.effort import MANY_CONSTRAINTS, MANY_VARIABLES
from .graphs import NEAR_ZERO
from .local import LocalSolver

# The step of a difference quotient, as a share of the argument.
STEP = 1e-6


class _Terms:
    """Their values and slopes. Those of one depth, function and exponent are worked out together."""

    def __init__(self, terms: Sequence[Term], size: int) -> None:
        self.size, self.count = size, size + len(terms)
        depths, groups = [0] * size, defaultdict(list)
        for number, term in enumerate(terms, size):
            depths.append(1 + max((depths[i] for i in term.variables), default=0))
            groups[depths[-1], term.function.name, term.exponent].append((number, term))
        self._groups = []
        for key in sorted(groups):
            numbers, own = zip(*groups[key], strict=True)
            arguments = [
                System(list(side), self.count) for side in zip(*(t.arguments for t in own), strict=True)
            ]
            self._groups.append((list(numbers), own[0], arguments))
        self._at, self._values = b"", np.zeros(self.count)
        self._slopes: np.ndarray | None = None

    def _function(self, term: Term, arguments: Sequence[np.ndarray]) -> np.ndarray:
        """Outside its domain, it is as at the edge."""
        function = term.function
        if function.nonnegative(term) is not None:
            arguments = [np.maximum(arguments[0], 0.0 if function.nonzero(term) is None else NEAR_ZERO**2)]
        return function.values.floats(*arguments, *[term.exponent] * function.takes_exponent)

    def values(self, x: np.ndarray) -> np.ndarray:
        """Those of the variables, and then of the terms."""
        if x.tobytes() != self._at:
            self._at, self._values, self._slopes = (
                x.tobytes(),
                np.append(x, np.zeros(self.count - self.size)),
                None,
            )
            for numbers, term, arguments in self._groups:
                self._values[numbers] = self._function(term, [own.values(self._values) for own in arguments])
        return self._values

    def slopes(self, x: np.ndarray) -> np.ndarray:
        values = self.values(x)
        if self._slopes is None:
            self._slopes = slopes = np.eye(self.count, self.size)
            for numbers, term, arguments in self._groups:
                at = [own.values(values) for own in arguments]
                for k, own in enumerate(arguments):
                    step = STEP * np.maximum(np.abs(at[k]), STEP)
                    above, below = (
                        self._function(term, [*at[:k], at[k] + h, *at[k + 1 :]]) for h in (step, -step)
                    )
                    slopes[numbers] += ((above - below) / (2 * step))[:, None] * (
                        own.jacobian(values) @ slopes
                    )
        return self._slopes


class _Composed:
    """Polynomials in the variables and the terms, with what a dense descent asks of a `System`."""

    def __init__(self, polynomials: Sequence[Polynomial], terms: _Terms) -> None:
        self._system, self._terms = System(polynomials, terms.count), terms

    def values(self, x: np.ndarray) -> np.ndarray:
        return self._system.values(self._terms.values(x))

    def magnitudes(self, x: np.ndarray) -> np.ndarray:
        return self._system.magnitudes(np.nan_to_num(self._terms.values(x), nan=1.0, posinf=1.0, neginf=1.0))

    def jacobian(self, x: np.ndarray) -> np.ndarray:
        return np.nan_to_num(self._system.jacobian(self._terms.values(x)) @ self._terms.slopes(x))


class WrittenSolver(LocalSolver):
    def __init__(self, centred: Centred, integers: frozenset[int], deadline: float) -> None:
        """`integers` are all that are known to be whole."""
        lifting = centred.stated.lifting
        assert lifting is not None
        size, self._frame = len(lifting.variables), centred.frame
        bases = (term.function.nonnegative(term) for term in lifting.terms)
        conditions = [
            *lifting.conditions,
            *(Condition(base) for base in dict.fromkeys(bases) if base is not None),
        ]
        is_plain = [all(i < size for i in condition.polynomial.variables) for condition in conditions]
        plain = tuple(c for c, own in zip(conditions, is_plain, strict=True) if own)
        whole = frozenset(i for i in integers if i < size)
        super().__init__(Problem(lifting.variables, Polynomial({}), plain, whole), deadline)
        self._general += [c for c, own in zip(conditions, is_plain, strict=True) if not own]
        self._terms, self._rows = _Terms(lifting.terms, size), len(self._general)
        self._objective: Any = _Composed([lifting.objective], self._terms)

    @staticmethod
    def suits(lifting: Lifting | None) -> bool:
        """Whether the problem is small and smooth, and its lifting has nested terms."""
        if lifting is None or lifting.angles or any(condition.matrix for condition in lifting.conditions):
            return False
        size, general = (
            len(lifting.variables),
            [c for c in lifting.conditions if len(c.polynomial.variables) > 1],
        )
        is_nested = any(i >= size for term in lifting.terms for i in term.variables)
        is_smooth = all(term.function.rule not in ("extreme", None) for term in lifting.terms)
        return is_nested and is_smooth and size <= MANY_VARIABLES and len(general) <= MANY_CONSTRAINTS

    @cached_property
    def _constraints(self) -> tuple[Any, np.ndarray]:
        equal = np.array([c.is_equality for c in self._general], dtype=bool)
        return _Composed([c.polynomial for c in self._general], self._terms), equal

    @property
    def _is_dense(self) -> bool:
        return True

    @property
    def _has_sparse_hessian(self) -> bool:
        return False

    def improved(self, start: np.ndarray, box: Box) -> np.ndarray:
        """A start in the lifted problem's local variables, with the user's moved to a local minimum."""
        size, point, stated = self._size, self._frame.point(start).copy(), self._frame.inverse.box(box)
        found = self.candidates(point[:size], Box(stated.lower[:size], stated.upper[:size]))[0]
        if not np.isfinite(self._terms.values(found)).all():
            return start
        point[:size] = found
        return self._frame.inverse.point(point)
