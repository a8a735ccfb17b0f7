"""Matrices from the moments of operators, by the construction of Gelfand, Naimark and Segal.

The moment matrix of the words up to some length is the Gram matrix of the vectors wψ. If longer words add no
rank, each letter maps their span to itself, and its matrix there meets the relations. Nothing is trusted:
the matrices are corrected by Newton's method, and kept only if they then meet every relation. A point of
complex variables must also pass the exact test that a real point does.
"""

from collections.abc import Iterator
from fractions import Fraction
from functools import cached_property
from itertools import starmap
from typing import NamedTuple

import numpy as np
import sympy as sp

from ..atoms import monomials
from ..atoms.moments import Moments
from ..atoms.words import Words
from ..clock import checkpoint
from ..coordinates.change import Frame
from ..modeling.complex_variables import Cartesian
from ..modeling.expansion import is_complex_variable
from ..modeling.problem import Problem
from ..tuning import operators as tuning
from ..tuning.effort import SPARE_ENTRIES
from ..tuning.extraction import MAX_RANK, RESOLUTION
from ..tuning.tolerances import SAME_FLOAT
from .feasibility import Feasibility
from .matrix_relations import MatrixRelations
from .states import StateRelations


class Representation(NamedTuple):
    """A matrix for each letter, and the least eigenvalue of the objective there.

    Under conditions on the state, this is one part of a point. The `state` is the part's density matrix, with
    its weight for a trace, and the value is the objective's mean over all parts.
    """

    matrices: np.ndarray
    value: float
    state: np.ndarray | None = None

    def named(self, problem: Problem) -> dict[sp.Expr, np.ndarray | complex]:
        """By symbol. One that commutes gets a number."""
        matrices = (matrix if matrix.imag.any() else matrix.real for matrix in self.matrices)
        pairs = zip(problem.symbols, matrices, strict=False)
        values = {
            symbol: matrix[0, 0].item() if symbol.is_commutative else matrix for symbol, matrix in pairs
        }
        return {
            symbol: complex(value) if is_complex_variable(symbol) else value
            for symbol, value in values.items()
        }

    def named_state(self, problem: Problem) -> np.ndarray | float:
        """Where all symbols commute, only its weight."""
        assert self.state is not None
        if all(symbol.is_commutative for symbol in problem.symbols):
            return float(self.state.trace().real)
        return self.state if self.state.imag.any() else self.state.real


def representations(
    problem: Problem, moments: Moments, level: int, lowered: np.ndarray, scale: np.ndarray | None = None
) -> Iterator[list[Representation]]:
    """For each truncation that yields any, those of the joint eigenspaces of the commuting symbols.

    The moments were solved for at the sizes `lowered`, and the relations are judged at `scale`, if given.
    """
    algebra = problem.objective.algebra
    assert isinstance(algebra, Words)
    if algebra.rules.canonical:
        return
    scale = lowered if scale is None else scale
    ratios = (lowered / scale)[:, None, None]
    starts = ((ratios * own, vector) for own, vector in _compressions(algebra, moments, level, lowered))
    relations = MatrixRelations(algebra, problem.conditions, scale)
    settle = _ComplexPoints(problem, scale).settle if problem.is_complex else None
    if problem.has_state:
        yield from _with_states(problem, algebra, starts, scale)
        return
    for matrices, _ in starts:
        found = []
        for part in _central_parts(algebra, matrices):
            if (corrected := relations.corrected(part)) is not None:
                point = corrected * scale[:, None, None]
                settled = settle(point) if settle else relations.recentred(point, problem.objective)
                if settled is not None:
                    found.append(Representation(*settled))
        if found:
            yield found


def _with_states(
    problem: Problem, algebra: Words, starts: Iterator[tuple[np.ndarray, np.ndarray]], scale: np.ndarray
) -> Iterator[list[Representation]]:
    relations, central = StateRelations(problem, scale), sorted(algebra.rules.central)
    sizes = np.append(scale, 1.0)[:, None, None]
    for settled in filter(None, starmap(relations.settled, starts)):
        point, value = settled
        parts = list(_central_parts(algebra, point / sizes))
        spreads = (part[central] - part[central][:, :1, :1] * np.eye(part.shape[1]) for part in parts)
        if all(np.abs(spread).max(initial=0.0) <= SAME_FLOAT for spread in spreads):
            yield [Representation((part * sizes)[:-1], value, part[-1]) for part in parts]


