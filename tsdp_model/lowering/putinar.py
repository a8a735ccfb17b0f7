"""The dense ansatz of a given level: φ₀, a square for each inequality and a multiple for each equality."""

from collections.abc import Sequence
from math import comb, gcd
from typing import Protocol

import numpy as np

from ..atoms import monomials
from ..atoms.basis import Basis, full_basis
from ..atoms.condition import Condition
from ..limits import count, require_memory
from .ansatz import ONE, Ansatz, Multiple, Square

# Measured bytes for each Gram entry and each equation, with the first-order method, the leanest.
_ENTRY_BYTES = 300
_EQUATION_BYTES = 300


class Shape(Protocol):
    """What the lowering needs to know of a cone."""

    @property
    def l(self) -> int: ...
    @property
    def order(self) -> str: ...
    @property
    def kind(self) -> str: ...


Clique = tuple[Sequence[int], Sequence[int]]


def half_degree(condition: Condition) -> int:
    return (condition.polynomial.degree + 1) // 2


def putinar(
    size: int,
    conditions: Sequence[Condition],
    shapes: Sequence[Shape],
    level: int,
    cliques: Sequence[Clique] | None = None,
    vector: Sequence[int] = (),
    basis: Basis | None = None,
) -> Ansatz:
    """`shapes` has φ₀'s cone and then one for each condition.

    A clique is some variables and the constraints, numbered from 1, whose multipliers use only those. In
    a clique, a cone whose l does not divide the basis takes the largest divisor of l that does. For a
    matrix P, the variables `vector` are the z of zᵀPz. `basis` replaces φ₀'s.
    """
    whole = cliques is None
    if cliques is None:
        cliques = [(range(size - len(vector)), range(1, len(conditions) + 1))]
    require_room(conditions, level, cliques, max(1, len(vector)), basis)
    squares, multiples = [], []
    for variables, numbers in cliques:
        bases: dict[tuple[int, int, str], Basis] = {}
        for number in (0, *numbers):
            condition, shape = conditions[number - 1] if number else Condition(ONE), shapes[number]
            degree = level - half_degree(condition)
            if not condition.polynomial.terms:
                continue
            if condition.is_equality:
                words = monomials.up_to_degree(variables, 2 * level - condition.polynomial.degree)
                words = _times(words, monomials.of_degree(vector, 2)) if vector else words
                multiples.append(Multiple(number, condition.polynomial, words))
                continue
            if number == 0 and basis is not None:
                squares.append(Square(0, ONE, basis, shape.kind))
                continue
            l = shape.l if whole else gcd(shape.l, comb(len(variables) + degree, degree))
            name = (degree, l, shape.order)
            if name not in bases:
                bases[name] = _basis(variables, degree, l, shape.order, vector)
            squares.append(Square(number, condition.polynomial, bases[name], shape.kind))
    return Ansatz(size, tuple(sorted(squares, key=lambda square: square.constraint)), tuple(multiples))


def _basis(variables: Sequence[int], degree: int, l: int, order: str, vector: Sequence[int]) -> Basis:
    if not vector:
        return full_basis(variables, degree, l, order)
    scalar = full_basis(variables, degree, gcd(l, comb(len(variables) + degree, degree)), order)
    return with_vector(scalar.monomials, vector, l)


def with_vector(words: np.ndarray, vector: Sequence[int], l: int) -> Basis:
    """The basis of a matrix: each monomial times each entry of z in turn."""
    return Basis(_times(words, monomials.of_degree(vector, 1)) if vector else words, l)


def _times(words: np.ndarray, others: list[monomials.Word]) -> np.ndarray:
    return monomials.multiply(
        np.repeat(words, len(others), axis=0), np.tile(monomials.from_words(others), (len(words), 1))
    )


def require_room(
    conditions: Sequence[Condition],
    level: int,
    cliques: Sequence[Clique],
    side: int = 1,
    basis: Basis | None = None,
) -> None:
    """Refuse, from counts alone, an ansatz that would not fit in memory."""
    entries = equations = largest = 0
    for variables, numbers in cliques:
        n = len(variables)
        first = side * comb(n + level, n) if basis is None else len(basis)
        largest, entries = max(largest, first), entries + first**2
        equations += side**2 * comb(n + 2 * level, n) if basis is None or numbers else first**2
        for condition in (conditions[number - 1] for number in numbers):
            degree = level - half_degree(condition)
            entries += side**2 * len(condition.polynomial.terms) * comb(n + 2 * degree, n) // 4
            entries += 0 if condition.is_equality else (side * comb(n + degree, n)) ** 2
    require_memory(
        _ENTRY_BYTES * entries + (_EQUATION_BYTES + 32 * level) * equations,
        f"level {level} has a Gram matrix of order {count(largest)} and {count(equations)} moments",
        "Try a lower level, fewer variables, or sparsity='correlative'.",
    )
