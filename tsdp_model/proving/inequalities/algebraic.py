"""A zero with irrational coordinates, recognized from many digits.

A rational square that vanishes there vanishes at its conjugates too. With each coordinate a polynomial in one
algebraic number θ, that is one rational equation for each power of θ.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from math import prod
from typing import Any

import numpy as np

from ...atoms.flint_polynomials import Exponents, Poly, arrays_of, height, items_of
from ...atoms.numbers import evident_fraction, to_flint
from ...clock import checkpoint
from ...tuning.precision import FACTOR_NOISE
from .descent import Batch, values_at
from .ring import Ring

BITS = 640
DEGREES = (1, 2, 3, 4, 6, 8, 12, 16)
# Coordinates this near to a simple fraction are tried as that, and generators this near to 0 as 0.
BLURS = (1e-6, 1e-3)
COINCIDENCE = 1e-3
FLOAT_STEPS = 12


class AlgebraicZero:
    """An `Arc` that stays at the point: the target has the order 1, as has a generator that is 0."""

    order = 1

    def __init__(self, minimal: Any, values: Sequence[Any], generators: Sequence[Poly]) -> None:
        self._minimal, self._values = minimal, values
        self._monomials: dict[Exponents, Any] = {}
        self.orders = [int(self.is_zero(g)) for g in generators]

    def _monomial(self, exponents: Exponents) -> Any:
        if exponents not in self._monomials:
            i = next((i for i, k in enumerate(exponents) if k), None)
            if i is None:
                return self._minimal * 0 + 1
            lower = self._monomial((*exponents[:i], exponents[i] - 1, *exponents[i + 1 :]))
            self._monomials[exponents] = lower * self._values[i] % self._minimal
        return self._monomials[exponents]

    def is_zero(self, p: Poly) -> bool:
        return sum(self._monomial(exponents) * value for exponents, value in items_of(p)) == 0

    def conditions(self, monomials: Sequence[Exponents], count: int) -> Iterator[list[Any]]:
        values = list(map(self._monomial, monomials))
        return ([value[k] for value in values] for k in range(self._minimal.degree()))


def algebraic_zero(
    ring: Ring, target: Poly, point: np.ndarray, generators: Sequence[Poly]
) -> AlgebraicZero | None:
    """Near a point whose largest base coordinate is ±1."""
    relations = [h for h, _ in ring.relations]
    for blur in BLURS:
        pinned = {
            i: x
            for i, own in enumerate(point.tolist())
            if (x := evident_fraction(own, blur, COINCIDENCE)) is not None
        }
        gaps = values_at([target, *generators], point[None], np.ones((1, ring.size)))[0, 1:]
        active = [g for g, gap in zip(generators, gaps, strict=True) if abs(gap) < blur]
        digits = _refined([target, *relations, *active], point, {i: to_flint(x) for i, x in pinned.items()})
        recognized = digits and _recognized(digits)
        if recognized:
            zero = AlgebraicZero(*recognized, generators)
            if all(map(zero.is_zero, [target, *relations])):
                return zero
    return None


def _refined(polynomials: Sequence[Poly], start: np.ndarray, pinned: dict[int, Any]) -> list[Any] | None:
    """A point at which all are 0, and the first is stationary where the others are. Residuals are exact."""
    from flint import fmpq

    polynomials = [p / height(p) for p in polynomials]
    batch, free = Batch(list(map(arrays_of, polynomials))), [i for i in range(len(start)) if i not in pinned]
    x, weights = start.copy(), np.eye(1, len(polynomials))[0]
    x[list(pinned)] = list(map(float, pinned.values()))
    for _ in range(FLOAT_STEPS):
        slopes = batch.jacobians(x[None])[0][:, free]
        weights[1:] -= np.linalg.lstsq(slopes[1:].T, weights @ slopes)[0]
        curvature = batch.hessians(x[None], weights[None])[0][np.ix_(free, free)]
        corner = np.zeros((len(weights) - 1,) * 2)
        inverse = np.linalg.pinv(np.block([[curvature, slopes[1:].T], [slopes[1:], corner]]), FACTOR_NOISE)
        step = inverse @ np.append(weights @ slopes, batch.values(x[None])[0, 1:])
        x[free], weights[1:] = x[free] - step[: len(free)], weights[1:] - step[len(free) :]
        if not np.abs(x - start).max() < 1:
            return None
    if np.abs(batch.values(x[None])).max() > FACTOR_NOISE:
        return None
    exact = [pinned.get(i, to_flint(value)) for i, value in enumerate(x.tolist())]
    multipliers, slopes = (
        list(map(to_flint, weights.tolist())),
        [[p.derivative(i) for p in polynomials] for i in free],
    )
    before = fmpq(1)
    while True:
        checkpoint()
        stationary = [
            sum(w * p(*exact) for w, p in zip(multipliers, own, strict=True) if p != 0) for own in slopes
        ]
        misses = [*map(fmpq, stationary), *(p(*exact) for p in polynomials[1:])]
        size = max(map(abs, misses), default=fmpq(0))
        if size * 2**BITS < 1:
            return exact
        if size * 2**8 > before:
            return None
        before, unit = size, fmpq(2) ** (size.p.bit_length() - size.q.bit_length())
        changes = [
            unit * to_flint(round(c * 2**50)) / 2**50
            for c in (inverse @ [float(m / unit) for m in misses]).tolist()
        ]
        for i, change in zip(free, changes, strict=False):
            exact[i] -= change
        multipliers[1:] = [
            w - change for w, change in zip(multipliers[1:], changes[len(free) :], strict=True)
        ]


def _recognized(digits: Sequence[Any]) -> tuple[Any, list[Any]] | None:
    """The minimal polynomial of a sum θ of multiples of the numbers, and each as a polynomial in θ."""
    from flint import fmpq_poly

    theta = sum(k * x for k, x in enumerate(digits, 1) if x.height_bits() > BITS // 2) + to_flint(0)
    relation = next(filter(None, (_relation([theta**k for k in range(d + 1)]) for d in DEGREES)), None)
    if relation is None:
        return None
    minimal = min(
        (factor for factor, _ in fmpq_poly(relation).factor()[1]), key=lambda factor: abs(factor(theta))
    )
    # Times the derivative, a number has far smaller coefficients.
    slope, powers = minimal.derivative(), [theta**k for k in range(minimal.degree())]
    inverse, values = slope.xgcd(minimal)[1], []
    for x in digits:
        relation = _relation([*powers, x * slope(theta)])
        if relation is None or not relation[-1]:
            return None
        values.append(-fmpq_poly(relation[:-1]) * inverse / relation[-1] % minimal)
    return minimal, values


def _relation(numbers: Sequence[Any]) -> list[int] | None:
    """Whole weights with which they add up to 0, if some are too small to be a coincidence."""
    from flint import fmpz_mat

    checkpoint()
    count, bits = len(numbers), BITS - 40
    size = max(map(abs, numbers))
    rows = [
        [*(int(i == k) for i in range(count)), (x * 2**bits / size).floor()] for k, x in enumerate(numbers)
    ]
    *weights, _ = shortest = list(map(int, fmpz_mat(rows).lll().tolist()[0]))
    return weights if prod([max(map(abs, shortest))] * count).bit_length() < 0.8 * bits else None
