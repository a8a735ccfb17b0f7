"""The real form that other solvers take: scaled upper triangles, with Hermitian blocks embedded."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy import sparse

from .patterns import ranges
from .program import ConeStack, Program


def real_size(cone: ConeStack) -> int:
    return 2 * cone.size if cone.kind == "hermitian" else cone.size


def triangle(size: int) -> tuple[np.ndarray, np.ndarray]:
    """The rows and columns of an upper triangle, column by column."""
    lengths = np.arange(1, size + 1)
    return ranges(0 * lengths, lengths), np.arange(size).repeat(lengths)


@lru_cache(maxsize=256)
def _sources(kind: str, size: int) -> tuple[np.ndarray, np.ndarray]:
    """For each entry of the real form, the flat entry that it reads and the factor."""
    if kind == "soc":
        return np.arange(size), np.ones(size)
    i, j = triangle(2 * size if kind == "hermitian" else size)
    factors = np.where(i == j, 1.0, np.sqrt(2))
    if kind == "real":
        return i * size + j, factors
    # X is embedded as [[Re, -Im], [Im, Re]].
    imaginary = (i < size) & (j >= size)
    factors = factors * np.where(imaginary, -1.0, 1.0) * ~(imaginary & (j == i + size))
    return 2 * (i % size * size + j % size) + imaginary, factors


@lru_cache(maxsize=32)
def real_form(cones: tuple[ConeStack, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Positions and factors: the real form of a flat vector s is s[positions]·factors."""
    positions, values, start = [np.zeros(0, dtype=int)], [np.zeros(0)], 0
    for cone in cones:
        sources, factors = _sources(cone.kind, cone.size)
        positions.append((start + cone.width * np.arange(cone.copies)[:, None] + sources).ravel())
        values.append(np.tile(factors, cone.copies))
        start += cone.length
    return np.concatenate(positions), np.concatenate(values)


def embedding_of(cones: Sequence[ConeStack]) -> sparse.csc_array:
    """The E for which Eᵀs is the real form of s. For z in the real cones, E z symmetrized is in ours."""
    positions, factors = real_form(tuple(cones))
    shape = (sum(cone.length for cone in cones), len(factors))
    return sparse.csc_array((factors, positions, np.arange(len(factors) + 1)), shape=shape, copy=True)


def embedding(program: Program) -> sparse.csc_array:
    return embedding_of(program.cones)


def real_length(cone: ConeStack) -> int:
    """That of one copy in the real form."""
    size = real_size(cone)
    return size if cone.kind == "soc" else size * (size + 1) // 2


def symmetrize(program: Program, x: np.ndarray) -> np.ndarray:
    """x with each matrix replaced, in place, by its Hermitian part."""
    for stack in program.stacks(x):
        if stack.ndim == 3:
            stack[...] = (stack + stack.conj().swapaxes(1, 2)) / 2
    return x
