"""The numbers of a certificate as SymPy expressions."""

from collections.abc import Sequence
from itertools import chain

import numpy as np
import sympy as sp

from ..atoms import monomials
from ..atoms.basis import Basis
from ..atoms.chebyshev import digits_to_expand
from ..atoms.numbers import number_to_sympy
from ..atoms.polynomial import Polynomial
from ..atoms.words import HOLE, Words
from ..coordinates.change import Frame
from ..lowering.identity import GramTerm, Term


class Writer:
    """With a frame, terms are Chebyshev series in its variables, and floats get the digits to be expanded."""

    def __init__(self, variables: Sequence[sp.Expr], frame: Frame | None) -> None:
        self._symbols = list(variables)
        self._lines = [] if frame is None else list(zip(frame.centres, frame.widths, strict=True))
        for i, (centre, width) in enumerate(self._lines):
            self._symbols[i] = (variables[i] - number_to_sympy(centre)) / number_to_sympy(width)

    def polynomial(self, p: Polynomial) -> sp.Expr:
        if not self._lines:
            return p.to_sympy(self._symbols)
        digits = digits_to_expand(p.degree, self._lines)
        elements = (p.algebra.to_sympy(word, self._symbols) for word in p.terms)
        values = (sp.Float(repr(value), digits) for value in p.coefficients.tolist())
        return sp.Add(*map(sp.Mul, values, elements))

    def basis(self, basis: Basis) -> list[sp.Expr]:
        return [basis.algebra.to_sympy(word, self._symbols) for word in monomials.to_words(basis.monomials)]

    def root(self, basis: Basis, vector: np.ndarray, side: int) -> sp.Expr:
        """A combination of the basis, or for a matrix factor one for each of its columns."""
        parts = (
            Polynomial.from_arrays(basis.monomials[a::side], vector[a::side], basis.algebra)
            for a in range(side)
        )
        entries = list(map(self.polynomial, parts))
        return entries[0] if side == 1 else sp.Matrix(entries)

    def multiplier(self, terms: Sequence[Term], side: int) -> sp.Expr:
        """The sum of one constraint's terms, without its factor."""
        if terms and isinstance(terms[0].algebra, Words):
            return self.polynomial(Polynomial.sum(map(_around_a_hole, terms)))
        if side == 1:
            parts = (Polynomial.from_arrays(t.monomials, t.coefficients, t.algebra) for t in terms)
            return self.polynomial(Polynomial.sum(parts))
        squares = [term for term in terms if isinstance(term, GramTerm)]

        def entry(a: int, b: int) -> sp.Expr:
            return self.polynomial(Polynomial.sum(_entry(term, min(a, b), max(a, b)) for term in squares))

        return sp.Matrix(side, side, entry)


def _around_a_hole(term: Term) -> Polynomial:
    """The multiplier of a constraint on operators, with a hole for that constraint. φ₀ needs none."""
    algebra = term.algebra
    if not isinstance(term, GramTerm):
        words = (word if HOLE in word else (*word, HOLE) for word in monomials.to_words(term.monomials))
        return Polynomial.from_terms(zip(words, term.coefficients.tolist(), strict=True), algebra)
    if not term.constraint:
        real = Polynomial.from_arrays(term.monomials, term.coefficients / 2, algebra)
        return real + real.adjoint
    basis = monomials.to_words(term.support.monomials)
    rows = (list(zip(basis, row, strict=True)) for row in term.gram.tolist())
    parts = (algebra.around([(word, 1)], row) for word, row in zip(basis, rows, strict=True))
    return Polynomial.from_terms(chain.from_iterable(parts), algebra)


def _entry(term: GramTerm, a: int, b: int) -> Polynomial:
    side = term.factor.side
    products = Basis(term.support.monomials[::side], 1, term.algebra).products
    return Polynomial.from_arrays(
        products.monomials, products.sums(term.gram[a::side, b::side]), term.algebra
    )
