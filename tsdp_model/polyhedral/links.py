"""Which columns are near each other, by the rows and products that link them."""

import numpy as np
from scipy import sparse

from .linearization import Linearization

WALK_STEPS = 3


class Links:
    def __init__(self, linearization: Linearization) -> None:
        rows, columns = linearization.rows, linearization.columns
        holds = sparse.csr_array(
            (rows.columns != columns.one, (rows.owners, rows.columns)), (len(rows), len(columns))
        )
        products = np.array(columns.products, dtype=np.intp).reshape(-1, 3)
        ties = sparse.csr_array(
            (np.ones(products.size), (np.arange(len(products)).repeat(3), products.ravel())),
            (len(products), len(columns)),
        )
        self._links = sparse.vstack([holds.astype(float), ties]).tocsr()
        self._by_row, self._by_column = (1 / np.maximum(self._links.sum(axis=axis), 1) for axis in (1, 0))
        self._variables = linearization.problem.size

    def nearness(self, rng: np.random.Generator) -> np.ndarray:
        """How much of a short random walk from a few variables reaches each column."""
        mass = np.zeros(self._links.shape[1])
        mass[rng.integers(self._variables, size=rng.integers(1, 4))] = 1
        total = mass.copy()
        for _ in range(WALK_STEPS):
            mass = (self._links @ (mass * self._by_column) * self._by_row) @ self._links
            total += mass
        return (total * self._by_column + 1e-30) * rng.uniform(0.5, 1, len(total))
