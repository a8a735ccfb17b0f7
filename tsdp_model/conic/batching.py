"""A program of many small blocks, with all cones of one kind and size in one stack."""

from dataclasses import replace

import numpy as np

from .patterns import ranges, starts_of, with_values
from .program import ConeStack, Program, Solution, StackBlock


class Batched:
    """`program` has real matrices by rising order, then second-order cones. A number is a matrix of order 1.

    A Hermitian matrix becomes a real one of twice the order, whose part of the form [[Re, -Im], [Im, Re]]
    counts.
    """

    def __init__(self, original: Program) -> None:
        starts: dict[tuple[str, int], list[tuple[int, int]]] = {}
        for cone, (start, _) in zip(original.cones, original.spans, strict=True):
            key = ("real", 1) if cone.width == 1 else (cone.kind, cone.size)
            starts.setdefault(key, []).append((start, cone.copies))
        stacks = [_real_stack(*key, *np.array(members).T) for key, members in starts.items()]
        stacks.sort(key=lambda stack: (stack[0].kind, stack[0].size))
        cones, sources, factors = zip(*stacks, strict=True)
        self._sources, self._factors, self._length = (
            np.concatenate(sources),
            np.concatenate(factors),
            len(original.cost),
        )
        matrix = original.matrix()[:, self._sources]
        matrix = with_values(matrix, matrix.data * self._factors.repeat(np.diff(matrix.indptr)))
        bounds = starts_of(np.array([cone.length for cone in cones])).tolist()
        blocks = tuple(
            StackBlock(cone.size, matrix[:, start:end], cone.kind)
            for cone, start, end in zip(cones, bounds, bounds[1:], strict=False)
        )
        self.program = replace(original, blocks=blocks, cost=self.dual(original.cost))

    def primal(self, x: np.ndarray) -> np.ndarray:
        """An x of the original as one of `program`."""
        return x[self._sources] * np.sign(self._factors)

    def dual(self, slack: np.ndarray) -> np.ndarray:
        """The same for a slack."""
        return slack[self._sources] * self._factors

    def restore(self, solution: Solution) -> Solution:
        return replace(solution, x=np.bincount(self._sources, solution.x * self._factors, self._length))


def _real_stack(
    kind: str, size: int, starts: np.ndarray, copies: np.ndarray
) -> tuple[ConeStack, np.ndarray, np.ndarray]:
    """One stack for those that begin at `starts`. Each entry adds to one of the original's, with a factor."""
    width, count = ConeStack(kind, size, 1).width, int(copies.sum())
    entries = ranges(starts, copies * width)
    if kind != "hermitian":
        return ConeStack(kind, size, count), entries, np.ones(len(entries))
    real, imaginary = np.moveaxis(entries.reshape(count, size, size, 2), 3, 0)
    factors = np.kron([[0.5, -0.5], [0.5, 0.5]], np.ones((size, size)))
    sources = np.block([[real, imaginary], [imaginary, real]])
    return ConeStack("real", 2 * size, count), sources.ravel(), np.tile(factors.ravel(), count)
