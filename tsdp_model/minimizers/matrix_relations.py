"""Newton's method for matrices that nearly meet the relations of some operators."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from functools import reduce

import numpy as np

from ..atoms import monomials
from ..atoms.condition import Condition
from ..atoms.monomials import PAD, Word
from ..atoms.numbers import Coefficient
from ..atoms.polynomial import Polynomial
from ..atoms.words import Words
from ..clock import checkpoint
from ..tuning import operators as tuning
from ..tuning.tolerances import MATRIX_RELATIONS

Centres = Mapping[int, Fraction]


class MatrixRelations:
    """The rules and the conditions, each with a largest term of 1.

    The letters are less their `centres`, if they have any, and then divided by `scale`.
    """

    def __init__(
        self,
        algebra: Words,
        conditions: Sequence[Condition],
        scale: np.ndarray,
        centres: Centres | None = None,
    ) -> None:
        self._algebra, self._conditions, self._scale = algebra, conditions, scale
        self._centres = centres or {}

    def _polynomials(self) -> Iterator[tuple[Mapping[Word, Coefficient], bool]]:
        """Each with whether it is an equality."""
        rules = self._algebra.rules
        yield from ((c.polynomial.terms, c.is_equality) for c in self._conditions if not c.is_void)
        for pair, (value, turns, z) in rules.merged.items():
            right = (rules.imaginary or 0,) * turns + (() if z == PAD else (z,))
            yield {pair: 1, right: -value}, True
        for y, x in np.argwhere(np.triu(rules.signs[: rules.size, : rules.size])).tolist():
            if rules.central.isdisjoint((y, x)):
                yield {(y, x): 1, (x, y): -int(rules.signs[y, x])}, True

    def _scaled(self) -> Iterator[tuple[dict[Word, float], bool]]:
        for terms, is_equality in self._polynomials():
            checkpoint()
            moved = _shifted(terms, self._centres)
            sized = {word: float(value) * self._scale[list(word)].prod() for word, value in moved.items()}
            largest = max(map(abs, sized.values()))
            yield {word: value / largest for word, value in sized.items()}, is_equality

    def recentred(self, point: np.ndarray, objective: Polynomial) -> tuple[np.ndarray, float] | None:
        """Unscaled matrices, corrected once more about any far centres, and the objective's least eigenvalue.

        Far from 0 the terms of a relation cancel, and a tiny share of the largest can exceed the whole set.
        """
        eye, algebra = np.eye(point.shape[1]), self._algebra
        means = point.trace(axis1=1, axis2=2).real / len(eye)
        widths = np.maximum(np.linalg.norm(point - means[:, None, None] * eye, 2, axis=(1, 2)), 1.0)
        is_far = np.abs(means) > tuning.FAR_CENTRE * widths
        centres = {i: Fraction(means[i]) for i in np.flatnonzero(is_far).tolist()}
        offsets = (is_far * means)[:, None, None] * eye
        local, terms = point - offsets, _shifted(objective.terms, centres)
        if centres:
            scale = np.where(is_far, widths, self._scale)
            relations = MatrixRelations(algebra, self._conditions, scale, centres)
            if (corrected := relations.corrected(local / scale[:, None, None], np.inf)) is None:
                return None
            local = corrected * scale[:, None, None]
        words = algebra.evaluate(monomials.from_words(list(terms)), local)
        value = np.tensordot(np.array(list(terms.values()), dtype=float), words, 1)
        return local + offsets, float(np.linalg.eigvalsh(value)[0])

    def corrected(
        self, matrices: np.ndarray, allowed: float = tuning.NEARLY_A_REPRESENTATION
    ) -> np.ndarray | None:
        """Matrices near these that meet the relations but for rounding, or None."""
        matrices = self._structured(matrices)
        if self._algebra.imaginary is not None:
            matrices[self._algebra.imaginary] = 1j * np.eye(matrices.shape[1])
        for _ in range(tuning.NEWTON_STEPS):
            errors, frames = [], []
            for terms, is_equality in self._scaled():
                error = sum(value * _product(matrices, word) for word, value in terms.items())
                frame = np.eye(matrices.shape[1])
                if not is_equality:  # only where it is negative, or soon may be
                    values, vectors = np.linalg.eigh(error)
                    active = vectors[:, values < max(-values[0], 0)]
                    frame = active @ active.conj().T
                errors.append(frame @ error @ frame)
                frames.append(frame)
                if not np.linalg.norm(errors[-1]) < allowed:
                    return None
            if max(map(np.linalg.norm, errors), default=0.0) <= MATRIX_RELATIONS:
                return matrices
            matrices = matrices - self._step(matrices, np.array(errors, dtype=matrices.dtype), frames)
        return None

    def _structured(self, matrices: np.ndarray) -> np.ndarray:
        """The nearest matrices with the letters' adjoints, numbers for the central ones, and 0 for J."""
        algebra, order = self._algebra, matrices.shape[1]
        matrices = (matrices + matrices[list(algebra.partners)].conj().swapaxes(1, 2)) / 2
        central = sorted(algebra.rules.central)
        matrices[central] = matrices[central].trace(axis1=1, axis2=2)[:, None, None] / order * np.eye(order)
        if algebra.imaginary is not None:
            matrices[algebra.imaginary] = 0
        return matrices

    def _step(self, matrices: np.ndarray, errors: np.ndarray, frames: Sequence[np.ndarray]) -> np.ndarray:
        """The least change that gives the errors, to first order."""
        from scipy.sparse.linalg import LinearOperator, lsmr

        parts = [
            (k, i, value * frame @ _product(matrices, word[:n]), _product(matrices, word[n + 1 :]) @ frame)
            for k, ((terms, _), frame) in enumerate(zip(self._scaled(), frames, strict=True))
            for word, value in terms.items()
            for n, i in enumerate(word)
        ]
        if not parts:
            return 0 * matrices
        owners, letters, before, after = map(np.array, zip(*parts, strict=True))

        def stack(flat: np.ndarray, like: np.ndarray) -> np.ndarray:
            return np.ascontiguousarray(flat).ravel().view(like.dtype).reshape(like.shape)

        def forward(flat: np.ndarray) -> np.ndarray:
            checkpoint()
            total = np.zeros_like(errors)
            np.add.at(total, owners, before @ self._structured(stack(flat, matrices))[letters] @ after)
            return total.ravel().view(float)

        def backward(flat: np.ndarray) -> np.ndarray:
            total, mirrored = np.zeros_like(matrices), stack(flat, errors).conj().swapaxes(1, 2)
            np.add.at(total, letters, (after @ mirrored[owners] @ before).conj().swapaxes(1, 2))
            return self._structured(total).ravel().view(float)

        wanted = errors.ravel().view(float)
        jacobian = LinearOperator((len(wanted), matrices.nbytes // 8), forward, backward, dtype=float)
        accuracy = tuning.NEWTON_ACCURACY
        step = lsmr(jacobian, wanted, atol=accuracy, btol=accuracy, maxiter=tuning.NEWTON_ITERATIONS)[0]
        return self._structured(stack(step, matrices))


def _shifted(terms: Mapping[Word, Coefficient], centres: Centres) -> Mapping[Word, Coefficient]:
    """With each letter replaced by its centre plus itself, exactly and with no rewriting."""
    if not centres:
        return terms
    total = defaultdict[Word, Fraction](Fraction)
    for word, value in terms.items():
        parts: dict[Word, Fraction] = {(): Fraction(value)}
        for i in word:
            checkpoint()
            before, parts = parts, {(*part, i): own for part, own in parts.items()}
            for part, own in before.items() if i in centres else ():
                parts[part] = parts.get(part, 0) + own * centres[i]
        for part, own in parts.items():
            total[part] += own
    return total


def _product(matrices: np.ndarray, word: Word) -> np.ndarray:
    return reduce(np.matmul, matrices[list(word)], np.eye(matrices.shape[1], dtype=matrices.dtype))
