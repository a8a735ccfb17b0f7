"""A rational identity and its check. This is all the code that a proof asks its reader to trust.

It uses no floating point and nothing else of this package. A monomial is the sorted tuple of its
variables' indices, with repeats, and a polynomial maps monomials to rationals. Among `Operators` the order of
a monomial's letters matters.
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
# Rules with sums on the right may make so many terms of one word, and add so many on the way in all.
_MAX_TERMS = 20_000
_MAX_BRANCHES = 2 * 10**7
# So many products of words are remembered.
_MAX_REMEMBERED = 200_000
# In a monomial of the multiplier of a constraint on operators, where that constraint stands. Else it is last.
HOLE = -2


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
class Operators:
    """Variable i is an operator with the adjoint `partners[i]`, and commutes with all if it is `central`.

    Variable `imaginary` is the imaginary unit. Each of `spins` is Pauli's (X, Y, Z). Each of `fermions` is a
    mode's (a, a*), with a² = 0 and aa* = 1 − a*a, and each of `bosons` has aa* = 1 + a*a. Two fermionic modes
    anticommute, and any other two spins or modes commute.

    The equalities whose numbers are in `rules` may be used to rewrite words.

    The constraints in `scopes`, by their numbers, are about the state ψ and not about the operators. With
    ⟨p⟩ for the real part of ⟨ψ, pψ⟩, the inequality and the equality for a polynomial g say:

    "mean"        ⟨g⟩ ≥ 0, and ⟨g⟩ = 0
    "commutator"  ⟨u*(gu − ug)⟩ ≥ 0 for all u, and ⟨gu − ug⟩ = 0 for all u
    """

    partners: Sequence[int]
    central: frozenset[int]
    imaginary: int | None
    spins: Sequence[tuple[int, int, int]]
    rules: frozenset[int]
    fermions: Sequence[tuple[int, int]] = ()
    bosons: Sequence[tuple[int, int]] = ()
    scopes: Mapping[int, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Proof:
    """sign·(objective − bound·unit) = φ₀ + Σ gᵢφᵢ + Σ hⱼqⱼ, in `size` variables. See `unit`.

    A constraint is its polynomial and whether it is an equality, and they count from 1. `grams` add up to
    the φ, and `multiples` to the q. A constraint G ⪰ 0 has a matrix S for its φ, and its term is tr(GS),
    which is nonnegative where both are PSD.

    With `operators`, the term of a Gram matrix is Σ Qᵢⱼ·vᵢ*·g·vⱼ, and the two sides are to have the same
    Hermitian part. So they have the same mean in every state, and the bound is one on the mean in each
    state that meets the constraints. Where none of those is on the state, that is one on the eigenvalues.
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
    operators: Operators | None = None

    def factor(self, number: int) -> Matrix:
        """What a multiplier multiplies. A polynomial is a matrix of side 1."""
        if self.operators and self.operators.scopes.get(number) == "commutator":
            # The hole is for the part of a multiplier's word that stands after its own hole.
            g = self.constraints[number - 1][0].items()
            before = [((*word, HOLE), value) for word, value in g]
            after = [((HOLE, *word), -value) for word, value in g]
            return [[_collected(before + after)]]
        return self.matrices.get(number) or [[self.constraints[number - 1][0] if number else {(): 1}]]

    def multipliers(self) -> Sequence[Matrix]:
        """Each has the side of its factor."""
        sums: list[list[list[dict[Word, Rational]]]] = [
            [[defaultdict(int) for _ in row] for row in self.factor(number)]
            for number in range(len(self.constraints) + 1)
        ]
        words = _Rewriter(self, self.operators) if self.operators else None
        parts = [
            (g.constraint, [[words.multiplier(g)]] if words else g.multiplier(len(sums[g.constraint])))
            for g in self.grams
            if g.rows
        ]
        for number, part in (*parts, *((number, [[q]]) for number, q in self.multiples)):
            for total, entry in zip(chain(*sums[number]), chain(*part), strict=True):
                for word, value in entry.items():
                    total[word] += value
        return sums


def _collected(terms: Iterable[tuple[tuple, Rational]]) -> dict[tuple, Rational]:
    total: dict[tuple, Rational] = defaultdict(int)
    for word, value in terms:
        total[word] += value
    return {word: value for word, value in total.items() if value}


def _sides(word: Word) -> tuple[Word, Word]:
    k = word.index(HOLE) if HOLE in word else len(word)
    return word[:k], word[k + 1 :]


