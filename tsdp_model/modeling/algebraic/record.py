"""What a lifted problem remembers of the one that the user wrote, and the ways between the two."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import sympy as sp

from ...atoms import monomials
from ...atoms.condition import Condition, implied
from ...atoms.moments import Moments
from ...atoms.numbers import Coefficient, number_to_sympy
from ...atoms.polynomial import Polynomial
from ...tuning import tolerances
from ...tuning.printing import MAX_LINES
from ..printing import Printer
from .angle import Angle, Turn
from .curves import Curve, Graph
from .derivation import Derivation
from .evaluation import FLOATS, PRECISE, SYMPY, magnitude
from .precise import MP, Precise, precise
from .rounding import inside_the_roots
from .terms import Term
from .text import printer_with


@dataclass(frozen=True)
class Lifting:
    """The user's `objective` and `conditions` are polynomials in `variables` and `terms`.

    The lifted problem has the user's variables but for the `angles`, and then `symbols`, one for each of the
    `definitions`. Those begin with the cosine and the sine of each angle that is not fixed. Its first
    conditions stand for the user's, one for one. `cuts` follow from its conditions, and tighten a relaxation.
    The last of `conditions` are not the user's, but the bounds of the `turns` that a search keeps to.
    """

    variables: tuple[sp.Expr, ...]
    terms: tuple[Term, ...]
    objective: Polynomial
    conditions: tuple[Condition, ...]
    angles: tuple[Angle, ...]
    definitions: tuple[Term, ...]
    symbols: tuple[sp.Symbol, ...]
    cuts: tuple[Condition, ...]
    derivation: Derivation = field(compare=False, repr=False)
    turns: tuple[Turn, ...] = ()

    @cached_property
    def kept(self) -> list[int]:
        """The numbers of the user's variables that the lifted problem has."""
        angles = {angle.variable for angle in self.angles}
        return [i for i in range(len(self.variables)) if i not in angles]

    @cached_property
    def _circles(self) -> dict[Angle, int]:
        """The place of each cosine in the lifted problem. The sine is next."""
        moving = (angle for angle in self.angles if not angle.is_fixed)
        return {angle: len(self.kept) + 2 * k for k, angle in enumerate(moving)}

    @cached_property
    def graphs(self) -> tuple[Graph, ...]:
        """The lifted problem's conditions that are no polynomials, with inner functions first."""
        places = self.places
        return tuple(
            Graph(places[i], places[term.arguments[0].variables[0]], term.function, term.exponent)
            for i, term in enumerate(self.definitions, len(self.variables))
            if isinstance(term.function, Curve)
        )

    @property
    def cosines(self) -> list[int]:
        """Their places in the lifted problem."""
        return list(self._circles.values())

    @property
    def independent(self) -> int:
        """How many of the lifted problem's first variables determine a point of the user's."""
        return len(self.kept) + 2 * len(self._circles)

    def _written_point(self, lifted: Sequence[Coefficient]) -> list[Precise]:
        """The user's variables, precisely."""
        point = dict(zip(self.kept, map(precise, lifted), strict=False))
        for angle in self.angles:
            k = self._circles.get(angle)
            on_circle = None if k is None else angle.at(precise(lifted[k]), precise(lifted[k + 1]))
            point[angle.variable] = precise(angle.lower) if on_circle is None else on_circle
        return [point[i] for i in range(len(self.variables))]

    def point(self, lifted: Sequence[Coefficient]) -> np.ndarray:
        """The user's variables, as floats."""
        point = self._rounded(lifted)
        moved = inside_the_roots(point, self.terms)
        is_inside = all(a.lower <= moved[a.variable] <= a.upper for a in self.angles)
        return moved if is_inside else point

    def _rounded(self, lifted: Sequence[Coefficient]) -> np.ndarray:
        exact = self._written_point(lifted)
        point = np.array(exact, dtype=float)
        for angle in self.angles:
            point[angle.variable] = angle.rounded(exact[angle.variable])
        return point

    def value(self, lifted: Sequence[Coefficient]) -> float | None:
        """The objective as it was written, or None if the point is not one of the problem as it was written.

        It can be below the lifted objective, where a variable only bounds the maximum that it stands for.
        """
        try:
            values = PRECISE.extended(self._written_point(lifted), self.terms)
            rounded = PRECISE.extended([MP.mpf(x) for x in self._rounded(lifted).tolist()], self.terms)
        except ZeroDivisionError:
            return None
        for i, term in enumerate(self.terms, len(self.variables)):
            has_poles = term.function.nonzero(term) is not None
            size = max(abs(values[i]), isinstance(term.function, Curve))
            if has_poles and abs(rounded[i] - values[i]) > tolerances.OPTIMALITY * size:
                return None
        sizes = [max(abs(float(value)), 1.0) for value in values]
        for condition in implied(self.conditions):
            g = condition.polynomial
            if g.variables and g.variables[-1] >= len(self.variables):
                value = float(PRECISE.polynomial(g, values))
                miss = abs(value) if condition.is_equality else -value
                if miss > tolerances.PLAIN_EQUATIONS * magnitude(g, sizes):
                    return None
        value = float(PRECISE.polynomial(self.objective, values))
        return value if np.isfinite(value) else None

    def completed(self, lifted: np.ndarray) -> np.ndarray:
        """A point of the lifted problem, with each new variable set by its definition where that holds."""
        return self.lifted(self._rounded(lifted.tolist()), lifted)

    def lifted(self, written: np.ndarray, lifted: np.ndarray) -> np.ndarray:
        """A point of the user's in the lifted variables. One that is undefined there stays as `lifted`."""
        values = list(written)
        with np.errstate(all="ignore"):
            for term, given in zip(self.definitions, lifted[len(self.kept) :], strict=True):
                value = FLOATS.term(term, values)
                values.append(value if np.isfinite(value) else given)
        return np.array([*(values[i] for i in self.kept), *values[len(self.variables) :]])

    def ray(self, curve: Sequence[sp.Expr]) -> dict[sp.Expr, sp.Expr] | None:
        """A curve of the lifted problem in the user's variables, unless an angle may leave its range.

        A curve shows nothing if there are graphs, which it need not keep to.
        """
        if self.graphs:
            return None
        # The curve's parameter was named with no regard to the angles.
        taken = {str(self.variables[angle.variable]) for angle in self.angles}
        clashes = {t: sp.Dummy(t.name) for germ in curve for t in germ.free_symbols if t.name in taken}
        curve = [germ.xreplace(clashes) for germ in curve]
        germs: dict[int, sp.Expr | None] = dict(zip(self.kept, curve, strict=False))
        for angle in self.angles:
            k = self._circles.get(angle)
            if k is None:
                germs[angle.variable] = number_to_sympy(angle.lower)
            else:
                germs[angle.variable] = angle.along(curve[k], curve[k + 1])
        if any(value is None for value in germs.values()):
            return None
        return {variable: germs[i] for i, variable in enumerate(self.variables)}

    def moments(self, lifted: Moments) -> dict[sp.Expr, float]:
        """By expressions in the user's variables. Of equal ones, as x·(1/x) and 1 are, the first counts."""
        expressions = SYMPY.extended(self.variables, self.definitions)
        meanings = [expressions[i] for i in self.places]
        moments: dict[sp.Expr, float] = {}
        pairs = zip(monomials.to_words(lifted.monomials), lifted.values.tolist(), strict=True)
        for word, value in sorted(pairs, key=lambda pair: (len(pair[0]), pair[0])):
            moments.setdefault(lifted.algebra.to_sympy(word, meanings), value)
        return moments

    def permutation(self, images: Sequence[int]) -> tuple[int, ...]:
        """The permutation of the lifted problem's variables that one of the user's brings about."""
        size, numbers = len(self.variables), list(images)
        known = {_canonical(term): i for i, term in enumerate(self.definitions, size)}
        for k, term in enumerate(self.definitions):
            image = known.get(_canonical(term.renumber(numbers)))
            if image is None:
                raise ValueError(
                    f"that permutation maps {self.symbols[k]} to no term of the problem; "
                    "use symmetry=True to search"
                )
            numbers.append(image)
        place = self.places
        if not all(numbers[i] in place for i in place):
            raise ValueError("that permutation exchanges an angle and another variable; use symmetry=True")
        return tuple(place[numbers[i]] for i in place)

    @property
    def places(self) -> Mapping[int, int]:
        """From the numbers in `definitions` to those of the lifted problem."""
        size = len(self.variables)
        return {i: k for k, i in enumerate([*self.kept, *range(size, size + len(self.definitions))])}

    def rows(self, latex: bool) -> list[tuple[str, str]]:
        """The new variables, for print. One that is not named after its term is explained."""
        names = Printer((*self.variables, *self.symbols), latex)
        lines = []
        for i, term in enumerate(self.definitions[:MAX_LINES], len(self.variables)):
            is_numbered = names.variables[i].name.startswith("[term ")
            text = term.function.text(term, names)
            lines.append(f"{names.name(i)} = {text}" if is_numbered else f"[{text}]")
        return names.listed("new variables", lines, len(self.definitions))

    def printer(self, latex: bool) -> Printer:
        """For the objective and the conditions."""
        return printer_with(self.variables, self.terms, latex)


def graphs_of(lifting: Lifting | None) -> tuple[Graph, ...]:
    return lifting.graphs if lifting else ()


def _canonical(term: Term) -> Hashable:
    """What equal terms share, in whatever order and with whatever sign their arguments are written."""
    return term.function, term.exponent, term.function.canonical(term)
