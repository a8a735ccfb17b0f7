"""One identity of sums of squares."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ...atoms.flint_polynomials import Poly, from_terms
from ...atoms.numbers import to_flint
from ..deduction import Fact, Product, derived
from ..squares import weighted_rows
from ..verifiers.identities import Proof, Terms, unit
from .theorem import Form


class Premises(NamedTuple):
    """What stands for each variable and each constraint of a proof, and why its integers are whole."""

    zero: Poly
    variables: Sequence[Poly]
    constraints: Sequence[Fact | Form]
    wholes: Mapping[int, Fact]

    def read(self, terms: Terms) -> Poly:
        return from_terms(terms, self.variables, self.zero)

    def claim(self, proof: Proof) -> Poly:
        bound = to_flint(proof.bound) * self.read(unit(proof.size, proof.side))
        return proof.sign * (self.read(proof.objective) - bound)


def from_identity(proof: Proof, premises: Premises) -> Fact:
    products = []
    for gram in (gram for gram in proof.grams if gram.rows):
        constraint = premises.constraints[gram.constraint - 1] if gram.constraint else None
        side = len(proof.factor(gram.constraint))
        basis = [premises.read({word: 1}) for word in gram.support]
        for weight, row in weighted_rows(gram):
            vector = [premises.zero] * side
            for place, value, element in zip(gram.positions, row, basis, strict=True):
                vector[place % side] = vector[place % side] + value * element
            if callable(constraint):
                products.append(Product(weight, [constraint(vector)]))
            else:
                products.append(Product(weight, [constraint] if constraint else [], vector[0]))
    equalities = ((premises.constraints[number - 1], premises.read(q)) for number, q in proof.multiples)
    return derived(premises.claim(proof), products, [(h, q) for h, q in equalities if isinstance(h, Fact)])