class _Rewriter:
    """Each step puts equals for equals, so any order of rules is sound. Each shortens or sorts, so it ends.

    A swap says yx = ±xy. A merge says that yx is a sum of shorter words. A rule may also have both parts.
    """

    def __init__(self, proof: Proof, operators: Operators) -> None:
        self._operators, self._imaginary = operators, operators.imaginary
        self._unit = () if self._imaginary is None else (self._imaginary,)
        sites = chain(operators.spins, operators.fermions, operators.bosons)
        self._site_of: dict[int, Word] = {i: site for site in sites for i in site}
        self._fermions = set(chain(*operators.fermions))
        self._ranks: list[tuple] = [(i != self._imaginary, self._place((i,))) for i in range(proof.size)]
        self._swaps: dict[Word, Rational] = {}
        self._merges: dict[Word, Terms] = {self._unit * 2: {(): -1}}
        self._sums: dict[Word, Terms] = {}
        self._products: dict[tuple[Word, Word], Terms] = {}
        self._branches = 0
        for x, y, z in (spin[k:] + spin[:k] for spin in operators.spins for k in range(3)):
            self._merges |= {(x, x): {(): 1}, (x, y): {(*self._unit, z): 1}, (y, x): {(*self._unit, z): -1}}
        for modes, sign in ((operators.fermions, -1), (operators.bosons, 1)):
            self._sums |= {(a, b): {(b, a): sign, (): 1} for a, b in modes}
        self._merges |= {(x, x): {} for x in self._fermions}
        stated = [proof.constraints[number - 1][0] for number in sorted(operators.rules)]
        rules = [h for g in stated for h in (g, dict(self._adjoint(*term) for term in g.items()))]
        for h in [*rules, *self._echelon_form(rules)]:
            self._learn(h)
        self._products.clear()

    def _place(self, word: Word) -> tuple:
        """Words are ordered by length, and then by letters, each adjoint just before its partner."""
        partners = self._operators.partners
        letters = [(min(i, partners[i]), i <= partners[i]) for i in word if i != self._imaginary]
        return len(letters), letters, word.count(self._imaginary)

    def _echelon_form(self, rules: Sequence[Terms]) -> list[Terms]:
        """Combinations of the rules and their multiples by J, of which none has another's last word."""
        pivots: dict[Word, Terms] = {}

        def cleared(row: Terms, kept: Word | None = None) -> Terms:
            while (word := next((w for w in row if w in pivots and w != kept), None)) is not None:
                row = _collected(chain(row.items(), ((w, -row[word] * v) for w, v in pivots[word].items())))
            return row

        for h, unit in ((h, unit) for h in rules for unit in dict.fromkeys([(), self._unit])):
            if row := cleared(self._sum((unit + word, value) for word, value in h.items())):
                last = max(row, key=self._place)
                pivots[last] = {word: Fraction(value, row[last]) for word, value in row.items()}
        return [cleared(row, last) for last, row in pivots.items()]

    def _learn(self, h: Terms) -> None:
        """Take h = 0 as a rule for its last word, if that is c·Jᵐ·yx and the others are xy or shorter."""
        split = {
            w: (tuple(i for i in w if i != self._imaginary), w.count(self._imaginary)) for w in h if h[w]
        }
        last = max(split, key=self._place, default=())
        left, m = split.pop(last, ((), 0))
        right = _collected(
            (self._unit * ((n - m) % 2) + letters, Fraction(h[w], h[last]) * (1 if (n - m) % 4 > 1 else -1))
            for w, (letters, n) in split.items()
        )
        right = {word: int(value) if value.denominator == 1 else value for word, value in right.items()}
        swap = right.get(left[::-1], 0) if len(set(left)) == 2 else 0
        long = [word for word in right if self._place(word)[0] > 1]
        if len(left) != 2 or swap not in (-1, 0, 1) or len(long) != bool(swap):
            return
        if not swap:
            self._merges.setdefault(left, right)
        elif len(right) > 1:
            self._sums.setdefault(left, right)
        else:
            self._swaps[left] = self._swaps[left[::-1]] = swap

    def _adjoint(self, word: Word, value: Rational) -> tuple[Word, Rational]:
        image = tuple(self._operators.partners[i] for i in reversed(word))
        return image, -value if word.count(self._imaginary) % 2 else value

    def _sign(self, y: int, x: int) -> Rational:
        """s with yx = s·xy, or 0 if none is known."""
        if self._imaginary in (y, x) or y in self._operators.central or x in self._operators.central:
            return 1
        if y in self._site_of and x in self._site_of and x not in self._site_of[y]:
            return -1 if y in self._fermions and x in self._fermions else 1
        return self._swaps.get((y, x), 0)

    def _times(self, start: Word, letters: Word) -> list[tuple[tuple[Word, Word], Rational]]:
        """A normal word times some letters, as terms that are each again such a product.

        Each letter in turn moves left, to before the first greater one, until one meets a rule.
        """
        word, value = list(start), 1
        for n, x in enumerate(letters):
            moved, place = value, len(word)
            for k in reversed(range(len(word))):
                y, sign = word[k], int(self._sign(word[k], x))
                right = self._merges.get((y, x), self._sums.get((y, x)))
                if right is None and sign and (x, y) in self._merges:
                    right, moved = self._merges[x, y], moved * sign
                if right is not None:
                    before, after = tuple(word[:k]), (*word[k + 1 :], *letters[n + 1 :])
                    return [((before, middle + after), moved * c) for middle, c in right.items()]
                if not sign:
                    break
                moved *= sign
                if self._ranks[y] > self._ranks[x]:
                    place, value = k, moved
            word.insert(place, x)
        return [((tuple(word), ()), value)]

    def _product(self, start: Word, letters: Word) -> Terms:
        """The normal form of a normal word times some letters."""
        if (start, letters) not in self._products:
            if len(self._products) > _MAX_REMEMBERED:
                self._products.clear()
            terms: dict[tuple, Rational] = {(start, letters): 1}
            while any(rest for _, rest in terms):
                self._branch(len(terms))
                terms = _collected((own, a * b) for pair, a in terms.items() for own, b in self._times(*pair))
            self._products[start, letters] = {word: value for (word, _), value in terms.items()}
        return self._products[start, letters]

    def _normal(self, letters: Word) -> Terms:
        """With sums on the right, one letter at a time, so that like terms are added early."""
        terms: Terms = {(): 1}
        for part in [(x,) for x in letters] if self._sums else [letters]:
            self._branch(len(terms))
            products = ((self._product(word, part), value) for word, value in terms.items())
            terms = _collected(
                (word, value * c) for product, value in products for word, c in product.items()
            )
        return terms

    def _branch(self, terms: int) -> None:
        self._branches += max(terms - 1, 0)
        if terms > _MAX_TERMS or self._branches > _MAX_BRANCHES:
            raise OverflowError("its words have too many terms once they are put in order")

    def _sum(self, terms: Iterable[tuple[Word, Rational]]) -> dict[Word, Rational]:
        written = _collected(terms).items()
        return _collected((w, value * c) for word, value in written for w, c in self._normal(word).items())

    def multiplier(self, gram: Gram) -> Terms:
        """Σ Qᵢⱼ·vᵢ*·HOLE·vⱼ, which for φ₀ has no hole."""
        (matrix, denominator), support = gram.scaled(), gram.support
        hole, total = (HOLE,) if gram.constraint else (), defaultdict[Word, Rational](int)
        for (left, sign), row in zip((self._adjoint(word, 1) for word in support), matrix, strict=True):
            for right, value in zip(support, row, strict=True):
                total[left + hole + right] += sign * value
        terms = total if hole else self._sum(total.items())
        return {word: Fraction(value, denominator) for word, value in terms.items() if value}

    def is_own_adjoint(self, products: Iterable[tuple[Terms, Terms]], sign: int) -> bool:
        """Whether p* = sign·p, for the sum p of some factors, each in the hole of its multiplier."""
        terms = self._sum(
            (u + before + v + after, a * b)
            for factor, multiplier in products
            for sides in [[(_sides(word), value) for word, value in factor.items()]]
            for word, b in multiplier.items()
            for u, v in [_sides(word)]
            for (before, after), a in sides
        ).items()
        return not self._sum(chain(terms, (self._adjoint(word, -sign * value) for word, value in terms)))


