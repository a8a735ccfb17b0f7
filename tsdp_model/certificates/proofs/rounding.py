"""Round the numbers of an identity to rationals, and correct them so that it holds exactly.

The error is first spread thinly, by least squares against each entry's own size. The little that is
left goes to one unknown for each equation, by an exact solve (after Peyrl and Parrilo, 2008).
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from math import frexp
from typing import Any

import numpy as np
from scipy import sparse

from ...atoms import monomials, rational_systems
from ...atoms.monomials import Word
from ...atoms.numbers import from_flint, to_flint
from ...atoms.polynomial import Polynomial
from ...clock import checkpoint
from ...conic.program import TensorCone
from ...coordinates.sizes import magnitude
from ...lowering.identity import FreeTerm, GramTerm
from ...tuning import proofs as tuning
from .faces import Face, row_sizes
from .interior import Centre, name_of
from .verification import Gram, Terms


def round_identity(centre: Centre, left: Polynomial) -> tuple[list[Gram], list[tuple[int, Terms]]] | None:
    """Rational terms near these that add up to `left`. Whether they are PSD is for the verifier to say."""
    terms = sorted(centre.separated(), key=lambda term: term.constraint)
    squares = [_Square(t, centre) for t in terms if isinstance(t, GramTerm)]
    multiples = [_Multiple(t, centre) for t in terms if isinstance(t, FreeTerm)]
    parts: list[_Square | _Multiple] = [*squares, *multiples]
    if not all(np.isfinite([part.units, part.values / part.units]).all() for part in parts):
        return None
    system = _System(parts, left)
    ends = np.cumsum([len(part.values) for part in parts])
    for _ in range(tuning.PASSES):
        system.spread()
        nearly = np.split(system.values.astype(float), ends)
        if not all(square.looks_definite(own) for square, own in zip(squares, nearly, strict=False)):
            return None
    if not system.settle():
        return None
    values = np.split(system.values, ends)
    return (
        [square.exact(own) for square, own in zip(squares, values, strict=False)],
        [multiple.exact(own) for multiple, own in zip(multiples, values[len(squares) :], strict=False)],
    )


# A polynomial in a form that can be hashed: its words and coefficients.
_Items = tuple[tuple[Word, Any], ...]


class _Square:
    """The unknowns of one Gram tensor, or of its Y on a face: one for each entry and its mirror image."""

    def __init__(self, term: GramTerm, centre: Centre) -> None:
        self.term, self.l = term, term.basis.l
        self.face: Face | None = centre.faces.get(name_of(term))
        tensor = term.tensor
        if self.face is not None:
            empty = np.zeros((self.l, 0, 0))
            tensor = (
                self.face.inner(term.gram, row_sizes(term.support, centre.scale)) if self.face.rank else empty
            )
        self.m = tensor.shape[1]
        self.cone = TensorCone(self.l, self.m, (np.arange(self.m),) * (self.l // 2 + 1))
        self.entries = np.flatnonzero(np.arange(tensor.size) <= self.cone.transposed)
        self.mirrors = self.cone.transposed[self.entries]
        self.lengths = np.sqrt(np.maximum(tensor[0].diagonal(), 0))
        self.values = tensor.ravel()[self.entries]
        self.units = np.tile(np.outer(self.lengths, self.lengths).ravel(), self.l)[self.entries]

    def polynomials(self) -> Iterable[_Items]:
        """What each unknown adds to the sum of squares."""
        words, l, m = monomials.to_words(self.term.support.monomials), self.l, self.m
        roots: list[list[tuple[Word, Any]]] = [[(word, 1)] for word in words]
        if self.face is not None:
            roots = [[(words[i], value) for i, value in column.items()] for column in self.face.columns]
        for entry, mirror in zip(self.entries.tolist(), self.mirrors.tolist(), strict=True):
            checkpoint()
            (s, i), j, copies = divmod(entry // m, m), entry % m, 1 + (entry != mirror)
            sums: dict[Word, Any] = defaultdict(int)
            for t in range(l):
                for left, a in roots[(s + t) % l * m + i]:
                    for right, b in roots[t * m + j]:
                        sums[tuple(sorted(left + right))] += copies * a * b
            yield tuple(sums.items())

    def _tensor(self, values: np.ndarray) -> np.ndarray:
        flat = np.empty(self.l * self.m**2, dtype=values.dtype)
        flat[self.entries] = flat[self.mirrors] = values
        return flat.reshape(self.l, self.m, self.m)

    def looks_definite(self, values: np.ndarray) -> bool:
        blocks = self.cone.split(self._tensor(values / self.units).reshape(1, -1)) if self.m else []
        # Floats cannot tell a tiny eigenvalue from a negative one, and the verifier can.
        return all(np.linalg.eigvalsh(block[0])[0] > -tuning.BLUR for block in blocks)

    def exact(self, values: np.ndarray) -> Gram:
        from flint import fmpq_mat

        term, l, tensor = self.term, self.l, self._tensor(values)
        if self.face is not None:
            m = len(term.rows)
            span = fmpq_mat(l * m, l * self.m)
            for j, column in enumerate(self.face.columns):
                for i, value in column.items():
                    span[i, j] = to_flint(value)
            inner = np.block([[tensor[s - t] for t in range(l)] for s in range(l)])
            whole = span * fmpq_mat(*inner.shape, inner.ravel().tolist()) * span.transpose()
            tensor = np.array(whole.tolist(), dtype=object)[:, :m].reshape(l, m, m)
        slices = tuple(tuple(tuple(map(from_flint, row)) for row in part) for part in tensor)
        return Gram(term.constraint, monomials.to_words(term.basis.monomials), term.rows.tolist(), slices)


class _Multiple:
    """The unknowns of an equality's multiplier."""

    def __init__(self, term: FreeTerm, centre: Centre) -> None:
        self.term, self.values, self.words = term, term.coefficients, monomials.to_words(term.monomials)
        share = centre.size / magnitude(term.factor, centre.scale)
        self.units = np.maximum(share / monomials.evaluate(term.monomials, centre.scale), np.abs(self.values))

    def polynomials(self) -> Iterable[_Items]:
        return (((word, 1),) for word in self.words)

    def exact(self, values: np.ndarray) -> tuple[int, Terms]:
        return self.term.constraint, {
            w: from_flint(v) for w, v in zip(self.words, values, strict=True) if v != 0
        }


