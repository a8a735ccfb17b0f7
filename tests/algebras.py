"""Two small algebras that are not commuting monomials, each with only the methods that it must have."""

from collections import Counter
from fractions import Fraction
from functools import reduce
from itertools import combinations_with_replacement, product

import numpy as np
import sympy as sp

from tsdp_model.atoms import monomials
from tsdp_model.atoms.algebra import Algebra
from tsdp_model.atoms.polynomial import Polynomial


class Chebyshev(Algebra):
    """The word (0, 0, 2) is T₂(x₀)·T₁(x₂). A product has several terms."""

    name = "Chebyshev polynomials"
    commutes = True

    def of_degree(self, variables, degree):
        return list(combinations_with_replacement(variables, degree))

    def multiply(self, left, right):
        for (u, a), (v, b) in product(left, right):
            # TₘTₙ = (Tₘ₊ₙ + T|ₘ₋ₙ|)/2 in each variable.
            choices = [
                [(i,) * (u.count(i) + v.count(i)), (i,) * abs(u.count(i) - v.count(i))]
                for i in sorted({*u, *v})
            ]
            yield from ((sum(runs, ()), a * b * Fraction(1, 2 ** len(runs))) for runs in product(*choices))

    def adjoint(self, terms):
        return terms

    def renumber(self, terms, index):
        return [(tuple(sorted(index[i] for i in word)), value) for word, value in terms]

    def evaluate(self, words, point):
        angles = np.arccos(point)
        counts = map(Counter, monomials.to_words(words))
        return np.array([np.prod([np.cos(n * angles[i]) for i, n in own.items()]) for own in counts])

    def to_sympy(self, word, variables):
        return sp.Mul(*(sp.chebyshevt(n, variables[i]) for i, n in Counter(word).items()))


class Involutions(Algebra):
    """Symmetric operators with square 1. Numbers 0 and 1 anticommute, and there is no other relation."""

    name = "involutions"
    commutes = False

    def _normal(self, word, value):
        for k in range(len(word) - 1):
            if word[k] == word[k + 1]:
                return self._normal(word[:k] + word[k + 2 :], value)
            if word[k : k + 2] == (1, 0):
                return self._normal((*word[:k], 0, 1, *word[k + 2 :]), -value)
        return word, value

    def of_degree(self, variables, degree):
        return [word for word in product(variables, repeat=degree) if self._normal(word, 1) == (word, 1)]

    def multiply(self, left, right):
        return (self._normal(u + v, a * b) for (u, a), (v, b) in product(left, right))

    def adjoint(self, terms):
        return (self._normal(word[::-1], value) for word, value in terms)

    def renumber(self, terms, index):
        return [self._normal(tuple(index[i] for i in word), value) for word, value in terms]

    def evaluate(self, words, point):
        """`point` is a stack of matrices."""
        one = np.eye(point.shape[1])
        return np.array([reduce(np.matmul, point[list(word)], one) for word in monomials.to_words(words)])

    def to_sympy(self, word, variables):
        return sp.Mul(*(variables[i] for i in word))


def involutions(rng):
    """Three 4×4 matrices that meet the relations of `Involutions`."""
    frame = np.linalg.qr(rng.standard_normal((4, 4)))[0]
    anticommuting = [np.kron(pauli, np.eye(2)) for pauli in ([[0, 1], [1, 0]], [[1, 0], [0, -1]])]
    return np.array([*anticommuting, frame * [1, 1, -1, -1] @ frame.T])


def random_self_adjoint(rng, algebra, size, degree):
    words = monomials.to_words(algebra.up_to_degree(range(size), degree))
    terms = [(word, int(rng.integers(1, 9))) for word in words]
    return Polynomial.from_terms([*terms, *algebra.adjoint(terms)], algebra)


def value_at(polynomial, point):
    return np.tensordot(polynomial.coefficients, polynomial.algebra.evaluate(polynomial.monomials, point), 1)
