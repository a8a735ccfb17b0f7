"""The content of a file, checked field by field. Nothing is built until its size is known."""

import math
import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np
import sympy as sp

from ...atoms import monomials
from ...atoms.basis import Basis
from ...atoms.chebyshev import Chebyshev
from ...atoms.condition import Condition
from ...atoms.monomials import Word
from ...atoms.polynomial import Polynomial
from ...atoms.presentation import with_rules
from ...atoms.words import Words
from ...coordinates.change import Frame
from ...limits import SizeError, count
from ...lowering.ansatz import factors_of
from ...lowering.identity import FreeTerm, GramTerm, Term
from ...modeling.bases import NAMES
from ...modeling.expansion import brief, is_complex_variable
from ...modeling.operators import Spin, has_own_adjoint
from ...modeling.words import free_algebra
from ...proving.claim import Claim, conditions_of, operators_of, written_algebra
from ...proving.verifiers.identities import HOLE, Gram, Proof
from . import symbols
from .fields import choice, index, items, members

# These belong to the format: a later release may raise them, and never lower them.
MAX_DIGITS = 20_000
MAX_DEGREE = 1000
MAX_ORDER = 10_000
_MAX_EXACT_ORDER = 1000
_MAX_ENTRIES = 10**8
_MAX_PRODUCTS = 10**8
_MAX_BITS = 4 * 10**9
_MAX_OPERATIONS = 2 * 10**12
_MAX_REWRITING = 10**9
_MAX_EXPANDED = 10**6

IDENTITY = ("sense", "objective", "matrix_order", "constraints", "bound", "squares", "multiples")
_COMMON = ("kind", "variables", *IDENTITY)
_OF_OPERATORS = ("rule", "mean >=", "mean =", "commutator >=", "commutator =")
_RATIONAL = re.compile(r"(-?[0-9]+)(?:/([1-9][0-9]*))?")
_FLOAT = re.compile(r"-?[0-9]+(?:\.[0-9]+)?(?:e[-+]?[0-9]+)?")


def read(content: dict[str, Any]) -> tuple[Any, Any]:
    """A floating certificate's claim and frame, or an exact one's variables and unverified proof."""
    exact = choice(content.get("kind"), "kind", "exact", "floating", "tree") != "floating"
    floating = ("check", "derived", "frame") if "frame" in content else ("check", "derived")
    members(content, "a certificate", *_COMMON, *(() if exact else floating))
    variables = symbols.decode_all(content["variables"])
    free = _free_algebra(variables) if any(map(symbols.is_nonreal, content["variables"])) else None
    reader = Reader(len(variables), exact, free is not None)
    proof = reader.identity(content, free)
    constraints = proof.constraints
    if free:
        words = reader.spent["entries"] + reader.spent["products"] + len(proof.objective)
        power = 2 if _merges_in_place(free, [constraints[number - 1][0] for number in reader.rules]) else 3
        reader.spend("steps of rewriting", words * reader.longest_word**power, _MAX_REWRITING)
        # Rules of several terms are solved for their last words, which fills them in.
        long = [h for number in reader.rules if len(h := constraints[number - 1][0]) > 2]
        reader.spend("products", _elimination_steps(long), _MAX_PRODUCTS)
    if exact:
        reader.spend_on_verifying(proof)
        return variables, proof
    check = choice(content["check"], "check", "box", "absorbed", "exact", "tolerance", None)
    if free and "frame" in content:
        raise ValueError("a certificate in operators has no frame")
    frame = reader.frame(content["frame"]) if "frame" in content else None
    if frame:
        _require_expandable(proof, frame)
    derived = index(content["derived"], "derived", len(constraints) + 1)
    return _claim(variables, proof, check, derived, frame), frame


def _require_expandable(stored: Proof, frame: Frame) -> None:
    """Between the frame and the user's variables, a product of n variables can become 2ⁿ terms."""
    assert isinstance(frame.algebra, Chebyshev)
    entries = (entry for rows in stored.matrices.values() for row in rows for entry in row)
    polynomials = [stored.objective, *(g for g, _ in stored.constraints), *entries]
    words = {word for p in (*polynomials, *(q for _, q in stored.multiples)) for word in p}
    words |= {word + word for gram in stored.grams for word in gram.support}
    for word in words:
        terms = 1
        for i, power in Counter(word).items():
            if frame.centres[i]:
                terms *= power + 1
            elif i in frame.algebra.indices:
                terms *= power // 2 + 1
        if terms > _MAX_EXPANDED:
            raise SizeError(
                f"a product of {len(set(word))} variables in it expands to {count(terms)} terms in its "
                f"frame; the limit for a certificate is {count(_MAX_EXPANDED)}"
            )


