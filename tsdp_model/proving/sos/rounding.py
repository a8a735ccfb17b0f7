"""Round the numbers of some identities to rationals, and correct them so that they hold exactly.

Shared unknowns become short decimals, but for those that the faces tie to the others. The error is then
spread thinly, by least squares against each entry's own size. The little that is left goes to one number for
each equation, by an exact solve (after Peyrl and Parrilo, 2008).
"""

from __future__ import annotations

import sys
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import chain, product
from math import frexp
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from ...atoms import monomials, rational_systems
from ...atoms.algebra import pair_numbers
from ...atoms.monomials import Word
from ...atoms.numbers import Coefficient, from_flint, simplest_between, to_flint
from ...clock import checkpoint
from ...conic.program import TensorCone
from ...lowering.identity import FreeTerm, GramTerm
from ...tuning import proofs as tuning
from ...tuning.tolerances import COMPUTED_ZERO
from ..verifiers.identities import Gram, Terms
from .faces import Face, row_sizes
from .identity import Centre, Filled, Identity, Unknowns, name_of

if TYPE_CHECKING:
    from flint import fmpq

# From equations to the coefficients that one number has in them.
_Column = dict[int, "fmpq"]


@dataclass(frozen=True)
class Rounded:
    """Values of the unknowns, and for each identity the Gram matrices and multiples of its right side."""

    values: list[Fraction]
    sides: list[tuple[list[Gram], list[tuple[int, Terms]]]]


def roundings(centre: Centre) -> Iterator[Rounded]:
    """Rational numbers near these that meet the identities. The verifier is to say if they are PSD."""
    sides = [_Side(part) for part in centre.parts]
    parts = [part for side in sides for part in side.parts]
    if not all(np.isfinite([part.units, part.values / part.units]).all() for part in parts):
        return
    system = _System(sides, centre.unknowns)
    for values in _short_decimals(centre.unknowns):
        system.start(values)
        system.spread()
        pairs = zip(parts, system.split(system.values.astype(float)), strict=False)
        if not all(part.looks_definite(numbers) for part, numbers in pairs if isinstance(part, _Square)):
            continue
        if not system.settle():
            return
        exact = iter(system.split(system.values))
        yield Rounded(system.unknowns(), [side.exact(exact) for side in sides])


def _short_decimals(unknowns: Unknowns) -> Iterator[list[Fraction]]:
    """The values with ever more digits."""
    if unknowns.are_fixed:
        yield list(unknowns.values)
        return
    for share in tuning.DECIMAL_SHARES:
        pairs = zip(unknowns.values, map(Fraction, (share * unknowns.radii).tolist()), strict=True)
        yield [simplest_between(value - blur, value + blur) for value, blur in pairs]


# A multiplier in a form that can be hashed: for each term its entry of the factor, its word and its number.
_Items = tuple[tuple[tuple[int, Word], Coefficient], ...]


class _Side:
    """The right side of one identity."""

    def __init__(self, filled: Filled) -> None:
        self.identity = filled.identity
        terms = sorted(filled.separated(), key=lambda term: term.constraint)
        self.squares = [_Square(t, self.identity) for t in terms if isinstance(t, GramTerm)]
        self.multiples = [_Multiple(t, self.identity) for t in terms if isinstance(t, FreeTerm)]
        self.parts: list[_Square | _Multiple] = [*self.squares, *self.multiples]

    def exact(self, values: Iterator[np.ndarray]) -> tuple[list[Gram], list[tuple[int, Terms]]]:
        """The terms, each with the next of these arrays for its numbers."""
        grams = [square.exact(next(values)) for square in self.squares]
        return grams, [multiple.exact(next(values)) for multiple in self.multiples]


