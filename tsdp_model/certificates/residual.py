"""The difference between the two sides of an identity."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..atoms.polynomial import Polynomial
from ..lowering.identity import GramTerm, Term


@dataclass(frozen=True, eq=False)
class Residual:
    """r on sorted keys, beside p's coefficients and the sum of the magnitudes that went into each."""

    keys: np.ndarray
    values: np.ndarray
    target: np.ndarray
    magnitudes: np.ndarray
    _sources: Sequence[tuple[np.ndarray, np.ndarray]]
    _witness: np.ndarray

    @classmethod
    def of(cls, target: Polynomial, gamma: float, terms: Sequence[Term]) -> "Residual":
        constant = np.zeros((1, 0), dtype=np.int32)
        keys, values = [np.zeros(1, np.uint64), target.keys], [np.array([-gamma]), target.coefficients]
        sources = [(constant, constant), (target.monomials, constant)]
        magnitudes = [np.abs(part) for part in values]
        for term in terms:
            g = term.factor
            keys.append(term.keys[:, None] + g.keys)
            values.append(-np.outer(term.coefficients, g.coefficients))
            magnitudes.append(np.outer(_magnitudes(term), np.abs(g.coefficients)))
            sources.append((term.monomials, g.monomials))
        distinct, witness, inverse = np.unique(
            np.concatenate(keys, axis=None), return_index=True, return_inverse=True
        )
        wanted = np.bincount(inverse[1 : 1 + len(target.keys)], target.coefficients, len(distinct))
        sums = (np.bincount(inverse, np.concatenate(parts, axis=None)) for parts in (values, magnitudes))
        return cls(distinct, next(sums), wanted, next(sums), sources, witness)

    def sizes(self, point: np.ndarray) -> np.ndarray:
        """The value of each monomial at a point."""
        point = np.append(point, 1.0)
        with np.errstate(over="ignore", invalid="ignore"):
            products = [np.outer(point[a].prod(axis=1), point[b].prod(axis=1)) for a, b in self._sources]
        return np.concatenate(products, axis=None)[self._witness]


def _magnitudes(term: Term) -> np.ndarray:
    if isinstance(term, GramTerm):
        return np.bincount(term.support.products.table.ravel(), np.abs(term.gram).ravel())
    return np.abs(term.coefficients)
