"""The graded ring in which a case's proof is sought.

Everything is made homogeneous, by a variable t that stands for 1 if need be. Zeros at infinity are then zeros
like any other. The linear equalities become coordinates, which are 0, and so do the linear inequalities
where they are independent. The other equalities reduce polynomials to a normal form.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cached_property
from math import ceil, lcm
from typing import Any, NamedTuple

import numpy as np

from ...atoms.flint_polynomials import (
    Poly,
    content,
    context,
    divided,
    exponents_of,
    items_of,
    primitive,
    variables_of,
)
from ...clock import checkpoint
from ...limits import SizeError
from ..deduction import Fact, Multiple, derived
from .setting import Known, Setting, combination

MAX_RELATIONS = 30
MAX_MONOMIALS = 500
# A variable is scaled by a power of ten if its size is off by so many decades.
ODD_DECADES = 1.5


class Generator(NamedTuple):
    """`p` is in normal form, and not negative. `exact` is the polynomial of the fact, and `scale` times p.

    t has no fact.
    """

    p: Poly
    degree: int
    exact: Poly
    scale: Any
    fact: Fact | None


class Solved(NamedTuple):
    """The variable's power `degree` is above/below. It `is_signed` if it is known not to be negative."""

    variable: int
    degree: int
    above: Poly
    below: Poly
    is_signed: bool