class _Square:
    """The numbers of one Gram tensor, or of its Y on a face: one for each entry and its mirror image."""

    def __init__(self, term: GramTerm, identity: Identity) -> None:
        self.term = term
        self.l = term.basis.l
        self.face: Face | None = identity.faces.get(name_of(term))
        tensor = term.tensor
        if self.face is not None:
            tensor = self.face.inner(term.gram, row_sizes(term, identity.scale))
        self.m = tensor.shape[1]
        self.cone = TensorCone(self.l, self.m, (np.arange(self.m),) * (self.l // 2 + 1))
        self.entries = np.flatnonzero(np.arange(tensor.size) <= self.cone.transposed)
        self.mirrors = self.cone.transposed[self.entries]
        self.lengths = np.sqrt(np.maximum(tensor[0].diagonal(), 0))
        self.values = tensor.ravel()[self.entries]
        self.units = np.tile(np.outer(self.lengths, self.lengths).ravel(), self.l)[self.entries]

    def polynomials(self) -> Iterable[_Items]:
        """What each number adds to the sum of squares. Entry (i, j) of slice s is in blocks (s + t, t)."""
        l, m = self.l, self.m
        roots = self._roots()
        around = self.term.algebra.around
        pairs = pair_numbers(self.term.factor.side).tolist()
        for entry, mirror in zip(self.entries.tolist(), self.mirrors.tolist(), strict=True):
            checkpoint()
            row, j = divmod(entry, m)
            s, i = divmod(row, m)
            copies = 1 + (entry != mirror)
            sums: dict[tuple[int, Word], Coefficient] = defaultdict(int)
            for t in range(l):
                for (a, left), (b, right) in product(roots[(s + t) % l * m + i], roots[t * m + j]):
                    for word, value in around(left, right):
                        sums[pairs[a][b], word] += copies * value
            yield tuple(sums.items())

    def _roots(self) -> list[list[tuple[int, list[tuple[Word, Coefficient]]]]]:
        """What each row stands for: a polynomial in each of some columns of the factor."""
        words = monomials.to_words(self.term.support.monomials)
        side = self.term.factor.side
        if self.face is None:
            return [[(i % side, [(word, 1)])] for i, word in enumerate(words)]
        return [
            [(a, [(words[i], v) for i, v in vector.items() if i % side == a]) for a in range(side)]
            for vector in self.face.columns
        ]

    def _tensor(self, values: np.ndarray) -> np.ndarray:
        flat = np.empty(self.l * self.m**2, dtype=values.dtype)
        flat[self.entries] = flat[self.mirrors] = values
        return flat.reshape(self.l, self.m, self.m)

    def looks_definite(self, values: np.ndarray) -> bool:
        blocks = self.cone.split(self._tensor(values / self.units).reshape(1, -1)) if self.m else []
        # Floats cannot tell a tiny eigenvalue from a negative one, and the verifier can.
        return all(np.linalg.eigvalsh(block[0])[0] > -COMPUTED_ZERO for block in blocks)

    def exact(self, values: np.ndarray) -> Gram:
        from flint import fmpq_mat

        term, l = self.term, self.l
        tensor = self._tensor(values)
        if self.face is not None:
            m = len(term.rows)
            span = fmpq_mat(l * m, l * self.m)
            for j, column in enumerate(self.face.columns):
                for i, value in column.items():
                    span[i, j] = to_flint(value)
            inner = np.block([[tensor[s - t] for t in range(l)] for s in range(l)])
            gram = span * fmpq_mat(*inner.shape, inner.ravel().tolist()) * span.transpose()
            tensor = np.array(gram.tolist(), dtype=object)[:, :m].reshape(l, m, m)
        slices = tuple(tuple(tuple(map(from_flint, row)) for row in part) for part in tensor)
        return Gram(term.constraint, monomials.to_words(term.basis.monomials), term.rows.tolist(), slices)


class _Multiple:
    """The coefficients of an equality's multiplier."""

    def __init__(self, term: FreeTerm, identity: Identity) -> None:
        self.term = term
        self.values = term.coefficients
        self.words = monomials.to_words(term.monomials)
        sizes = term.factor.algebra.sizes(term.monomials, identity.scale)
        self.units = np.maximum(identity.share(term.factor) / sizes, np.abs(self.values))

    def polynomials(self) -> Iterable[_Items]:
        return ((((0, word), 1),) for word in self.words)

    def exact(self, values: np.ndarray) -> tuple[int, Terms]:
        return self.term.constraint, {
            w: from_flint(v) for w, v in zip(self.words, values, strict=True) if v != 0
        }


class _System:
    """One equation for each monomial of each identity.

    The `values` are the numbers of the right sides, and then a change to each tied unknown. Those that add
    the same polynomial share one of `columns`.
    """

    def __init__(self, sides: Sequence[_Side], unknowns: Unknowns) -> None:
        self._known: list[fmpq] = []
        self._pieces: list[_Column] = [{} for _ in unknowns.values]
        self.columns: list[_Column] = []
        owners = [owner for side in sides for owner in self._add_equations(side)]
        self._tied = self._find_tied(sides, unknowns.radii)
        owners += range(len(self.columns), len(self.columns) + len(self._tied))
        self.columns += [self._pieces[j] for j in self._tied]
        self.owners = np.array(owners, dtype=int)

        parts = [part for side in sides for part in side.parts]
        self._ends = np.cumsum([len(part.values) for part in parts], dtype=int)
        self._floats = np.concatenate([*(part.values for part in parts), np.zeros(len(self._tied))])
        self.units = np.concatenate([*(part.units for part in parts), self._natural[self._tied]])
        self.weights = np.sqrt(np.bincount(self.owners, self.units**2, len(self.columns)))
        matrix = _in_floats(self.columns, len(self._known)) * self.weights
        self.norms = np.sqrt(matrix.power(2).sum(axis=1))
        self.norms[self.norms == 0] = np.inf
        self.matrix = (matrix * (1 / self.norms[:, None])).tocsr()

    def _add_equations(self, side: _Side) -> list[int]:
        """Add an identity's rows and columns, and say which column each of its numbers has."""
        identity = side.identity
        first = len(self._known)
        owners = []
        rows = {word: i for i, word in enumerate(identity.known.terms, first)}

        def column(terms: Iterable[tuple[Word, Coefficient]]) -> _Column:
            sums: dict[int, Coefficient] = defaultdict(int)
            for word, value in terms:
                sums[rows.setdefault(word, first + len(rows))] += value
            return {i: to_flint(value) for i, value in sums.items() if value}

        for part in side.parts:
            applied = part.term.algebra.applied
            entries = [g.terms.items() for g in part.term.factor.entries]
            seen: dict[_Items, int] = {}
            for items in part.polynomials():
                if items not in seen:
                    seen[items] = len(self.columns)
                    products = (applied([(word, value)], entries[k]) for (k, word), value in items)
                    self.columns.append(column(chain.from_iterable(products)))
                owners.append(seen[items])
        for j, piece in identity.pieces.items():
            self._pieces[j].update(column((-piece).terms.items()))
        self._known += map(to_flint, identity.known.terms.values())
        self._known += [to_flint(0)] * (first + len(rows) - len(self._known))
        return owners

    def _find_tied(self, sides: Sequence[_Side], radii: np.ndarray) -> list[int]:
        """The unknowns that follow from the rest, in equations that no right side can meet.

        Those that can do the most within their radii are chosen, since they then have to move the least.
        """
        self._natural = np.full(len(radii), np.inf)
        if not radii.any():
            return []
        for identity in (side.identity for side in sides):
            for j, piece in identity.pieces.items():
                self._natural[j] = min(self._natural[j], identity.share(piece))
        order = np.argsort(self._natural / radii, kind="stable").tolist()
        beyond = rational_systems.beyond(self.columns, [self._pieces[j] for j in order], len(self._known))
        return [order[k] for k in beyond]

    def start(self, unknowns: Sequence[Fraction]) -> None:
        """Begin with these values of the unknowns, and the floats of the right sides."""
        self._start = unknowns
        self.residual = list(self._known)
        for value, piece in zip(map(to_flint, unknowns), self._pieces, strict=True):
            for i, coefficient in piece.items():
                self.residual[i] -= value * coefficient
        self.values = np.full(len(self.owners), to_flint(0), dtype=object)
        self._add(self._floats, 1.0)

    def split(self, values: np.ndarray) -> list[np.ndarray]:
        """The values of each term, and then those of the tied unknowns."""
        return np.split(values, self._ends)

    def unknowns(self) -> list[Fraction]:
        values = list(self._start)
        for j, change in zip(self._tied, self.split(self.values)[-1], strict=True):
            values[j] += from_flint(change)
        return values

    def _add(self, step: np.ndarray, size: float) -> None:
        """Add a step, rounded to the bits that matter in one of this `size` against the units."""
        from flint import fmpq

        exponents = np.frexp(self.units)[1] + frexp(size)[1] - sys.float_info.mant_dig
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
        """Cut the residual r by the change δ with the least Σ (δₖ/uₖ)², for the units u.

        Numbers that share column j act through their sum sⱼ. That is cheapest at δₖ = sⱼ·uₖ²/wⱼ², with
        wⱼ² = Σ uₖ², where it costs (sⱼ/wⱼ)². So s/w is the shortest solution of A·diag(w)·(s/w) = r.
        """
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


def _in_floats(columns: Sequence[_Column], height: int) -> sparse.csc_array:
    starts = np.cumsum([0, *map(len, columns)])
    data = np.array([float(value) for column in columns for value in column.values()])
    indices = np.array([i for column in columns for i in column], dtype=int)
    return sparse.csc_array((data, indices, starts), shape=(height, len(columns)))
