"""Newton's method for matrices that nearly meet the relations of some operators."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from functools import cached_property, reduce
from math import prod

import numpy as np

from ..atoms import monomials
from ..atoms.condition import Condition
from ..atoms.monomials import Word
from ..atoms.numbers import Coefficient, is_exact, looks_rounded, to_flint
from ..atoms.polynomial import Polynomial
from ..atoms.words import Words
from ..clock import checkpoint
from ..tuning import operators as tuning
from ..tuning.coordinates import FAR
from ..tuning.effort import FEW_STEPS, STEP_ITERATIONS
from ..tuning.minimizers import NEWTON_STEPS
from ..tuning.precision import MOMENT_NOISE
from ..tuning.tolerances import DATA_ROUNDING, SAME_FLOAT
from .exact_matrices import ExactMatrices
from .newton import has_stalled

# Matrices are accepted once each relation of degree d is missed by less than the d-th power of this,
MATRIX_DISTANCE = 1e-7
# or by an error that floats can just hold.
SMALLEST_ERROR = 1e-290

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
        self._algebra, self._scale = algebra, scale
        self._conditions = [condition for condition in conditions if not condition.is_on_state]
        self._centres = centres or {}

    def polynomials(self) -> Iterator[tuple[Mapping[Word, Coefficient], bool]]:
        """Each with whether it is an equality."""
        rules = self._algebra.rules
        yield from ((c.polynomial.terms, c.is_equality) for c in self._conditions if not c.is_void)
        yield from ((h, True) for h in rules.relations())
        for y, x in np.argwhere(np.triu(rules.signs[: rules.size, : rules.size])).tolist():
            if rules.central.isdisjoint((y, x)):
                yield {(y, x): 1, (x, y): -int(rules.signs[y, x])}, True

    @cached_property
    def _exact(self) -> list[tuple[dict[Word, Fraction], bool]]:
        relations, scale = [], [Fraction(size) for size in self._scale.tolist()]
        for terms, is_equality in self.polynomials():
            checkpoint()
            moved = _shifted(terms, self._centres)
            sized = {word: Fraction(value) * prod(scale[i] for i in word) for word, value in moved.items()}
            largest = max(map(abs, sized.values()))
            relations.append(({word: value / largest for word, value in sized.items()}, is_equality))
        return relations

    @cached_property
    def _scaled(self) -> list[tuple[dict[Word, float], bool]]:
        return [({w: float(c) for w, c in terms.items()}, is_equality) for terms, is_equality in self._exact]

    def recentred(self, point: np.ndarray, objective: Polynomial) -> tuple[np.ndarray, float] | None:
        """Unscaled matrices, refined about any far centres, and the objective's least eigenvalue there.

        Far from 0 the terms of a relation cancel, and a tiny share of the largest can exceed the whole set.
        """
        eye, algebra = np.eye(point.shape[1]), self._algebra
        means = point.trace(axis1=1, axis2=2).real / len(eye)
        widths = np.maximum(np.linalg.norm(point - means[:, None, None] * eye, 2, axis=(1, 2)), 1.0)
        is_far = np.abs(means) > FAR * widths
        centres = {i: Fraction(means[i]) for i in np.flatnonzero(is_far).tolist()}
        offsets = (is_far * means)[:, None, None] * eye
        local, terms = point - offsets, _shifted(objective.terms, centres)
        scale = np.where(is_far, widths, self._scale)
        relations = MatrixRelations(algebra, self._conditions, scale, centres) if centres else self
        corrected = relations.corrected(local / scale[:, None, None], np.inf)
        if corrected is None or (refined := relations.refined(corrected)) is None:
            return None
        local = refined * scale[:, None, None]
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
        for _ in range(FEW_STEPS):
            errors, frames = [], []
            for terms, is_equality in self._scaled:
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
            if max(map(np.linalg.norm, errors), default=0.0) <= SAME_FLOAT:
                return matrices
            matrices = matrices - self._step(matrices, np.array(errors, dtype=matrices.dtype), frames)
        return None

    def refined(self, matrices: np.ndarray) -> np.ndarray | None:
        """The nearest floats to matrices that truly meet the relations, from `corrected` ones, or None.

        A small error does not show that: (a - 1)⁴ is 10⁻¹² at 0.999. So Newton's method goes on with exact
        errors, until even a root of the highest degree leaves them small. The rules of the algebra alone
        are quadratic, and need none of this.
        """
        stated = [c.polynomial for c in self._conditions if not c.is_void]
        if not stated:
            return matrices
        wanted = max(MATRIX_DISTANCE ** max(4, *(g.degree for g in stated)), SMALLEST_ERROR)
        exact, history = ExactMatrices(matrices), list[float]()
        for _ in range(NEWTON_STEPS):
            floats = exact.floats
            errors, frames = map(
                np.array, zip(*(_miss(exact, *relation) for relation in self._exact), strict=True)
            )
            history.append(float(np.abs(errors).max()))
            if history[-1] <= wanted:
                return floats
            if not np.isfinite(history[-1]) or has_stalled(list(map(to_flint, history))):
                break
            exact.subtract(history[-1] * self._step(floats, errors / history[-1], list(frames)))
        # Relations that repeat each other but for the last digits of a float have no exact solution.
        is_rounded = any(is_exact(c) and looks_rounded(c) for g in stated for c in g.terms.values())
        return matrices if is_rounded and history[0] <= DATA_ROUNDING else None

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
            for k, ((terms, _), frame) in enumerate(zip(self._scaled, frames, strict=True))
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
        step = lsmr(jacobian, wanted, maxiter=STEP_ITERATIONS)[0]
        return self._structured(stack(step, matrices))


def _miss(
    exact: ExactMatrices, terms: Mapping[Word, Fraction], is_equality: bool
) -> tuple[np.ndarray, np.ndarray]:
    """A relation's error, and the projector on where it binds."""
    error = exact.value(terms)
    if is_equality:
        return error, np.eye(len(error), dtype=error.dtype)
    values, vectors = np.linalg.eigh(error)
    near = vectors[:, values < MOMENT_NOISE]
    if not near.size:
        return 0 * error, 0 * error
    # Beside large eigenvalues, floats would lose the small ones.
    values, inner = np.linalg.eigh(exact.value(terms, near))
    is_active = values < max(-values[0], 0)
    active = near @ inner[:, is_active]
    return (active * values[is_active]) @ active.conj().T, active @ active.conj().T


def _shifted(terms: Mapping[Word, Coefficient], centres: Centres) -> Mapping[Word, Coefficient]:
    """With each letter replaced by its centre plus itself, exactly and with no rewriting."""
    if not centres:
        return terms
    total = defaultdict[Word, Fraction](Fraction)
    for word, value in terms.items():
        parts: dict[Word, Fraction] = {(): Fraction(value)}
        for i in word:
            checkpoint()
            before, parts = parts, {(*part, i): weight for part, weight in parts.items()}
            for part, weight in before.items() if i in centres else ():
                parts[part] = parts.get(part, 0) + weight * centres[i]
        for part, weight in parts.items():
            total[part] += weight
    return total


def _product(matrices: np.ndarray, word: Word) -> np.ndarray:
    return reduce(np.matmul, matrices[list(word)], np.eye(matrices.shape[1], dtype=matrices.dtype))
