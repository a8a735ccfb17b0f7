"""A rational identity and its check. This is all the code that a proof asks its reader to trust.

It uses no floating point and nothing else of this package. A monomial is the sorted tuple of its
variables' indices, with repeats, and a polynomial maps monomials to rationals.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import chain
from math import isqrt, lcm
from operator import mul

Word = tuple[int, ...]
Rational = int | Fraction
Terms = Mapping[Word, Rational]
Matrix = Sequence[Sequence[Terms]]

# A matrix of order n is factored with ever more bits, while n times the bits stays below this.
_MAX_ROW_BITS = 2**17


@dataclass(frozen=True)
class Gram:
    """A part vᵀ·bcirc(slices)·v of multiplier `constraint`, where v is `rows` of each slice of `basis`."""

    constraint: int
    basis: Sequence[Word]
    rows: Sequence[int]
    slices: Sequence[Sequence[Sequence[Rational]]]

    @property
    def positions(self) -> list[int]:
        m = len(self.basis) // len(self.slices)
        return [t * m + i for t in range(len(self.slices)) for i in self.rows]

    @property
    def support(self) -> list[Word]:
        return [self.basis[k] for k in self.positions]

    def scaled(self) -> tuple[list[list[int]], int]:
        """bcirc(slices), as integers and their positive denominator."""
        l, m = len(self.slices), len(self.rows)
        d = lcm(*{value.denominator for part in self.slices for row in part for value in row})
        whole = [[[v.numerator * (d // v.denominator) for v in row] for row in part] for part in self.slices]
        return [[v for t in range(l) for v in whole[s - t][i]] for s in range(l) for i in range(m)], d

    def multiplier(self, side: int) -> Matrix:
        """Vᵀ·bcirc(slices)·V, where V has monomial k of the basis in its column k mod `side`, and else zeros.

        It is PSD everywhere if bcirc(slices) is. For a side of 1, V is v.
        """
        matrix, denominator = self.scaled()
        support = [(self.basis[k], k % side) for k in self.positions]
        sums: list[list[dict[Word, int]]] = [[defaultdict(int) for _ in range(side)] for _ in range(side)]
        for (left, a), row in zip(support, matrix, strict=True):
            for (right, b), value in zip(support, row, strict=True):
                sums[a][b][tuple(sorted(left + right))] += value
        return [[{w: Fraction(v, denominator) for w, v in own.items() if v} for own in row] for row in sums]


@dataclass(frozen=True)
class Proof:
    """sign·(objective − bound·unit) = φ₀ + Σ gᵢφᵢ + Σ hⱼqⱼ, in `size` variables. See `unit`.

    A constraint is its polynomial and whether it is an equality, and they count from 1. `grams` add up to
    the φ, and `multiples` to the q. A constraint G ⪰ 0 has a matrix S for its φ, and its term is tr(GS),
    which is nonnegative where both are PSD.
    """

    size: int
    objective: Terms
    constraints: Sequence[tuple[Terms, bool]]
    bound: Rational
    grams: Sequence[Gram]
    multiples: Sequence[tuple[int, Terms]]
    sign: int = 1
    side: int = 0
    # For a constraint G ⪰ 0, by its number, the rows of G. Its polynomial among `constraints` is G's trace.
    matrices: Mapping[int, Matrix] = field(default_factory=dict)

    def factor(self, number: int) -> Matrix:
        """What a multiplier multiplies. A polynomial is a matrix of side 1."""
        return self.matrices.get(number) or [[self.constraints[number - 1][0] if number else {(): 1}]]

    def multipliers(self) -> Sequence[Matrix]:
        """Each has the side of its factor."""
        sums: list[list[list[dict[Word, Rational]]]] = [
            [[defaultdict(int) for _ in row] for row in self.factor(number)]
            for number in range(len(self.constraints) + 1)
        ]
        parts = [(g.constraint, g.multiplier(len(sums[g.constraint]))) for g in self.grams if g.rows]
        for number, part in (*parts, *((number, [[q]]) for number, q in self.multiples)):
            for total, entry in zip(chain(*sums[number]), chain(*part), strict=True):
                for word, value in entry.items():
                    total[word] += value
        return sums


def unit(size: int, side: int) -> dict[Word, Rational]:
    """What the bound multiplies: 1, or zᵀz for a matrix zᵀPz, with z the last `side` variables."""
    return {(i, i): 1 for i in range(size - side, size)} if side else {(): 1}


def flaw(proof: Proof) -> str | None:
    """Why this is no proof, or None if it is one."""
    if not _is_well_formed(proof):
        return "its parts do not fit together, or a number in it is not rational"
    if proof.side and not _is_about_a_matrix(proof):
        return "it claims to bound a matrix, but is not about a quadratic form in its last variables"
    for number, _ in proof.multiples:
        if not (number and proof.constraints[number - 1][1]):
            return f"multiplier {number} belongs to no equality, but is not given as a sum of squares"
    products: list[tuple[Terms, Terms]] = [
        pair
        for number, multiplier in enumerate(proof.multipliers())
        for pair in zip(chain(*proof.factor(number)), chain(*multiplier), strict=True)
    ]
    products += [
        ({(): -proof.sign}, proof.objective),
        ({(): proof.sign * proof.bound}, unit(proof.size, proof.side)),
    ]
    if not _cancels(products):
        return "the two sides of its identity differ"
    for gram in proof.grams:
        if not is_semidefinite(gram.scaled()[0]):
            return f"a Gram matrix of multiplier {gram.constraint} is not shown to be positive semidefinite"
    return None


def _is_well_formed(proof: Proof) -> bool:
    for number, rows in proof.matrices.items():
        if not 0 < number <= len(proof.constraints) or proof.constraints[number - 1][1] or not rows:
            return False
        if any(len(row) != len(rows) for row in rows) or [*map(tuple, rows)] != [*zip(*rows, strict=True)]:
            return False
    polynomials = [proof.objective, *_of_the_set(proof), *(q for _, q in proof.multiples)]
    numbers = [proof.bound, *(value for p in polynomials for value in p.values())]
    words = [word for p in polynomials for word in p]
    for gram in proof.grams:
        l, m = len(gram.slices), len(gram.rows)
        if not l or len(gram.basis) % l or any(not 0 <= i < len(gram.basis) // l for i in gram.rows):
            return False
        if len(set(gram.rows)) < m or any(len(x) != m for part in gram.slices for x in (part, *part)):
            return False
        numbers += (value for part in gram.slices for row in part for value in row)
        words += gram.basis
    owners = [*(gram.constraint for gram in proof.grams), *(number for number, _ in proof.multiples)]
    return (
        proof.sign in (1, -1)
        and 0 <= proof.side <= proof.size
        and all(type(value) in (int, Fraction) for value in (proof.sign, *numbers))
        and all(0 <= i < proof.size for word in words for i in word)
        and all(0 <= number <= len(proof.constraints) for number in owners)
        and all(len(gram.basis) % len(proof.factor(gram.constraint)) == 0 for gram in proof.grams)
    )


def _is_about_a_matrix(proof: Proof) -> bool:
    def degrees(polynomial: Terms) -> set[int]:
        return {sum(i >= proof.size - proof.side for i in word) for word in polynomial}

    return degrees(proof.objective) <= {2} and all(degrees(g) <= {0} for g in _of_the_set(proof))


def _of_the_set(proof: Proof) -> list[Terms]:
    return [*(g for g, _ in proof.constraints), *(g for G in proof.matrices.values() for g in chain(*G))]


def _cancels(products: Iterable[tuple[Terms, Terms]]) -> bool:
    from flint import fmpq

    total: dict[Word, fmpq] = defaultdict(fmpq)
    for pair in products:
        first, second = ([(w, fmpq(v.numerator, v.denominator)) for w, v in p.items()] for p in pair)
        for left, a in first:
            for right, b in second:
                total[tuple(sorted(left + right))] += a * b
    return all(value == 0 for value in total.values())


def is_semidefinite(matrix: list[list[int]]) -> bool:
    """True only for a symmetric PSD matrix. It is False too for one conditioned beyond `_MAX_ROW_BITS`."""
    from flint import fmpz_mat

    if matrix != [list(column) for column in zip(*matrix, strict=True)]:
        return False
    if not matrix or _is_definite(matrix, 64):
        return True
    # A symmetric matrix is congruent to its principal part on a basis of its columns, bordered by zeros.
    echelon, _, rank = fmpz_mat(matrix).rref()
    pivots = [next(j for j in range(i, len(matrix)) if echelon[i, j] != 0) for i in range(rank)]
    part, bits = [[matrix[i][j] for j in pivots] for i in pivots], 64
    while part and not _is_definite(part, bits):
        bits *= 4
        if rank * bits > _MAX_ROW_BITS:
            return False
    return True


def _is_definite(matrix: list[list[int]], bits: int) -> bool:
    """Whether, after a diagonal congruence, the matrix is LLᵀ plus a diagonally dominant one.

    L is a Cholesky factor in fixed point. It needs no trust, and it spares the huge integers of elimination.
    """
    from flint import fmpz_mat

    n = len(matrix)
    halves = [abs(matrix[i][i]).bit_length() // 2 for i in range(n)]
    # Each entry is rounded down by less than 1, which the n in the last line allows for.
    scaled = [
        [(value << 2 * bits) >> (a + b) for value, b in zip(row, halves, strict=True)]
        for row, a in zip(matrix, halves, strict=True)
    ]
    factor: list[list[int]] = []
    for i, row in enumerate(scaled):
        own: list[int] = []
        for j, above in enumerate(factor):
            own.append((row[j] - sum(map(mul, own, above))) // above[j])
        pivot = row[i] - sum(map(mul, own, own)) - (n << bits + 2)
        if pivot <= 0:
            return False
        factor.append([*own, isqrt(pivot)])
    lower = fmpz_mat([row + [0] * (n - len(row)) for row in factor])
    rest = (fmpz_mat(scaled) - lower * lower.transpose()).tolist()
    return all(2 * row[i] >= sum(map(abs, row)) + n for i, row in enumerate(rest))
