"""One polynomial of a model that is to be nonnegative, and the units in which its proof is sought."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, reduce
from operator import mul

import numpy as np

from ..atoms.basis import Basis
from ..atoms.exact_values import value_of
from ..atoms.monomials import Word
from ..atoms.numbers import simplest_between
from ..atoms.polynomial import Polynomial
from ..atoms.substitution import substitute
from ..certificates.original import Original
from ..constraints.request import Request
from ..constraints.units import natural_units
from ..coordinates.change import Frame
from ..coordinates.pullback import rewritten
from ..coordinates.units import Units
from ..lowering.ansatz import ONE
from ..lowering.identity import GramTerm, Term, split_pairs
from ..modeling.problem import Problem
from ..proving.claim import Claim
from ..proving.lifting.prover import prove_lifting
from ..proving.sos.joint import Goal
from ..proving.verifiers.identities import Proof
from ..tuning import proofs as tuning


@dataclass(frozen=True, eq=False)
class Template:
    """The units in which a proof is sought, and solved terms, or zeros of their shape."""

    units: Units
    terms: Sequence[Term]

    @classmethod
    def of_square(cls, basis: Basis, tensor: np.ndarray, units: Units) -> Template:
        """For one sum of squares, which is given in the user's variables."""
        term = GramTerm(0, ONE, basis, np.arange(basis.m), tensor.reshape(basis.l, basis.m, basis.m))
        return cls(replace(units, frame=Frame.identity(len(units.scale))), [term]).centred(units.frame)

    def centred(self, frame: Frame) -> Template:
        """The same terms in another frame."""
        step = self.units.frame.inverse.then(frame)
        if step.is_identity:
            return self
        terms = [
            rewritten(term, term.constraint, term.factor.mapped(step.polynomial), step.images)
            for term in split_pairs(self.terms)
        ]
        return Template(replace(self.units, frame=frame), terms)

    def with_short_centre(self) -> Template:
        """Seen from a centre with many digits, no simple zero can be recognized, unless it is that centre."""
        frame = self.units.frame
        free_squares = (t for t in self.terms if isinstance(t, GramTerm) and not t.constraint)
        if frame.algebra is not None or not any(term.support.is_constant.any() for term in free_squares):
            return self
        blurs = (
            w * Fraction(tuning.CENTRE_BLUR * s)
            for w, s in zip(frame.widths, self.units.scale.tolist(), strict=True)
        )
        centres = (
            c and simplest_between(c - blur, c + blur) for c, blur in zip(frame.centres, blurs, strict=True)
        )
        return self.centred(replace(frame, centres=tuple(centres)))


@dataclass(frozen=True, eq=False)
class Statement:
    """The objective of `problem` is nonnegative on its set, once its k-th unknown is `images[k]`.

    The first of `templates` is as the constraint was built. A second is as a solver rescaled it. `held`
    has the model's unknowns that were held in its last solve.
    """

    name: str
    problem: Problem
    images: Sequence[Polynomial]
    templates: Sequence[Template]
    held: frozenset[int] = frozenset()
    request: Request | None = None

    @cached_property
    def unknowns(self) -> set[int]:
        """Those of the model that it has."""
        return {j for word in self.pieces for j in word}

    def with_values(self, exact: Mapping[int, Polynomial]) -> Statement:
        """With constants for some of the model's unknowns."""
        return replace(self, images=[substitute(image, exact) for image in self.images]) if exact else self

    def at(self, values: Sequence[Fraction]) -> Problem:
        """The problem at some values of the model's unknowns."""
        problem = self.problem
        numbers = (value_of(image, values) for image in self.images)
        images = {k: Polynomial.constant(number) for k, number in enumerate(numbers, problem.size)}
        return problem.mapped(lambda polynomial: substitute(polynomial, images))

    def original(self, values: Sequence[Fraction], proof: Proof, deadline: float) -> Original | None:
        """What the user wrote, with the proof of its lifting, if that was no polynomial."""
        if self.request is None or self.request.lifting is None:
            return None
        numbers = {k: Fraction(value_of(image, values)) for k, image in enumerate(self.images)}
        lifting = self.request.lifting_at(numbers)
        if lifting is None:
            return None
        return Original(lifting.variables, prove_lifting(lifting, proof, frozenset(), deadline))

    @cached_property
    def pieces(self) -> dict[Word, Polynomial]:
        """What 1 and each of the model's unknowns multiply."""
        parts: dict[Word, list[Polynomial]] = defaultdict(list)
        for product, piece in self.problem.pieces().items():
            for unknown, weight in reduce(mul, (self.images[k] for k in product), ONE).terms.items():
                parts[unknown].append(piece * weight)
        return {unknown: Polynomial.sum(summands) for unknown, summands in parts.items()}

    def goal(self, template: Template, values: Sequence[Fraction]) -> Goal:
        """The statement in the template's frame."""
        problem, frame = self.problem, template.units.frame
        local = {unknown: frame.polynomial(piece) for unknown, piece in self.pieces.items()}
        known = local.pop(())
        conditions = frame.conditions(self.at(values).conditions)
        claim = Claim(
            problem.variables, known, conditions, tuple(template.terms), 0.0, 1, None, 0, problem.side
        )
        return Goal(claim, {j: piece for (j,), piece in local.items() if piece.terms}, template.units.scale)

    def resized(self, values: Sequence[Fraction]) -> Template:
        """The sizes that the solved p suggests. Before the solve, V − ε·x² says nothing of x."""
        template = self.templates[0]
        if template.units.frame.algebra is not None:  # Chebyshev polynomials have their box
            return template
        local = template.units.frame.problem(replace(self.at(values), unknowns=()))
        with np.errstate(all="ignore"):
            scale = natural_units(local, max(local.degree, 2), may_shift=False, modest=True).scale
        return replace(template, units=replace(template.units, scale=scale))