class Ring:
    """Its variables are the radicals, the outer ones first, then `zeros`, and then the `base` coordinates.

    A base coordinate has the weight `unit`. `leads` has the exponents of the `relations`' leading monomials.
    """

    def __init__(self, setting: Setting, target: Poly) -> None:
        self.setting = setting
        stated = [target, *(known.p for known in (*setting.inequalities, *setting.equalities))]
        self._radicals = setting.radicals_in(stated)[::-1]
        radicals = [setting.radicals[i] for i in self._radicals]
        stated += [radical.relation.p for radical in radicals]
        self._plain = sorted(set().union(*map(variables_of, stated)) - set(self._radicals))
        self._choose_weights(stated)
        self.size = len(self.weights)
        self.context = context(self.size)
        self._choose_coordinates()
        self._choose_units(stated)
        self._equalities = [*setting.equalities, *(radical.relation for radical in radicals)]
        self.relations = self._groebner_basis()
        self.leads = np.array([exponents_of(h)[0] for h, _ in self.relations], dtype=int).reshape(
            -1, self.size
        )
        self._monomials: dict[int, np.ndarray] = {}
        signs = [radical.sign for radical in radicals if radical.sign]
        self.generators = self._distinct([*self._inequalities, *signs])
        self.target = self.into(target)

    def _choose_weights(self, polynomials: Sequence[Poly]) -> None:
        weights = np.zeros(len(self.setting.images), dtype=object)
        weights[self._plain] = 1

        def degrees(p: Poly) -> set:
            return {weights @ exponents for exponents in exponents_of(p)} or {0}

        for rounded in (Fraction, ceil):
            for i in self._radicals[::-1]:
                radical = self.setting.radicals[i]
                weights[i] = rounded(Fraction(max(degrees(radical.radicand)), radical.degree))
            self.has_t = rounded is ceil
            if self._plain and all(len(degrees(p)) == 1 for p in polynomials):
                break
        self.unit = lcm(*(Fraction(weight).denominator for weight in weights))
        self._order = [*self._radicals, *self._plain]
        self.weights = np.array([*weights[self._order], *[1] * self.has_t], dtype=object) * self.unit
        self.weights = self.weights.astype(int)

    def _homogeneous(self, p: Poly) -> Poly:
        terms = [([exponents[i] for i in self._order], value) for exponents, value in items_of(p)]
        if self.has_t:
            degrees = [int(self.weights[:-1] @ exponents) for exponents, _ in terms]
            top = max(degrees, default=0)
            terms = [
                ([*own, top - degree], value) for (own, value), degree in zip(terms, degrees, strict=True)
            ]
        return self.context.from_dict({tuple(exponents): value for exponents, value in terms})

    def _choose_coordinates(self) -> None:
        """Set `_forward`, the old variables in the new ones, and `_backward`, the new in the setting's."""
        from flint import fmpq_mat

        setting, first, variables = self.setting, len(self._radicals), self.context.gens()
        units = variables[first:]
        flat = _independent([], [self._homogeneous(h.p) for h in setting.equalities if setting.is_linear(h)])
        linear = [(self._homogeneous(g.p), g) for g in setting.inequalities if setting.is_linear(g)]
        kept: list[tuple[Poly, Known | None]] = [*[(units[-1], None)] * self.has_t, *linear]
        for pair in kept[::-1]:
            others = [own for own in kept if own is not pair]
            if combination([*(g for g, _ in others), *flat, *(-h for h in flat)], pair[0]) is not None:
                kept = others
        self._is_t_needed = any(known is None for _, known in kept)
        curved = [known for known in setting.inequalities if not setting.is_linear(known)]
        self._inequalities = [*(known for _, known in kept if known), *curved]
        walls = [primitive(g) for g, _ in kept]
        forms = _independent(flat, walls)
        # A few walls beside an equality would only hide a symmetry.
        is_simplicial = len(forms) == len(flat) + len(walls) and (len(forms) == len(units) or not flat)
        forms = _independent(forms if is_simplicial else flat, units)
        # t leads, so that an equality such as abc = t³ is solved for it, and keeps its symmetry.
        forms[len(flat) :] = sorted(
            forms[len(flat) :], key=lambda form: not (self.has_t and form == units[-1])
        )
        self.zeros, self.base = range(first, first + len(flat)), range(first + len(flat), self.size)
        inverse = fmpq_mat([_linear_part(form)[first:] for form in forms]).inv().tolist()
        self._forward: list[Poly] = [
            *variables[:first],
            *(sum(c * u for c, u in zip(row, units, strict=True)) for row in inverse),
        ]
        wide = context(len(setting.images))
        old = [*map(wide.gen, self._order), *[wide.constant(1)] * self.has_t]
        self._backward = [*old[:first], *(form.compose(*old, ctx=wide) for form in forms)]

    def _choose_units(self, polynomials: Sequence[Poly]) -> None:
        """Scale each variable so that the terms of each polynomial are of about one size."""
        from flint import fmpq

        design, logs = [np.zeros((0, self.size))], [np.zeros(0)]
        for p in (self.into(own).subs(dict.fromkeys(self.zeros, 0)) for own in polynomials):
            if len(p) > 1:
                sizes = np.array([value.p.bit_length() - value.q.bit_length() for value in p.coeffs()])
                exponents = np.array(exponents_of(p))
                design.append((exponents - exponents.mean(axis=0)) / np.sqrt(len(p)))
                logs.append((sizes.mean() - sizes) * np.log10(2) / np.sqrt(len(p)))
        decades = np.linalg.lstsq(np.vstack(design), np.concatenate(logs), rcond=1e-6)[0]
        if len(self.base):
            decades -= np.median(decades[self.base]) * self.weights / self.unit
        decades[self.zeros] = 0
        units = [fmpq(10) ** round(own) if abs(own) > ODD_DECADES else 1 for own in decades.tolist()]
        scaled = [unit * variable for unit, variable in zip(units, self.context.gens(), strict=True)]
        self._forward = [form.compose(*scaled) for form in self._forward]
        self._backward = [image / unit for image, unit in zip(self._backward, units, strict=True)]
        self._images = list(map(self.setting.stated, self._backward))

    def into(self, p: Poly) -> Poly:
        """A polynomial of the setting. `out_of` takes it back exactly."""
        return self._homogeneous(p).compose(*self._forward)

    def has(self, p: Poly) -> bool:
        """Whether a polynomial of the setting has a place here."""
        if not variables_of(p) <= set(self._order):
            return False
        return self.has_t or len({self.degree(term) for term in _terms(self._homogeneous(p))}) == 1

    def out_of(self, p: Poly) -> Poly:
        return p.compose(*self._backward, ctx=self._backward[0].context())

    def stated(self, p: Poly) -> Poly:
        return p.compose(*self._images, ctx=self._images[0].context())

    def degree(self, p: Poly) -> int:
        return int(self.weights @ list(map(int, p.monomial(0)))) if p != 0 else 0

    def reduced(self, p: Poly) -> Poly:
        return divided(p, [h for h, _ in self.relations])[1]

    def multiples(self, p: Poly, more: Sequence[tuple[Poly, Fact]] = ()) -> list[Multiple]:
        """A polynomial that reduces to 0, by `more` equalities first, as a sum of multiples of facts."""
        relations = [*more, *self.relations]
        quotients, _ = divided(p, [h for h, _ in relations])
        return [(fact, self.stated(q)) for (_, fact), q in zip(relations, quotients, strict=True) if q != 0]

    def _groebner_basis(self) -> list[tuple[Poly, Fact]]:
        """By Buchberger's method. Each new equality is derived from those before."""
        self.relations = []
        flat_first = sorted(self._equalities, key=lambda known: not self.setting.is_linear(known))
        waiting = [(self.into(h.p), [(h.fact, self._images[0] * 0 + 1)]) for h in flat_first]
        while waiting:
            checkpoint()
            p, multiples = waiting.pop(0)
            if (h := self.reduced(p)) == 0:
                continue
            if len(self.relations) >= MAX_RELATIONS:
                raise SizeError(
                    f"its equalities imply over {MAX_RELATIONS} others; solve some of them by hand"
                )
            is_given = h == p and len(multiples) == 1
            fact = (
                multiples[0][0]
                if is_given
                else derived(self.stated(h), (), [*multiples, *self.multiples(h - p)])
            )
            for other, other_fact in self.relations:
                first, second = (
                    self.context.term(own.leading_coefficient(), own.monomial(0)) for own in (h, other)
                )
                if not (shared := first.gcd(second)).is_constant():
                    a, b = second / shared, -first / shared
                    waiting.append(
                        (a * h + b * other, [(fact, self.stated(a)), (other_fact, self.stated(b))])
                    )
            self.relations.append((h, fact))
        return self.relations

    def generator(self, exact: Poly, fact: Fact | None) -> Generator:
        p = self.reduced(exact)
        return Generator(primitive(p), self.degree(exact), exact, content(p), fact)

    def _distinct(self, knowns: Sequence[Known]) -> list[Generator]:
        """Without those that are squares, which add nothing."""
        generators = [self.generator(self.into(known.p), known.fact) for known in knowns]
        generators += [self.generator(self._forward[-1], None)] if self._is_t_needed else []
        return list({str(g.p): g for g in generators[::-1] if not _is_square(g.p)}.values())[::-1]

    @cached_property
    def t(self) -> Generator | None:
        return self.generator(self._forward[-1], None) if self.has_t else None

    @cached_property
    def signed(self) -> dict[int, Generator]:
        """The variables that are generators themselves."""
        return {i: g for i, u in enumerate(self.context.gens()) for g in self.generators if g.p == u}

    @cached_property
    def solved(self) -> list[Solved] | None:
        """The variables that follow from the others in this order, if each equality gives one as a root."""
        found: list[Solved] = []
        flat = dict.fromkeys(self.zeros, 0)
        for h in (self.into(known.p).subs(flat) for known in self.setting.equalities):
            if h == 0:
                continue
            earlier = set().union(*({own.variable} | variables_of(own.above * own.below) for own in found))
            options = [self._solved_for(h, i) for i in self.base if i not in earlier]
            option = next(filter(None, options), None)
            if option is None or min(variables_of(h), default=0) < self.base.start:
                return None
            found.append(option)
        for i, place in list(enumerate(self._radicals))[::-1]:
            option = self._solved_for(self.into(self.setting.radicals[place].relation.p).subs(flat), i)
            assert option is not None
            found.append(option._replace(is_signed=self.setting.radicals[place].sign is not None))
        return found

    def _solved_for(self, h: Poly, i: int) -> Solved | None:
        powers = {exponents[i] for exponents in exponents_of(h)} - {0}
        if len(powers) != 1:
            return None
        (degree,), rest = powers, h.subs({i: 0})
        return Solved(i, degree, -rest, (h - rest).subs({i: 1}), i in self.signed)

    def monomials(self, degree: int) -> np.ndarray:
        """The exponents of those in normal form, in rows."""
        if degree not in self._monomials:
            rows, left = np.zeros((1, self.size), dtype=int), np.array([degree])
            for i, weight in enumerate(self.weights.tolist()):
                counts = left // weight + 1 if weight else np.full(len(rows), self.leads[:, i].max())
                powers = np.arange(counts.sum()) - (counts.cumsum() - counts).repeat(counts)
                rows, left = rows.repeat(counts, axis=0), left.repeat(counts) - weight * powers
                rows[:, i] = powers
                is_kept = ~np.any(np.all(rows[:, None] >= self.leads, axis=2), axis=1)
                is_kept &= (left == 0) | (i < self.size - 1)
                rows, left = rows[is_kept], left[is_kept]
                if len(rows) > MAX_MONOMIALS * (1 if i == self.size - 1 else 20):
                    raise SizeError(f"its squares would have over {MAX_MONOMIALS} monomials")
            self._monomials[degree] = rows[::-1]
        return self._monomials[degree]

    def points_near(self, values: np.ndarray) -> Iterator[np.ndarray]:
        """The user's variables at a point of the ring. For one at infinity, at some far points toward it."""
        old = np.array([_value(form, values) for form in self._forward])
        own = old[len(self._radicals) :][: len(self._plain)]
        size = np.abs(own).max(initial=0.0) or 1.0
        scales = (
            [size] if not self.has_t else [old[-1]] if old[-1] > 0 else size * 10.0 ** -np.array([1, 3, 6])
        )
        for scale in scales:
            point = np.ones(self.setting.size)
            point[self._plain] = own / scale
            yield point


def _value(form: Poly, values: np.ndarray) -> float:
    return float(np.array(_linear_part(form), dtype=float) @ values)


def _linear_part(form: Poly) -> list[Any]:
    size = form.context().nvars()
    return [form[tuple(int(i == j) for j in range(size))] for i in range(size)]


def _independent(forms: Sequence[Poly], more: Sequence[Poly]) -> list[Poly]:
    """Some linear forms, and as many more as keep them independent."""
    from flint import fmpq_mat

    chosen = list(forms)
    for form in more:
        if fmpq_mat(list(map(_linear_part, [*chosen, form]))).rank() > len(chosen):
            chosen.append(form)
    return chosen


def _terms(p: Poly) -> Iterator[Poly]:
    return (p.context().term(1, monomial) for monomial in p.monoms())


def _is_square(p: Poly) -> bool:
    scale, factors = p.factor_squarefree()
    return scale >= 0 and all(k % 2 == 0 for _, k in factors)