def _free_algebra(variables: tuple[sp.Expr, ...]) -> Words:
    """The relations that need no constraint are those of the symbols, so a file cannot add any."""
    needed = {letter for v in variables if isinstance(v, Spin) for letter in (*v.siblings, sp.I)}
    if not needed <= set(variables) or sp.I in variables[:-1]:
        raise ValueError("variables must list X, Y and Z of each spin, and last the imaginary unit")
    conjugates = [sp.conjugate(v) for v in variables if is_complex_variable(v)]
    last = [*conjugates, sp.I] if conjugates else []
    listed = [v for v in variables if isinstance(v, sp.conjugate)]
    if listed != conjugates or list(variables[len(variables) - len(last) :]) != last:
        raise ValueError("variables must end with the conjugate of each complex one, and the imaginary unit")
    adjoints = [v for v in variables if isinstance(v, sp.adjoint)]
    if adjoints != [sp.adjoint(v) for v in variables if has_own_adjoint(v)]:
        raise ValueError("variables must list the adjoint of each operator that is not Hermitian")
    return free_algebra(variables)


def _merges_in_place(free: Words, rules: list[Mapping[Word, Any]]) -> bool:
    """Whether only neighbours merge: there is no rule, or one complex variable lies on a circle.

    The verifier then scans a word once for each letter. Otherwise each merge also puts back the letters that
    it has passed, and they are scanned for again.
    """
    is_one_variable = free.partners == (1, 0, 2)
    words = {word for rule in rules for word in rule}
    return not free.rules.carried and (not words or (is_one_variable and words <= {(), (0, 1), (1, 0)}))


def _elimination_steps(rules: list[Mapping[Word, Any]]) -> int:
    """A bound, from the groups of rules that shared words of two letters link."""
    groups: dict[Word, set[Word]] = {}
    for rule in rules:
        words = {word for word in rule if len(word) > 1}
        joined = words.union(*(groups.get(word, ()) for word in words))
        groups |= dict.fromkeys(joined, joined)
    return sum(len(group) ** 2 for group in groups.values())


def _is_matrix(constraint: Any) -> bool:
    return isinstance(constraint, dict) and constraint.get("relation") == "psd"