def unit(size: int, side: int) -> dict[Word, Rational]:
    """What the bound multiplies: 1, or zᵀz for a matrix zᵀPz, with z the last `side` variables."""
    return {(i, i): 1 for i in range(size - side, size)} if side else {(): 1}


def flaw(proof: Proof) -> str | None:
    """Why this is no proof, or None if it is one."""
    if not is_well_formed(proof):
        return "its parts do not fit together, or a number in it is not rational"
    if proof.side and not _is_about_a_matrix(proof):
        return "it claims to bound a matrix, but is not about a quadratic form in its last variables"
    for number, _ in proof.multiples:
        if not (number and proof.constraints[number - 1][1]):
            return f"multiplier {number} belongs to no equality, but is not given as a sum of squares"
    if proof.operators and not _keeps_to_the_state(proof, proof.operators):
        return "a constraint on the state is used as if it held for the operators"
    try:
        if reason := _identity_flaw(proof):
            return reason
    except OverflowError as error:
        return str(error)
    for gram in proof.grams:
        if not is_semidefinite(gram.scaled()[0]):
            return f"a Gram matrix of multiplier {gram.constraint} is not shown to be positive semidefinite"
    return None


def _identity_flaw(proof: Proof) -> str | None:
    products: list[tuple[Terms, Terms]] = [
        pair
        for number, multiplier in enumerate(proof.multipliers())
        for pair in zip(chain(*proof.factor(number)), chain(*multiplier), strict=True)
    ]
    products += [
        ({(): -proof.sign}, proof.objective),
        ({(): proof.sign * proof.bound}, unit(proof.size, proof.side)),
    ]
    words = _Rewriter(proof, proof.operators) if proof.operators else None
    if words and not words.is_own_adjoint([(proof.objective, {(): 1})], 1):
        return "its objective is not Hermitian"
    if not (words.is_own_adjoint(products, -1) if words else _cancels(products)):
        return "the two sides of its identity differ"
    return None


