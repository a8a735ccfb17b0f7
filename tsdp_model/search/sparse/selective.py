"""A sparse relaxation at the least level, and one level higher on some sets of variables, called parts.

At the least level an equality with a number for its multiplier links only the variables of each term, so
outputs stay out of the cliques. In a part they are substituted, and the certificate is pulled back.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...atoms import monomials
from ...atoms.basis import Basis
from ...atoms.condition import Condition
from ...atoms.matrix import Factor
from ...atoms.monomials import Word
from ...atoms.polynomial import Polynomial
from ...atoms.substitution import substitute
from ...bounds.formulation import support
from ...certificates.certificate import Certificate
from ...clock import checkpoint
from ...constraints.cones import SOS
from ...coordinates.outputs import Outputs
from ...graphs.subsets import Subsets
from ...lowering.ansatz import ONE, Ansatz, Multiple, Square
from ...lowering.identity import FreeTerm, Term, split_pairs
from ...lowering.putinar import Clique, putinar
from ...modeling.problem import Problem
from ...reductions.sparsity.correlative import cliques
from ...reductions.symmetry.signs import split_by_signs
from ...tuning import refinement as tuning

Part = frozenset[int]


class Selective:
    """The relaxations of a problem that leave out the constraints with some numbers.

    The first `stated` conditions are the user's. Substituted ones get the numbers after all others.
    """

    def __init__(self, problem: Problem, stated: int, left_out: Collection[int]) -> None:
        self.problem, self.level, self.outputs = problem, problem.least_level, Outputs(problem)
        self._stated, self._left_out, self._weights = stated, left_out, self.outputs.weights.tolist()
        self._conditions, self._numbers = list(problem.conditions), dict[int, int]()

    def state(self, variables: Iterable[int]) -> Part:
        """Those that are no outputs."""
        return frozenset(i for i in variables if self._weights[i] == 1)

    @cached_property
    def scopes(self) -> dict[int, Part]:
        """For each constraint that defines no output, the variables that a part needs to raise it."""
        spent = {*self.outputs.definitions.values(), *self._left_out}
        numbered = enumerate(self.problem.conditions, 1)
        return {k: scope for k, c in numbered if k not in spent and (scope := self.outputs.variables_of(c))}

    @cached_property
    def _by_scope(self) -> Subsets[int]:
        return Subsets((scope, k) for k, scope in self.scopes.items())

    @cached_property
    def base(self) -> list[Clique]:
        return self._cliques(())

    def _cliques(self, parts: Sequence[Part]) -> list[Clique]:
        """Each part is in one, so that its moments agree with the rest, and so is each short constraint."""
        problem = self.problem
        short = (self.state(c.factor.variables) for c in problem.conditions)
        groups = {
            *(scope for scope in short if 1 < len(scope) <= tuning.SHORT_CONSTRAINT),
            *map(self.state, parts),
        }
        links = monomials.concatenate([support(problem), monomials.from_words(map(tuple, groups))])
        curved = {i for g in problem.polynomials for word in g.terms if len(word) > 1 for i in word}
        return [
            (variables, [k for k in numbers if k not in self._left_out])
            for variables, numbers in cliques(problem.size, links, problem.conditions, self.level)
            if numbers or not curved.isdisjoint(variables)
        ]

    def relax(self, parts: Sequence[Part]) -> tuple[Problem, Ansatz]:
        """The problem with the substituted constraints, and its ansatz."""
        problem, shapes = self.problem, [SOS()] * (len(self.problem.conditions) + 1)
        found = self._cliques(parts) if parts else self.base
        base = putinar(problem.size, problem.conditions, shapes, self.level, found)
        squares, raised = list(base.squares), defaultdict[int, dict[Word, None]](dict)
        for part in parts:
            squares += self._raise(part, raised)
        multiples = [self._multiple(self._numbers[k], list(words)) for k, words in raised.items()]
        for q in base.multiples:
            if q.constraint not in raised:
                multiples.append(q)
            elif rest := [
                word for word in monomials.to_words(q.monomials) if word not in raised[q.constraint]
            ]:
                multiples.append(self._multiple(q.constraint, rest))
        ansatz = split_by_signs(Ansatz(problem.size, tuple(squares), tuple(multiples)), support(problem))
        distinct = {(square.constraint, square.basis.signature): square for square in ansatz.squares}
        extended = replace(problem, conditions=tuple(self._conditions))
        return extended, replace(ansatz, squares=tuple(distinct.values()))

    def _multiple(self, number: int, words: list[Word]) -> Multiple:
        return Multiple(number, self._conditions[number - 1].polynomial, monomials.from_words(words))

    def _raise(self, part: Part, raised: dict[int, dict[Word, None]]) -> list[Square]:
        """The part's squares. The monomials of its equalities' multipliers are added to `raised`."""
        top, bases = self.level + 1, dict[tuple[int, int], Basis]()

        def square(number: int, factor: Factor, degree: int) -> Square:
            if (name := (degree, factor.side)) not in bases:
                bases[name] = Basis(
                    monomials.from_words(self._words(part, degree)).repeat(factor.side, axis=0)
                )
            return Square(number, factor, bases[name])

        squares = [square(0, ONE, top)]
        for k in sorted(self._by_scope.within(part)):
            checkpoint()
            condition = self._substituted(k)
            words = (word for entry in condition.factor.entries for word in entry.terms)
            degree = max((sum(self._weights[i] for i in word) for word in words), default=0)
            if 0 < degree <= 2 * top and condition.is_equality:
                raised[k].update(dict.fromkeys(self._words(part, 2 * top - degree)))
            elif 0 < degree <= 2 * top:
                squares.append(square(self._numbers[k], condition.factor, top - (degree + 1) // 2))
        return squares

    def _words(self, part: Part, degree: int) -> list[Word]:
        """The monomials up to this degree, where an output counts with its weight."""
        words: list[tuple[Word, int]] = [((), 0)]
        for i in sorted(part):
            step = self._weights[i]
            words += [
                (w + (i,) * k, d + k * step) for w, d in words for k in range(1, (degree - d) // step + 1)
            ]
        return sorted((word for word, _ in words), key=lambda word: (len(word), word))

    def _substituted(self, number: int) -> Condition:
        if number not in self._numbers:
            condition, images = self._conditions[number - 1], self.outputs.images
            self._numbers[number] = number
            if not images.keys().isdisjoint(condition.factor.variables):
                self._conditions.append(condition.mapped(lambda g: substitute(g, images)))
                self._numbers[number] = len(self._conditions)
        return self._conditions[self._numbers[number] - 1]

    def pulled_back(self, inner: Certificate) -> Certificate:
        """The identity without substituted constraints. Each is its origin less multiples of equalities."""
        origins = {new: old for old, new in self._numbers.items() if new != old}
        conditions, terms = self.problem.conditions, list[Term]()
        for term in split_pairs(inner._solved):
            if term.constraint not in origins:
                terms.append(term)
                continue
            g = conditions[origins[term.constraint] - 1].polynomial
            terms.append(replace(term, constraint=origins[term.constraint], factor=g))
            for number, quotient in self.outputs.quotients(g).items():
                words = monomials.multiply(
                    term.monomials.repeat(len(quotient.terms), axis=0),
                    np.tile(quotient.monomials, (len(term.monomials), 1)),
                )
                q = Polynomial.from_arrays(words, -np.outer(term.coefficients, quotient.coefficients).ravel())
                terms.append(FreeTerm(number, conditions[number - 1].polynomial, q.monomials, q.coefficients))
        derived = len(conditions) - self._stated
        return inner._replaced(conditions=conditions, terms=terms, derived=derived, frame=None, proof=None)