class Reader:
    def __init__(self, size: int, exact: bool, has_operators: bool) -> None:
        self.size, self.exact, self.has_operators = size, exact, has_operators
        self.rules: list[int] = []
        self.scopes: dict[int, str] = {}
        # Rewriting a word takes time that grows with its length.
        self.longest_word = 0
        self.spent = Counter[str]()
        self.matrices: dict[int, list[list[dict[Word, Any]]]] = {}
        # Sums of fractions grow to the common denominator, however short each one is.
        self.denominator, self.longest = 1, 0

    def spend(self, what: str, amount: int, limit: int) -> None:
        self.spent[what] += amount
        if self.spent[what] > limit:
            raise SizeError(f"checking it takes over {count(limit)} {what}, the limit for a certificate")

    def spend_on_verifying(self, proof: Proof) -> None:
        entries = sum(
            (len(gram.slices) * len(gram.rows)) ** 2 * (1 + max(map(len, gram.basis)) // 16)
            for gram in proof.grams
        )
        self.spend("bits", entries * self.longest, _MAX_BITS)
        cubes = sum((len(gram.slices) * len(gram.rows)) ** 3 for gram in proof.grams)
        self.spend("operations", cubes * max(self.longest, 500), _MAX_OPERATIONS)

    def identity(self, content: dict[str, Any], free: Words | None = None) -> Proof:
        """From an object that has the keys in `IDENTITY`."""
        self.matrices = {}
        constraints = [
            self.matrix(number, value) if not free and _is_matrix(value) else self.constraint(number, value)
            for number, value in enumerate(items(content["constraints"], "constraints"), 1)
        ]
        grams = [self.gram(value, constraints) for value in items(content["squares"], "squares")]
        multiples = [self.multiple(value, constraints) for value in items(content["multiples"], "multiples")]
        return Proof(
            self.size,
            self.polynomial(content["objective"]),
            constraints,
            self.number(content["bound"]),
            grams,
            multiples,
            1 if choice(content["sense"], "sense", "minimize", "maximize") == "minimize" else -1,
            index(content["matrix_order"], "matrix_order", 1 if free else self.size + 1),
            self.matrices,
            operators_of(free, self.rules, self.scopes) if free else None,
        )

    def number(self, text: Any) -> Any:
        if isinstance(text, str) and len(text) > 2 * MAX_DIGITS:
            raise SizeError(f"a number is longer than {count(2 * MAX_DIGITS)} characters, the limit")
        if isinstance(text, str) and (match := _RATIONAL.fullmatch(text)):
            return self._rational(match[1], match[2] or "1")
        if not self.exact and isinstance(text, str) and _FLOAT.fullmatch(text) and math.isfinite(float(text)):
            return float(text)
        expected = 'such as "-3/8"' if self.exact else 'that is finite, such as "0.375"'
        raise ValueError(f"{brief(text)} is not a number in quotes {expected}")

    def _rational(self, numerator: str, denominator: str) -> Fraction:
        from flint import fmpz  # Python's own int refuses long strings

        value = Fraction(int(fmpz(numerator)), int(fmpz(denominator)))
        if not self.exact and value and not 1e-323 < abs(value) < 1.79e308:
            raise ValueError("a number is beyond the range of floats")
        if self.exact and self.denominator % value.denominator:
            self.denominator = math.lcm(self.denominator, value.denominator)
            if self.denominator.bit_length() * math.log10(2) > MAX_DIGITS:
                raise SizeError(f"its common denominator has over {count(MAX_DIGITS)} digits, the limit")
        bits = self.denominator.bit_length() + value.numerator.bit_length() - value.denominator.bit_length()
        self.longest = max(self.longest, bits)
        return value

    def word(self, value: Any, has_hole: bool = False) -> Word:
        if len(items(value, "a monomial")) > MAX_DEGREE:
            raise SizeError(f"a monomial has degree {count(len(value))}; the limit is {MAX_DEGREE}")
        hole = value.index("hole") if has_hole and "hole" in value else None
        word = [
            HOLE if k == hole else index(i, "a variable's number", self.size) for k, i in enumerate(value)
        ]
        self.longest_word = max(self.longest_word, len(word))
        return tuple(word if self.has_operators else sorted(word))

    def polynomial(self, value: Any, has_hole: bool = False) -> dict[Word, Any]:
        pairs = [items(pair, "a term", 2) for pair in items(value, "a polynomial")]
        terms = {self.word(word, has_hole): self.number(number) for word, number in pairs}
        if len(terms) < len(pairs):
            raise ValueError("a polynomial lists one monomial twice")
        return terms

    def constraint(self, number: int, value: Any) -> tuple[dict[Word, Any], bool]:
        relation, polynomial = members(value, "a constraint", "relation", "polynomial")
        if choice(relation, "a relation", ">=", "=", *_OF_OPERATORS * self.has_operators) == "rule":
            self.rules.append(number)
        scope, _, sense = relation.rpartition(" ")
        if scope:
            self.scopes[number] = scope
        return self.polynomial(polynomial), sense != ">="

    def matrix(self, number: int, value: Any) -> tuple[dict[Word, Any], bool]:
        """Note the full matrix, of which the file has the upper triangle, and give its trace."""
        rows = items(members(value, "a matrix constraint", "relation", "rows")[1], "rows")
        if len(rows) < 2:
            raise ValueError("a matrix constraint must have at least two rows")
        side = len(rows)
        upper = [list(map(self.polynomial, items(row, "a row", side - a))) for a, row in enumerate(rows)]
        self.matrices[number] = [[upper[min(a, b)][abs(a - b)] for b in range(side)] for a in range(side)]
        return Polynomial.sum(Polynomial(row[0]) for row in upper).terms, False

    def frame(self, value: Any) -> Frame:
        lines = [
            members(entry, "a frame's entry", "centre", "width", "basis")
            for entry in items(value, "frame", self.size)
        ]
        centres, widths = (tuple(Fraction(self.number(line[k])) for line in lines) for k in (0, 1))
        if not all(widths):
            raise ValueError("a width of the frame is 0")
        indices = (i for i, line in enumerate(lines) if choice(line[2], "a basis", *NAMES) == "chebyshev")
        return Frame(centres, widths, Chebyshev(frozenset(indices)))

    def multiple(self, value: Any, constraints: list) -> tuple[int, dict[Word, Any]]:
        number, polynomial = members(value, "a multiple", "constraint", "polynomial")
        if (
            not index(number, "a multiple's constraint", len(constraints) + 1)
            or not constraints[number - 1][1]
        ):
            raise ValueError(
                f"multiplier {number} belongs to no equality, so it must be listed under squares"
            )
        terms = self.polynomial(polynomial, self.has_operators)
        self.spend("products", len(terms) * len(constraints[number - 1][0]), _MAX_PRODUCTS)
        return number, terms

    def gram(self, value: Any, constraints: list) -> Gram:
        number, basis, rows, slices = members(value, "a square", "constraint", "basis", "rows", "slices")
        if index(number, "a square's constraint", len(constraints) + 1) and constraints[number - 1][1]:
            raise ValueError(
                f"multiplier {number} belongs to an equality, so it must be listed under multiples"
            )
        l, m, length = len(items(slices, "slices")), len(items(rows, "rows")), len(items(basis, "a basis"))
        if not l or not length or length % l:
            raise ValueError(f"a basis of {length} monomials cannot be cut into {l} slices")
        if length > MAX_ORDER or (self.exact and l * m > _MAX_EXACT_ORDER):
            raise SizeError(
                f"a Gram matrix has order {count(length)}; the limits are {count(MAX_ORDER)}, "
                f"and {count(_MAX_EXACT_ORDER)} nonzero rows in an exact certificate"
            )
        rows = [index(i, "a row", length // l) for i in rows]
        if rows != sorted(set(rows)):
            raise ValueError("rows must ascend")
        words = [self.word(word) for word in basis]
        factor = self.matrices.get(number) or [[constraints[number - 1][0] if number else {}]]
        side, support = len(factor), [t * (length // l) + i for t in range(l) for i in rows]
        firsts = [k for k in support if k % side == 0]
        has_all_columns = support == [k + a for k in firsts for a in range(side)]
        repeats_words = words == [w for w in words[::side] for _ in factor]
        if not (has_all_columns and repeats_words):
            raise ValueError(
                f"multiplier {number} must have each monomial once for each column of its matrix"
            )
        degree = max(map(len, words))
        # Each entry makes a monomial, so long monomials count for more.
        self.spend("entries", (l * m) ** 2 * (1 + degree // 16), _MAX_ENTRIES)
        distinct = min((l * m) ** 2, math.comb(len({i for w in words for i in w}) + 2 * degree, 2 * degree))
        distinct = (l * m) ** 2 if self.has_operators else distinct
        self.spend("products", distinct * sum(len(g) for row in factor for g in row), _MAX_PRODUCTS)
        tensor = [
            [
                [self.number(entry) for entry in items(row, "a row of a slice", m)]
                for row in items(part, "a slice", m)
            ]
            for part in slices
        ]
        return Gram(number, words, rows, tensor)


def _rewritten(stored: Proof, rules: frozenset[int]) -> tuple[Polynomial, tuple[Condition, ...]]:
    """The objective and the conditions in the algebra of the rules."""
    free, written = written_algebra(stored), conditions_of(stored)
    assert isinstance(free, Words)
    algebra = with_rules(free, [written[number - 1].polynomial for number in sorted(rules)])

    def normal(terms: Mapping[Word, Any]) -> Polynomial:
        return Polynomial.from_terms(algebra.normal(terms.items()), algebra)

    conditions = []
    for number, condition in enumerate(written, 1):
        g = normal(condition.polynomial.terms)
        rule = condition.polynomial if number in rules and not g.terms else None
        conditions.append(replace(condition, polynomial=g, rule=rule))
    return normal(stored.objective), tuple(conditions)


def _claim(
    variables: tuple[sp.Expr, ...], stored: Proof, check: str | None, derived: int, frame: Frame | None
) -> Claim:
    target, conditions = Polynomial(stored.objective), conditions_of(stored)
    if stored.operators:
        target, conditions = _rewritten(stored, stored.operators.rules)
    factors = factors_of(frame.conditions(conditions) if frame else conditions)
    algebra = (frame and frame.algebra) or target.algebra
    terms: list[Term] = []
    for gram in stored.grams:
        l, m = len(gram.slices), len(gram.rows)
        basis = Basis(monomials.from_words(gram.basis), l, algebra)
        tensor = np.array(gram.slices, dtype=float)
        if m:
            terms.append(
                GramTerm(gram.constraint, factors[gram.constraint], basis, np.array(gram.rows), tensor)
            )
    for number, q in stored.multiples:
        values = np.array(list(q.values()), dtype=float)
        terms.append(FreeTerm(number, factors[number], monomials.from_words(q), values))
    target, gamma = target * stored.sign, stored.sign * float(stored.bound)
    return Claim(variables, target, conditions, tuple(terms), gamma, stored.sign, check, derived, stored.side)
