"""The dense ansatz of a given level: φ₀, a square for each inequality and a multiple for each equality."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import comb, gcd
from typing import Protocol

import numpy as np

from ..atoms import monomials
from ..atoms.algebra import Algebra
from ..atoms.basis import Basis, Roots, full_basis
from ..atoms.condition import Condition
from ..atoms.polynomial import Polynomial, algebra_of
from ..atoms.words import Words
from ..clock import checkpoint
from ..limits import count, require_memory
from ..tuning.reductions import EQUATION_BYTES_PER_LEVEL, GRAM_ENTRY_BYTES
from .ansatz import Ansatz, Multiple, Square
from .states import state_terms


class Shape(Protocol):
    """What the lowering needs to know of a cone."""

    @property
    def l(self) -> int: ...
    @property
    def order(self) -> str: ...
    @property
    def kind(self) -> str: ...


@dataclass(frozen=True)
class PlainShape:
    """That of any sum of squares."""

    l: int = 1
    order: str = "ascending"
    kind: str = "psd"


Clique = tuple[Sequence[int], Sequence[int]]


def half_degree(condition: Condition) -> int:
    return 0 if condition.window else (condition.factor.degree + 1) // 2


def putinar(
    size: int,
    conditions: Sequence[Condition],
    shapes: Sequence[Shape],
    level: int,
    cliques: Sequence[Clique] | None = None,
    vector: Sequence[int] = (),
    basis: Basis | Roots | None = None,
    algebra: Algebra | None = None,
) -> Ansatz:
    """`shapes` has φ₀'s cone and then one for each condition.

    A clique is some variables and the constraints, numbered from 1, whose multipliers use only those. In
    a clique, a cone whose l does not divide the basis takes the largest divisor of l that does. For a
    matrix P, the variables `vector` are the z of zᵀPz. `basis` replaces φ₀'s. The algebra is by default
    that of `basis`, or else of the conditions.
    """
    whole = cliques is None
    if cliques is None:
        cliques = [(range(size - len(vector)), range(1, len(conditions) + 1))]
    roots, basis = (basis, basis.support) if isinstance(basis, Roots) else (None, basis)
    algebra = algebra or (algebra_of([c.polynomial for c in conditions]) if basis is None else basis.algebra)
    if isinstance(algebra, Words):
        cliques = _with_whole_sites(algebra, cliques)
        _require_room_for_words(algebra, conditions, level, cliques, basis)
    else:
        require_room(conditions, level, cliques, max(1, len(vector)), basis)
    numbered = [Condition(Polynomial.constant(1, algebra)), *conditions]
    squares, multiples = [], []
    for variables, numbers in cliques:
        bases = _CliqueBases(algebra, variables, vector, strict=whole)
        for number in (0, *numbers):
            checkpoint()
            condition, shape = numbered[number], shapes[number]
            factor = condition.factor
            if condition.is_void or condition.is_on_state:
                continue
            if condition.is_equality:
                cofactors = bases.free(2 * level - factor.degree, condition.polynomial)
                multiples += [Multiple(number, condition.polynomial, cofactors)] if len(cofactors) else []
            elif number == 0 and basis is not None:
                squares.append(Square(0, factor, basis, shape.kind, roots=roots))
            else:
                own = bases.gram(level - half_degree(condition), shape, factor.side)
                squares.append(Square(number, factor, own, shape.kind))
    for number, condition in enumerate(conditions, 1):
        if condition.is_on_state and not condition.is_void:
            own_squares, own_multiples = state_terms(number, condition, level, [c for c, _ in cliques], basis)
            squares += own_squares
            multiples += own_multiples
    squares.sort(key=lambda square: square.constraint)
    return Ansatz(size, tuple(squares), tuple(multiples), algebra=algebra)


class _CliqueBases:
    """The monomials of one clique's multipliers. Each list is written out once.

    If `strict`, an l that does not divide a basis is an error, and otherwise it falls to a divisor.
    """

    def __init__(
        self, algebra: Algebra, variables: Sequence[int], vector: Sequence[int], strict: bool
    ) -> None:
        self._algebra, self._variables, self._vector, self._strict = algebra, variables, vector, strict
        self._free: dict[int, np.ndarray] = {}
        self._gram: dict[tuple[int, int, str, int], Basis] = {}

    def free(self, degree: int, equality: Polynomial) -> np.ndarray:
        """Those of an equality's multiplier."""
        if not self._algebra.commutes:
            return self._algebra.cofactors(self._variables, degree, equality)
        if degree not in self._free:
            words = self._algebra.up_to_degree(self._variables, degree)
            self._free[degree] = (
                _times(words, monomials.of_degree(self._vector, 2)) if self._vector else words
            )
        return self._free[degree]

    def gram(self, degree: int, shape: Shape, columns: int) -> Basis:
        """Those of a sum of squares, each once for every column of its factor."""
        size = self._algebra.dimension(self._variables, degree)
        l = shape.l if self._strict else gcd(shape.l, size)
        name = (degree, l, shape.order, columns)
        if name not in self._gram:
            is_scalar = not self._vector and columns == 1
            basis = full_basis(
                self._variables, degree, l if is_scalar else gcd(l, size), shape.order, self._algebra
            )
            if not is_scalar:
                words = _times(basis.monomials, monomials.of_degree(self._vector, 1) or [()])
                basis = Basis(words.repeat(columns, axis=0), l, self._algebra)
            self._gram[name] = basis
        return self._gram[name]