class _System:
    """One equation for each monomial. Unknowns that add the same polynomial share one of `columns`."""

    def __init__(self, parts: Sequence[_Square | _Multiple], left: Polynomial) -> None:
        rows = {word: i for i, word in enumerate(left.terms)}
        self.columns: list[dict[int, Any]] = []
        owners = []
        for part in parts:
            factor = [(word, to_flint(value)) for word, value in part.term.factor.terms.items()]
            known: dict[_Items, int] = {}
            for items in part.polynomials():
                if items not in known:
                    known[items] = len(self.columns)
                    column: dict[int, Any] = defaultdict(int)
                    for word, a in items:
                        for shift, b in factor:
                            column[rows.setdefault(tuple(sorted(word + shift)), len(rows))] += b * to_flint(a)
                    self.columns.append({i: value for i, value in column.items() if value != 0})
                owners.append(known[items])
        self.owners = np.array(owners, dtype=int)
        self.units = np.concatenate([np.zeros(0), *(part.units for part in parts)])
        self.residual = [to_flint(value) for value in left.terms.values()]
        self.residual += [to_flint(0)] * (len(rows) - len(left.terms))
        self.values = np.full(len(owners), to_flint(0), dtype=object)
        self._add(np.concatenate([np.zeros(0), *(part.values for part in parts)]), 1.0)

        self.weights = np.sqrt(np.bincount(self.owners, self.units**2, len(self.columns)))
        starts = np.cumsum([0, *map(len, self.columns)])
        data = [float(value) for column in self.columns for value in column.values()]
        indices = np.array([i for column in self.columns for i in column], dtype=int)
        matrix = (
            sparse.csc_array((data, indices, starts), shape=(len(rows), len(self.columns))) * self.weights
        )
        self.norms = np.sqrt(matrix.power(2).sum(axis=1))
        self.norms[self.norms == 0] = np.inf
        self.matrix = (matrix * (1 / self.norms[:, None])).tocsr()

    def _add(self, step: np.ndarray, size: float) -> None:
        """Add a step, rounded to the bits that matter in one of this `size` against the units."""
        from flint import fmpq

        exponents = np.frexp(self.units)[1] + frexp(size)[1] - tuning.BITS
        powers = {e: fmpq(2) ** e for e in np.unique(exponents).tolist()}
        sums = [fmpq()] * len(self.columns)
        counts = np.rint(np.ldexp(step, -exponents))
        for k, (owner, e, n) in enumerate(
            zip(self.owners.tolist(), exponents.tolist(), counts.tolist(), strict=True)
        ):
            if n:
                change = powers[e] * int(n)
                self.values[k] += change
                sums[owner] = sums[owner] + change
        for column, total in zip(self.columns, sums, strict=True):
            if total != 0:
                for i, value in column.items():
                    self.residual[i] -= total * value

    def spread(self) -> None:
        """Cut the residual by the least change."""
        from scipy.sparse.linalg import lsmr

        wanted = np.array([float(value) for value in self.residual]) / self.norms
        size = np.abs(wanted).max(initial=0.0)
        if 1e-24 < size < np.inf:
            step = size * lsmr(self.matrix, wanted / size, atol=1e-13, btol=1e-13, conlim=0, maxiter=1000)[0]
            self._add((step / self.weights)[self.owners] * self.units**2, size)

    def settle(self) -> bool:
        """Remove the residual altogether, if the columns span it."""
        order = np.argsort(-np.sqrt(self.matrix.power(2).sum(axis=0)), kind="stable").tolist()
        weights = rational_systems.solve([self.columns[j] for j in order], self.residual)
        if weights is None:
            return False
        roomiest = {self.owners[k]: k for k in np.argsort(self.units, kind="stable").tolist()}
        for j, weight in weights.items():
            self.values[roomiest[order[j]]] += weight
        return True