def is_well_formed(proof: Proof) -> bool:
    for number, rows in proof.matrices.items():
        if not 0 < number <= len(proof.constraints) or proof.constraints[number - 1][1] or not rows:
            return False
        if any(len(row) != len(rows) for row in rows) or [*map(tuple, rows)] != [*zip(*rows, strict=True)]:
            return False
    polynomials = [proof.objective, *_of_the_set(proof), *(q for _, q in proof.multiples)]
    numbers = [proof.bound, *(value for p in polynomials for value in p.values())]
    words = [word for p in (proof.objective, *_of_the_set(proof)) for word in p]
    for word in (word for _, q in proof.multiples for word in q):
        words.append(
            tuple(i for i in word if i != HOLE) if proof.operators and word.count(HOLE) == 1 else word
        )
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
        and (proof.operators is None or _are_operators(proof, proof.operators))
        and 0 <= proof.side <= proof.size
        and all(type(value) in (int, Fraction) for value in (proof.sign, *numbers))
        and all(0 <= i < proof.size for word in words for i in word)
        and all(0 <= number <= len(proof.constraints) for number in owners)
        and all(len(gram.basis) % len(proof.factor(gram.constraint)) == 0 for gram in proof.grams)
    )


def _are_operators(proof: Proof, operators: Operators) -> bool:
    partners, central, letters = operators.partners, operators.central, range(proof.size)
    special = [*chain(*operators.spins), *([] if operators.imaginary is None else [operators.imaginary])]
    modes = [*operators.fermions, *operators.bosons]
    return (
        not (proof.side or proof.matrices)
        and sorted(partners) == list(letters)
        and all(partners[partners[i]] == i and (i in central) == (partners[i] in central) for i in letters)
        and all(len(spin) == 3 and operators.imaginary is not None for spin in operators.spins)
        and len({*special, *chain(*modes)}) == len(special) + 2 * len(modes)
        and all(a in letters and partners[a] == b and a not in central for a, b in modes)
        and all(i in letters and partners[i] == i and i not in central for i in special)
        and all(0 < k <= len(proof.constraints) and proof.constraints[k - 1][1] for k in operators.rules)
        and all(0 < k <= len(proof.constraints) and k not in operators.rules for k in operators.scopes)
        and set(operators.scopes.values()) <= {"mean", "commutator"}
    )


def _keeps_to_the_state(proof: Proof, operators: Operators) -> bool:
    """Whether a mean is multiplied only by numbers, and an equality for all u by nothing from the left."""
    scopes, numbers = operators.scopes, {operators.imaginary, HOLE}
    for gram in proof.grams:
        scope = scopes.get(gram.constraint)
        if scope == "mean" and not numbers.issuperset(chain(*gram.basis)):
            return False
        if scope and proof.constraints[gram.constraint - 1][1]:
            return False
    for number, q in proof.multiples:
        if scope := scopes.get(number):
            # ⟨J·g⟩ is minus the imaginary part of the mean, of which a constraint on ⟨g⟩ says nothing.
            allowed = {HOLE} if scope == "mean" else numbers
            if not all(allowed.issuperset(word if scope == "mean" else _sides(word)[0]) for word in q):
                return False
    return True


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