def listed_basis(polynomials: Sequence[Polynomial], vector: Sequence[int], l: int) -> Basis | Roots:
    """φ₀'s own polynomials. For a matrix, each is multiplied by each entry of z in turn."""
    algebra = algebra_of(polynomials)
    if all(list(p.terms.values()) == [1] for p in polynomials):
        words = monomials.from_words(word for p in polynomials for word in p.terms)
        if vector:
            words = _times(words, monomials.of_degree(vector, 1))
        return Basis(algebra.over_reals(words), l, algebra)
    entries = [Polynomial({word: 1}, algebra) for word in monomials.of_degree(vector, 1) or [()]]
    if algebra.imaginary is not None:
        entries.append(Polynomial.variable(algebra.imaginary, algebra))
    return Roots(tuple(p * z for p in polynomials for z in entries), l)


def _times(words: np.ndarray, others: list[monomials.Word]) -> np.ndarray:
    return monomials.multiply(
        np.repeat(words, len(others), axis=0), np.tile(monomials.from_words(others), (len(words), 1))
    )


def _with_whole_sites(algebra: Words, cliques: Sequence[Clique]) -> list[Clique]:
    """Each clique with the adjoints of its letters, and all that those merge with. Equal ones become one."""
    sites = {i: site for site in algebra.rules.sites for i in site}
    merged: dict[tuple[int, ...], list[int]] = {}
    for variables, numbers in cliques:
        letters = {j for i in variables for j in (*sites[i], *sites[algebra.partners[i]])}
        merged.setdefault(tuple(sorted(letters - {algebra.imaginary})), []).extend(numbers)
    if len(merged) > 1 and () in merged:  # J was a clique of its own
        numbers = merged.pop(())
        next(iter(merged.values())).extend(numbers)
    return list(merged.items())


def _require_room_for_words(
    algebra: Words,
    conditions: Sequence[Condition],
    level: int,
    cliques: Sequence[Clique],
    basis: Basis | None,
) -> None:
    """Words are counted by listing them. A listed basis is taken as it is, since a symmetry may cut it up."""
    entries = 0
    for variables, numbers in cliques:
        own = [c for number in numbers if not (c := conditions[number - 1]).is_on_state]
        squares = [(half_degree(c), len(c.polynomial.terms)) for c in own if not (c.is_equality or c.window)]
        for lost, terms in squares if basis is not None else [(0, 1), *squares]:
            for degree in range(level - lost + 1):
                order = algebra.dimension(variables, degree)
                require_memory(
                    GRAM_ENTRY_BYTES * (entries + terms * order**2),
                    f"level {level} has a Gram matrix of order at least {count(order)}",
                    "Try a lower level, a basis of your own, or sparsity='correlative'.",
                )
            entries += terms * order**2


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
            terms, order = sum(len(g.terms) for g in condition.factor.entries), side * condition.factor.side
            entries += side**2 * terms * comb(n + 2 * degree, n) // 4
            entries += 0 if condition.is_equality else (order * comb(n + degree, n)) ** 2
    require_memory(
        GRAM_ENTRY_BYTES * (entries + equations) + EQUATION_BYTES_PER_LEVEL * level * equations,
        f"level {level} has a Gram matrix of order {count(largest)} and {count(equations)} moments",
        "Try a lower level, fewer variables, or sparsity='correlative'.",
    )
