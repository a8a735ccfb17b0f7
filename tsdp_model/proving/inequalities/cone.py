"""The identities M·f = Σ g·p² of one degree, as the equations of a small dense semidefinite program.

Here g runs over the products of generators. M is such a sum too, with a term that is above 0. Its
terms stand on the right with the factor −f. Each term stands for its sum over the group, so one product of
each orbit is enough, and there is one equation for each orbit of monomials.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import qr
from scipy.special import gammaln

from ...atoms.flint_polynomials import Poly, arrays_of, exponents_of, height
from ...clock import checkpoint
from ...limits import SizeError, count
from ...tuning.effort import MAX_ENTRIES
from ...tuning.precision import FACTOR_NOISE
from .ring import Ring
from .symmetry import Element


@dataclass(frozen=True, eq=False)
class Block:
    """`factor` times the squares of combinations of `face`'s rows, which are whole numbers on `monomials`.

    The factor is the product of some `generators`, by their numbers, and if it `is_multiplier` also of −f.
    One that `is_positive` is a single term, whose generators are above 0.
    """

    is_multiplier: bool
    is_positive: bool
    generators: tuple[int, ...]
    factor: Poly
    monomials: np.ndarray
    face: np.ndarray

    @cached_property
    def lengths(self) -> np.ndarray:
        """Bombieri's, in which a power of a sum has coefficients of like size."""
        return _bombieri(self.monomials)

    @cached_property
    def frame(self) -> tuple[np.ndarray, np.ndarray]:
        """Q with orthonormal columns, and R, for which Q·R has the face's rows times `lengths` as columns."""
        return qr(self.face.astype(float).T * self.lengths[:, None], mode="economic")

    def root(self, weights: Iterable[int]) -> Poly:
        values = (np.array([int(weight) for weight in weights], dtype=object) @ self.face).tolist()
        return self.factor.context().from_dict(
            dict(zip(map(tuple, self.monomials.tolist()), values, strict=True))
        )


def _bombieri(exponents: np.ndarray) -> np.ndarray:
    return np.exp((gammaln(exponents + 1).sum(axis=1) - gammaln(exponents.sum(axis=1) + 1)) / 2)