class _ComplexPoints:
    """The exact test of feasibility, in real and imaginary parts that are scaled as the letters are."""

    def __init__(self, problem: Problem, scale: np.ndarray) -> None:
        self._problem, self._scale = problem, scale

    @cached_property
    def _test(self) -> tuple[Cartesian, np.ndarray, Feasibility]:
        cartesian, symbols = Cartesian(self._problem), self._problem.symbols
        widths = self._scale[: len(symbols)].repeat([1 + is_complex_variable(symbol) for symbol in symbols])
        frame = Frame((Fraction(0),) * len(widths), tuple(map(Fraction, widths.tolist())))
        return cartesian, widths, Feasibility(cartesian.problem, frame, frame.problem(cartesian.problem))

    def settle(self, matrices: np.ndarray) -> tuple[np.ndarray, float] | None:
        """A feasible point near these multiples of the identity, as matrices of order 1, and its value."""
        (cartesian, widths, feasibility), problem = self._test, self._problem
        pairs = zip(problem.symbols, matrices[:, 0, 0], strict=False)
        start = [part for symbol, z in pairs for part in (z.real, z.imag)[: 1 + is_complex_variable(symbol)]]
        if (found := feasibility.settle(np.array(start) / widths)) is None:
            return None
        point = cartesian.point(dict(zip(cartesian.problem.variables, found.local * widths, strict=True)))
        point |= {sp.conjugate(z): point[z].conjugate() for z in point if is_complex_variable(z)} | {sp.I: 1j}
        return np.array([[[point[letter]]] for letter in problem.variables]), found.value


def _compressions(
    algebra: Words, moments: Moments, level: int, scale: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The scaled letters and ψ on the span of the words of some lengths below the level, at likely ranks."""
    letters = range(len(scale))
    for degree in _lengths(level):
        grades = algebra.plain_words(letters, degree)
        words = monomials.concatenate(grades)
        if not len(grades[-1]):
            return
        sizes = algebra.sizes(words, scale)
        values, vectors = np.linalg.eigh(_between(algebra, moments, words, ()) / np.outer(sizes, sizes))
        ranks = {int((values > cutoff * values[-1]).sum()) for cutoff in tuning.RANK_CUTOFFS}
        is_a_state = values[0] > -max(tuning.RANK_CUTOFFS) * values[-1]  # not if cliques left moments out
        if not is_a_state or not 0 < min(ranks) <= MAX_RANK:
            return
        shifted = np.array([_between(algebra, moments, words, (i,)) / scale[i] for i in letters])
        for rank in sorted(rank for rank in ranks if rank <= MAX_RANK):
            frame = vectors[:, -rank:] / np.sqrt(values[-rank:]) / sizes[:, None]
            yield frame.conj().T @ shifted @ frame, frame[0].conj() * values[-rank:]
        if (len(words) + len(grades[-1]) * len(letters)) ** 2 * len(letters) > SPARE_ENTRIES:
            return


def _lengths(level: int) -> Iterator[int]:
    """Each short one, and ever fewer of the long ones, where a flat truncation tends to stay flat."""
    length = 0
    while length < level - 1:
        yield length
        length += max(1, int(tuning.LENGTH_GROWTH * length))
    yield from range(level)[-1:]


def _between(algebra: Words, moments: Moments, words: np.ndarray, middle: monomials.Word) -> np.ndarray:
    """⟨u*·middle·v⟩ for each pair of words. A moment that a reduction has left out is taken for 0."""
    checkpoint()
    right, signs = algebra.product(monomials.from_words([middle]).repeat(len(words), axis=0), words)
    products, values = algebra.outer(words, right)
    return np.nan_to_num(values * moments.expectations(products)).reshape(len(words), -1) * signs


def _central_parts(algebra: Words, matrices: np.ndarray) -> Iterator[np.ndarray]:
    """The matrices on each joint eigenspace of the central letters."""
    central = sorted(algebra.rules.central)
    if not central:
        yield matrices
        return
    weights = np.random.default_rng(0).uniform(1, 2, (2, len(central)))
    mixed = np.tensordot(
        weights[0] + 1j * weights[1] if np.iscomplexobj(matrices) else weights[0], matrices[central], 1
    )
    values, vectors = np.linalg.eigh(mixed + mixed.conj().T)
    for frame in np.split(vectors, np.flatnonzero(np.diff(values) > RESOLUTION) + 1, axis=1):
        yield frame.conj().T @ matrices @ frame
