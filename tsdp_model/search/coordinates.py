"""An exact change of variables: some eliminated by equalities, and the rest centred and scaled."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from math import comb, prod

import numpy as np

from ..atoms.polynomial import Polynomial
from ..intervals.box import Box
from ..limits import SizeError, count

# A narrower box is widened to this fraction of its position, which keeps the scaled data clear of rounding.
_LEAST_WIDTH = 1e-7
# Rational arithmetic on more terms than this takes seconds.
_MAX_TERMS = 300_000
_MAX_DEFINED_DEGREE = 6


def substitute(polynomial: Polynomial, images: Mapping[int, Polynomial]) -> Polynomial:
    """The polynomial with each variable in `images` replaced, all at once."""
    _require_small(polynomial, images)
    products: dict[tuple[int, ...], Polynomial] = {(): Polynomial.constant(1)}
    parts = []
    for word, value in polynomial.terms.items():
        for length, i in enumerate(word, 1):
            if word[:length] not in products:
                products[word[:length]] = products[word[: length - 1]] * (
                    images[i] if i in images else Polynomial.variable(i)
                )
        parts.append(products[word] * value)
    return Polynomial.sum(parts)


def _require_small(polynomial: Polynomial, images: Mapping[int, Polynomial]) -> None:
    terms = 0
    for word in polynomial.terms:
        sizes = ((len(images[i].terms), word.count(i)) for i in set(word) if i in images)
        terms += prod(comb(size + k - 1, k) for size, k in sizes if size) * (1 + len(word) // 8)
    if terms > _MAX_TERMS:
        raise SizeError(f"changing the variables would make {count(terms)} terms")


def is_noise(changed: Polynomial, original: Polynomial, images: Mapping[int, Polynomial]) -> bool:
    """Whether a substitution has left nothing but the rounding of the data, as of 1/3 typed as a float.

    Such a constraint repeats others. Taken literally it would cut the set down, or empty it.
    """
    sizes = {
        i: float(np.abs(images[i].coefficients).sum()) if i in images else 1.0 for i in original.variables
    }
    magnitude = sum(abs(float(c)) * prod(sizes[i] for i in word) for word, c in original.terms.items())
    rounding = 1e-14 if original.degree == 1 or not changed.degree else 1e-40
    return bool(np.abs(changed.coefficients).max(initial=0.0) <= rounding * magnitude)


def eliminate(equalities: Sequence[Polynomial], reluctance: Sequence[float]) -> dict[int, Polynomial]:
    """Solve linear equalities for some variables, in terms of the others. The least reluctant go first."""
    solved: dict[int, Polynomial] = {}
    for equality in equalities:
        row = substitute(equality, solved)
        slopes = {i: Fraction(row.terms[i,]) for i in row.variables}
        if slopes and not is_noise(
            Polynomial({(i,): slope for i, slope in slopes.items()}),
            equality - equality.terms.get((), 0),
            solved,
        ):
            largest = max(map(abs, slopes.values()))
            pivot = min(
                slopes, key=lambda i: (abs(slopes[i]) < largest / 1000, reluctance[i], -abs(slopes[i]))
            )
            solved = _solved_for(pivot, row, solved)
    return solved


def eliminate_definitions(
    equalities: Sequence[Polynomial], solved: dict[int, Polynomial], terms: int
) -> dict[int, Polynomial]:
    """Also solve each equality of at most so many terms that has the form variable = polynomial of others."""
    for equality in sorted(equalities, key=lambda h: h.degree):
        if len(equality.terms) <= terms and solved.keys().isdisjoint(equality.variables):
            alone = [
                i for i in equality.variables if [word for word in equality.terms if i in word] == [(i,)]
            ]
            # A chain of definitions multiplies degrees.
            users = [image.degree for image in solved.values() if alone and alone[-1] in image.variables]
            if alone and equality.degree * max(users, default=1) <= _MAX_DEFINED_DEGREE:
                solved = _solved_for(alone[-1], equality, solved)
    return solved


def _solved_for(pivot: int, row: Polynomial, solved: dict[int, Polynomial]) -> dict[int, Polynomial]:
    image = Polynomial.variable(pivot) - row * (1 / Fraction(row.terms[pivot,]))
    return {
        i: substitute(old, {pivot: image}) if pivot in old.variables else old for i, old in solved.items()
    } | {pivot: image}


@dataclass(frozen=True, eq=False)
class Coordinates:
    """x[kept[j]] = centres[j] + widths[j]·u[j], and each other variable is `solved` in terms of those."""

    kept: list[int]
    centres: list[Fraction]
    widths: list[Fraction]
    solved: dict[int, Polynomial]
    box: Box

    @classmethod
    def around(cls, box: Box, solved: dict[int, Polynomial], anchor: np.ndarray) -> Coordinates:
        """A bounded variable goes to [-1, 1]. Any other is only shifted, to its end or else to `anchor`."""
        kept = [i for i in range(len(anchor)) if i not in solved]
        centres, widths = [], []
        lower, upper = np.full(len(kept), -1.0), np.full(len(kept), 1.0)
        for j, i in enumerate(kept):
            low, high = box.lower[i], box.upper[i]
            if np.isfinite(high - low):
                centre = (Fraction(low) + Fraction(high)) / 2
                width = max(Fraction(high) - centre, Fraction(_LEAST_WIDTH * max(abs(low), abs(high), 1e-2)))
            else:
                centre, width = (
                    Fraction(next(v for v in (low, high, anchor[i]) if np.isfinite(v))),
                    Fraction(1),
                )
                lower[j], upper[j] = low - float(centre), high - float(centre)
            centres.append(centre)
            widths.append(width)
        return cls(kept, centres, widths, solved, Box(lower, upper))

    def images(self) -> dict[int, Polynomial]:
        """Each x in terms of u."""
        lines = zip(self.kept, self.centres, self.widths, strict=True)
        own = {i: Polynomial({(): centre, (j,): width}) for j, (i, centre, width) in enumerate(lines)}
        return own | {i: substitute(image, own) for i, image in self.solved.items()}

    def preimages(self) -> dict[int, Polynomial]:
        """Each u in terms of x."""
        lines = zip(self.kept, self.centres, self.widths, strict=True)
        return {
            j: Polynomial({(): -centre / width, (i,): 1 / width})
            for j, (i, centre, width) in enumerate(lines)
        }

    def point(self, u: np.ndarray) -> np.ndarray:
        x = np.zeros(len(self.kept) + len(self.solved))
        x[self.kept] = np.array(self.centres, dtype=float) + np.array(self.widths, dtype=float) * u
        for i, image in self.solved.items():
            x[i] = image(x)
        return x