class Orbits:
    """The sums of a polynomial's coefficients over the orbits of monomials in normal form, by their keys."""

    def __init__(self, ring: Ring, group: Sequence[Element]) -> None:
        self._ring = ring
        self._keys = np.random.default_rng(0).integers(2**63, size=ring.size, dtype=np.uint64)
        self._moved = np.array([self._keys[list(element.images)] for element in group]).T
        self._is_led = ring.leads.any(axis=0)
        self._forms: dict[bytes, tuple[np.ndarray, np.ndarray]] = {}
        self._maps: dict[tuple, tuple] = {}

    def keys(self, exponents: np.ndarray) -> np.ndarray:
        return (exponents.astype(np.uint64) @ self._moved).min(axis=1)

    def exact(self, p: Poly) -> dict[int, Any]:
        p = self._ring.reduced(p)
        keys = self.keys(np.array(exponents_of(p), dtype=int).reshape(len(p), self._ring.size))
        sums: dict[int, Any] = defaultdict(int)
        for key, value in zip(keys.tolist(), p.coeffs(), strict=True):
            sums[key] += value
        return {key: value for key, value in sums.items() if value != 0}

    def of_block(self, block: Block) -> tuple[np.ndarray, sparse.csr_array, np.ndarray]:
        """Some keys, the map to their sums from the products of two monomials, and a table of those.

        The factor is divided by its largest coefficient.
        """
        name = (str(block.factor), block.monomials.tobytes())
        if name not in self._maps:
            own = block.monomials.astype(np.uint64) @ self._keys
            _, first, table = np.unique(np.add.outer(own, own), return_index=True, return_inverse=True)
            products = block.monomials[first // len(own)] + block.monomials[first % len(own)]
            exponents, values = arrays_of(block.factor)
            every = (products[:, None] + exponents).reshape(-1, self._ring.size)
            _, first, places = np.unique(
                every.astype(np.uint64) @ self._keys, return_index=True, return_inverse=True
            )
            columns = np.arange(len(products)).repeat(len(values))
            shift = sparse.csr_array(
                (np.tile(values, len(products)), (places, columns)), (len(first), len(products))
            )
            keys, reduction = self._reduction(every[first])
            self._maps[name] = keys, reduction @ shift, table.reshape(len(own), len(own))
        return self._maps[name]

    def _reduction(self, exponents: np.ndarray) -> tuple[np.ndarray, sparse.csr_array]:
        """The variables of no leading monomial only multiply the normal form of the others."""
        led = exponents * self._is_led
        _, first, classes = np.unique(
            led.astype(np.uint64) @ self._keys, return_index=True, return_inverse=True
        )
        keys, columns, values = [], [], []
        for k, part in enumerate(led[first]):
            members, (terms, coefficients) = np.flatnonzero(classes == k), self._form(part)
            keys.append(self.keys(((exponents[members] - part)[:, None] + terms).reshape(-1, len(part))))
            columns.append(members.repeat(len(terms)))
            values.append(np.tile(coefficients, len(members)))
        distinct, rows = np.unique(np.concatenate(keys), return_inverse=True)
        entries = np.concatenate(values), (rows, np.concatenate(columns))
        return distinct, sparse.csr_array(entries, (len(distinct), len(exponents)))

    def _form(self, exponents: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if (name := exponents.tobytes()) not in self._forms:
            form = self._ring.reduced(self._ring.context.term(1, tuple(exponents.tolist())))
            terms, values = arrays_of(form)
            self._forms[name] = terms, values * float(height(form))
        return self._forms[name]


class Cone:
    """`rows` are orthonormal, and say that the blocks' terms add up to 0.

    They act on one matrix for each block, in its orthonormal `frame`. Its term is the factor, over its
    `size`, times the quadratic form of that matrix.
    """

    def __init__(self, blocks: Sequence[Block], orbits: Orbits) -> None:
        self.blocks, self.orbits = blocks, orbits
        self.orders = [len(block.face) for block in blocks]
        maps = list(map(orbits.of_block, blocks))
        keys = np.unique(np.concatenate([own for own, _, _ in maps]))
        entries = len(keys) * sum(len(block.monomials) ** 2 for block in blocks)
        if entries > MAX_ENTRIES:
            raise SizeError(
                f"its equations would have {count(entries)} entries; the limit is {count(MAX_ENTRIES)}"
            )
        parts, self.sizes, lengths = [], [], np.zeros(len(keys))
        for block, (own, sums, table) in zip(blocks, maps, strict=True):
            checkpoint()
            exponents, values = arrays_of(block.factor)
            size = np.linalg.norm(values * _bombieri(exponents))
            whole = sums.toarray()[:, table] / np.outer(block.lengths, block.lengths) / size
            places, frame = keys.searchsorted(own), block.frame[0]
            lengths[places] = np.maximum(lengths[places], np.abs(whole).max(axis=(1, 2)))
            parts.append(np.zeros((len(keys), frame.shape[1] ** 2)))
            parts[-1][places] = (frame.T @ whole @ frame).reshape(len(own), -1)
            self.sizes.append(size * float(height(block.factor)))
        # An equation that the faces leave nothing of must stay small, so it is measured before them.
        matrix = np.hstack(parts) / np.where(lengths > 0, lengths, 1.0)[:, None]
        basis, triangle, _ = qr(matrix.T, mode="economic", pivoting=True, check_finite=False)
        self.rows = np.ascontiguousarray(basis[:, np.abs(triangle.diagonal()) > FACTOR_NOISE].T)
        pieces = np.split(self.rows, np.cumsum([order**2 for order in self.orders])[:-1], axis=1)
        # For each block, what the product of each two rows of its face adds to the equations.
        self._products = [
            size * block.frame[1].T @ piece.reshape(len(piece), order, order) @ block.frame[1]
            for block, order, size, piece in zip(blocks, self.orders, self.sizes, pieces, strict=True)
        ]

    def columns(self, k: int, weights: np.ndarray) -> np.ndarray:
        """What the term of each root adds to the equations. A row of `weights` combines the face's rows."""
        return np.einsum("kai,ai->ka", weights @ self._products[k], weights)

    def simple_columns(self, k: int, signs: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
        """The rows of the face and their sums in pairs, as weights, and their columns."""
        products, units, (i, j) = (
            self._products[k],
            np.eye(self.orders[k], dtype=int),
            np.triu_indices(self.orders[k], 1),
        )
        squares = np.einsum("kii->ki", products)
        columns = [squares[:, i] + squares[:, j] + 2 * sign * products[:, i, j] for sign in signs]
        return np.vstack([units, *(units[i] + sign * units[j] for sign in signs)]), np.hstack(
            [squares, *columns]
        )

    def exact_column(self, k: int, weights: np.ndarray) -> dict[int, Any]:
        block = self.blocks[k]
        return self.orbits.exact(block.factor * block.root(weights.tolist()) ** 2)


def face_of(conditions: Iterable[Sequence[Any]], size: int) -> np.ndarray:
    """Short rows of whole numbers that span the solutions of some rational equations."""
    from flint import fmpq_mat

    entries: list[Any] = []
    conditions, rank = iter(conditions), 0
    while rank < size and (batch := list(islice(conditions, 2 * size))):
        checkpoint()
        echelon, rank = fmpq_mat(rank + len(batch), size, [*entries, *chain(*batch)]).rref()
        entries = echelon.entries()[: rank * size]
    if not rank:
        return np.eye(size, dtype=int).astype(object)
    rows = fmpq_mat(rank, size, entries)
    kernel, nullity = rows.numer_denom()[0].nullspace()
    return short_basis(kernel.transpose().tolist()[:nullity], size)


def short_basis(rows: Sequence[Sequence[Any]], size: int) -> np.ndarray:
    """Of the span of some independent rows of whole numbers, by lattice reduction."""
    from flint import fmpz_mat

    if not len(rows):
        return np.zeros((0, size), dtype=object)
    whole = np.array([list(map(int, row)) for row in rows], dtype=object)
    reduced = fmpz_mat((whole // np.gcd.reduce(whole, axis=1)[:, None]).tolist()).lll()
    whole = np.array([list(map(int, row)) for row in reduced.tolist()], dtype=object)
    return whole // np.gcd.reduce(whole, axis=1)[:, None]
