"""Exact curves that run far out, where floats see nothing: rays of unbounded problems, and counterexamples.

A slope of 10⁻⁹ along a valley is invisible to a local solver, so variables that equalities or a square
determine are first eliminated exactly. The rest follow a guessed direction, and are then mended one at a
time, each by solving a constraint that the curve misses. A valley that is no graph of a polynomial is
followed along a branch of the curve on which the objective's slope in one variable is 0. Nothing guessed is
trusted.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from itertools import chain
from math import lcm, prod
from typing import TYPE_CHECKING

import numpy as np
from scipy.optimize import minimize

from ..atoms.commuting import MONOMIALS
from ..atoms.condition import Condition, implied, nonnegative
from ..atoms.exact_values import ExactPolynomial, by_powers
from ..atoms.numbers import is_exact, to_flint
from ..atoms.polynomial import Polynomial
from ..atoms.substitution import substitute
from ..atoms.system import System
from ..clock import checkpoint
from ..coordinates.elimination import Solved, defined_by, eliminate, solved_for
from ..intervals.box import Box
from ..limits import SizeError
from ..modeling.problem import Problem
from ..tuning import minimizers as tuning
from ..tuning import tolerances
from ..tuning.effort import DRAWS, MANY_VARIABLES
from ..tuning.precision import SOLVER_NOISE
from .branches import Branch, Plane, branches
from .germs import Germ
from .local import LocalSolver
from .newton import Exact
from .square_roots import is_semidefinite_at

if TYPE_CHECKING:
    from flint import fmpq_poly

Curve = list[Germ]


def is_ray(problem: Problem, curve: Curve) -> bool:
    """Whether the curve is feasible for all large whole t, and takes the objective to -∞."""
    try:
        if not _at_most(problem.objective, curve).falls_without_bound:
            return False
        is_integral = all(_is_integer(curve[i]) for i in problem.integers)
        matrices = (c.matrix for c in problem.conditions if c.matrix)
        return (
            is_integral
            and all(_at_most(-g, curve).sign <= 0 for g in nonnegative(problem.conditions))
            and all(G.is_exact and is_semidefinite_at(G, curve, lambda v: Germ.of(v).sign) for G in matrices)
        )
    except ArithmeticError:
        return False


def _on(polynomial: Polynomial, curve: Curve) -> Germ:
    """The polynomial along the curve. FLINT alone does it if no coordinate has a root or a denominator."""
    germs = {i: curve[i] for i in polynomial.variables}
    is_plain = all(germ.radicand is None and germ.denominator == 1 for germ in germs.values())
    value = ExactPolynomial(polynomial)({i: germ.a for i, germ in germs.items()} if is_plain else germs)
    return Germ(value) if is_plain and germs else Germ.of(value)


def _is_integer(germ: Germ) -> bool:
    return germ.radicand is None and germ.denominator == 1 and germ.a.denom() == 1


def in_whole_steps(curve: Curve, integers: Iterable[int]) -> Curve:
    """The curve at a multiple of its parameter, which clears the denominators of the integers' slopes."""
    multiple = lcm(*(int(curve[i].a.denom()) for i in integers))
    return curve if multiple == 1 else [germ.along(Germ([0, multiple])) for germ in curve]


def _at_most(polynomial: Polynomial, curve: Curve) -> Germ:
    """The polynomial on the curve, plus all that its inexact coefficients may be off by."""
    total = _on(polynomial, curve)
    for word, value in polynomial.terms.items():
        if not is_exact(value):
            term = _on(Polynomial({word: value}), curve)
            total = total + term * to_flint(term.sign * tolerances.DATA_ROUNDING)
    return total


def points_on(problem: Problem, curve: Curve, floor: float) -> Iterator[Exact]:
    """Points of the curve with a value below `floor`, lowest first.

    They are sought where the objective turns or a constraint ends, and at ever larger parameters.
    """
    parameters = [to_flint(t) for t in tuning.CURVE_SAMPLES]
    with suppress(ArithmeticError):
        f, *constraints = (_on(p, curve) for p in problem.polynomials)
        slope = f.a.derivative() * f.denominator - f.a * f.denominator.derivative()
        for polynomial in (slope, *(g.a for g in constraints)):
            parameters += [to_flint(t) for t in _real_roots(polynomial) if 0 < t <= tuning.CURVE_SAMPLES[-1]]
        defined = (
            t for t in parameters if f.denominator(t) != 0 and all(g.denominator(t) != 0 for g in constraints)
        )
        for t in sorted(defined, key=f.at):
            if floor < np.inf and f.at(t) >= to_flint(floor):
                return
            with suppress(ZeroDivisionError):
                yield [germ.at(t) for germ in curve]


def _real_roots(polynomial: fmpq_poly) -> list[float]:
    """In floats, since isolating clustered roots exactly can take minutes and cannot be interrupted."""
    checkpoint()
    coefficients = polynomial.coeffs()
    largest = max(map(abs, coefficients), default=0)
    with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
        roots = np.roots([float(value / largest) for value in reversed(coefficients)])
        return roots.real[np.abs(roots.imag) <= tolerances.SAME_POINT * np.abs(roots)].tolist()
    return []


def curves(
    problem: Problem, box: Box, base: np.ndarray, directions: Sequence[np.ndarray] = (), runaways: bool = True
) -> Iterator[Curve]:
    """Curves that are feasible for large t: from `base` along some `directions`, and others."""
    checkpoint()
    objective = problem.objective.written_in(MONOMIALS)
    reduced, solved = _reduced(
        replace(problem, objective=objective, conditions=tuple(implied(problem.conditions)))
    )
    free = [i for i in np.flatnonzero(np.isinf(box.reach)).tolist() if i not in solved]
    terms = sum(len(p.terms) * max(p.degree, 1) for p in reduced.polynomials) + problem.size
    images = {i: ExactPolynomial(image) for i, image in solved.items()}
    guesses = chain(
        _guesses(reduced, box, base, [*directions], free, runaways), _valleys(reduced, base, free)
    )
    for _, guess in zip(range(max(2, tuning.CURVE_WORK // terms)), guesses, strict=False):
        checkpoint()
        with suppress(ArithmeticError):
            for curve in _mended(reduced, guess, set(solved), tuning.MENDED_VARIABLES):
                yield [Germ.of(images[i](curve)) if i in images else germ for i, germ in enumerate(curve)]


def _reduced(problem: Problem) -> tuple[Problem, Solved]:
    """The problem without the variables that an equality defines, or that only a square holds."""
    solved: Solved = {}
    with suppress(SizeError, OverflowError):
        while problem.size <= MANY_VARIABLES and (found := _definition(problem)):
            step = solved_for(*found, {})
            conditions = (
                Condition(substitute(c.polynomial, step), c.is_equality) for c in problem.conditions
            )
            objective = substitute(problem.objective, step)
            reduced = replace(problem, objective=objective, conditions=tuple(conditions))
            # Both change at once, as either step may be too large.
            problem, solved = reduced, solved_for(*found, solved)
    return problem, solved


def _definition(problem: Problem) -> tuple[int, Polynomial] | None:
    """A variable, and an equality that defines it at every minimizer."""
    equalities = [c.polynomial for c in problem.conditions if c.is_equality]
    for h in sorted(equalities, key=lambda h: h.degree):
        for i in set(defined_by(h)) - problem.integers:
            if h.degree == 1 or h.degree * problem.degree <= tuning.ELIMINATED_DEGREE:
                return i, h
    constrained = {i for g in problem.polynomials[1:] for i in g.variables} | problem.integers
    for i in set(problem.objective.variables) - constrained:
        powers = by_powers(problem.objective, i)
        if len(powers) == 3 and not powers[2].degree and powers[2].terms[()] > 0:
            slope = powers[1] + powers[2] * Polynomial.variable(i) * 2
            if 2 * slope.degree <= max(problem.degree, tuning.ELIMINATED_DEGREE):
                return i, slope
    return None


def _guesses(
    problem: Problem,
    box: Box,
    base: np.ndarray,
    directions: list[np.ndarray],
    free: list[int],
    runaways: bool,
) -> Iterator[Curve]:
    moves = np.zeros(problem.size)
    moves[free] = 1
    if not free:
        yield from _lines(problem, base, moves)
        return
    axes = (np.eye(1, problem.size, i)[0] for i in free)
    few = len(free) <= DRAWS
    for direction in chain(directions, _slowest_growth(problem.objective, moves), axes if few else [moves]):
        for sign in (1, -1):
            yield from _lines(problem, base, sign * direction * moves)
    if runaways and problem.size <= MANY_VARIABLES:
        for near, far in _runaways(problem, box, base, moves):
            yield from _lines(problem, near, (far - near) * moves)
    for axis in axes:
        for sign in (1, -1):
            yield from _lines(problem, base, sign * axis)


def _valleys(problem: Problem, base: np.ndarray, free: list[int]) -> Iterator[Curve]:
    """Curves on which one variable runs off, and others in turn keep to the floor of a valley."""
    moving = [i for i in free if i in problem.objective.variables and i not in problem.integers]
    for lead in moving if len(moving) <= tuning.VALLEY_VARIABLES else ():
        for sign in (1, -1):
            line = next(_lines(problem, base, sign * np.eye(1, problem.size, lead)[0]))
            yield from _on_the_floor(problem.objective, line, [i for i in moving if i != lead])


def _on_the_floor(objective: Polynomial, curve: Curve, waiting: list[int]) -> Iterator[Curve]:
    """The curve with the first of some variables where the slope in it vanishes, and then with the next."""
    if not waiting:
        return
    i, *others = waiting
    for floor in filter(_is_short, _stationary(objective, curve, i)):
        yield floor
        yield from _on_the_floor(objective, floor, others)
    yield from _on_the_floor(objective, curve, others)


def _is_short(curve: Curve) -> bool:
    """A solver's noise makes valleys with endless digits, along which nothing can be evaluated in time."""
    parts = [part for germ in curve for part in (germ.a, germ.denominator)]
    bits = (part.length() * (part.numer().height_bits() + part.denom().bit_length()) for part in parts)
    return sum(bits) <= tuning.VALLEY_BITS


def _stationary(objective: Polynomial, curve: Curve, i: int) -> Iterator[Curve]:
    from flint import fmpq_mpoly_ctx

    checkpoint()
    with suppress(ArithmeticError):
        slope = [_on(p, curve) * k for k, p in enumerate(by_powers(objective, i))][1:]
        if any(germ.radicand is not None for germ in slope):
            return
        denominator = prod(germ.denominator for germ in slope)
        layers = (germ.a * (denominator // germ.denominator) for germ in slope)
        terms = {(a, b): c for b, layer in enumerate(layers) for a, c in enumerate(layer.coeffs()) if c != 0}
        for factor, _ in fmpq_mpoly_ctx.get(("x", 2), "lex").from_dict(terms).factor()[1]:
            plane = {(int(a), int(b)): value for (a, b), value in factor.terms()}
            for t, y in _solutions(plane):
                yield [y if j == i else germ.along(t) for j, germ in enumerate(curve)]


def _solutions(plane: Plane) -> Iterator[Branch]:
    """Exact ones where the curve is at most quadratic in y, and series, in both directions."""
    width, degree = (max(powers) for powers in zip(*plane, strict=True))
    if degree <= 2:
        powers = [Germ([plane.get((a, b), 0) for a in range(width + 1)]) for b in range(degree + 1)]
        with suppress(ArithmeticError):
            yield from (Branch(Germ([0, 1]), root) for root in _roots(powers))
    for branch in branches(plane) if degree > 1 else ():
        yield branch
        yield Branch(*(germ.along(Germ([0, -1])) for germ in branch))


def _slowest_growth(objective: Polynomial, moves: np.ndarray) -> Iterator[np.ndarray]:
    """Directions in which the terms of the highest degree are least, unless they are plainly positive."""
    size, degree = len(moves), objective.degree
    top = objective.part(lambda word, _: len(word) == degree and moves[list(word)].all())
    if degree < 2 or not 2 <= len(top.variables) <= MANY_VARIABLES:
        return
    form, unit = System([top], size), np.abs(top.coefficients).max()

    def on_the_sphere(v: np.ndarray) -> tuple[float, np.ndarray]:
        checkpoint()
        length = np.linalg.norm(v)
        value, slope = form.values(v / length)[0] / unit, form.jacobian(v / length)[0] / unit
        return value, (slope - degree * value * v / length) / length

    for start in np.random.default_rng(0).standard_normal((DRAWS // 2, size)) * moves:
        least = minimize(on_the_sphere, start, jac=True, method="L-BFGS-B", options=tuning.BOUNDED_OPTIONS)
        if least.fun < SOLVER_NOISE:
            yield least.x


def _runaways(
    problem: Problem, box: Box, base: np.ndarray, moves: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Local minima in a smaller and a larger box, where the second has followed the boundary."""
    rng = np.random.default_rng(0)
    solver = LocalSolver(problem, np.inf)
    draws = rng.standard_normal((DRAWS // 2, problem.size))
    for noise in (sign * draw for draw in draws for sign in (1, -1)):
        points = [base + noise * moves * tuning.RUNAWAY_BOXES[0] / 3]
        for radius in tuning.RUNAWAY_BOXES:
            limits = Box(
                np.where(moves, np.maximum(box.lower, base - radius), box.lower),
                np.where(moves, np.minimum(box.upper, base + radius), box.upper),
            )
            points.append(solver.candidates(points[-1], limits, confined=True)[0])
        near, far = points[1:]
        if np.isfinite(far).all() and np.abs(far - base).max() > 3 * tuning.RUNAWAY_BOXES[0]:
            yield near, far


def _fractions(values: np.ndarray, denominator: int) -> Exact:
    """The nearest with at most this denominator. Most are integers, which need no continued fraction."""
    checkpoint()
    nearest = np.round(values)
    distinct, places = np.unique(
        np.where(abs(values - nearest) < 0.5 / denominator, nearest, values), return_inverse=True
    )
    fractions = [to_flint(Fraction(value).limit_denominator(denominator)) for value in distinct.tolist()]
    return [fractions[place] for place in places.tolist()]


def _lines(problem: Problem, base: np.ndarray, direction: np.ndarray) -> Iterator[Curve]:
    """Lines with ever longer fractions, kept exactly on the linear constraints that they run along."""
    direction = direction / (np.abs(direction).max(initial=0.0) or 1.0)
    faces = []
    for g in problem.polynomials[1:] if problem.size <= MANY_VARIABLES else ():
        if g.degree == 1 and len(g.variables) > 1:
            slope = g - g.terms.get((), 0)
            if abs(slope(direction)) <= SOLVER_NOISE * np.abs(slope.coefficients).max():
                faces.append(slope)
    along = eliminate(faces, np.abs(direction).tolist())
    seen = []
    for denominator in tuning.DENOMINATORS:
        line = [_fractions(part, denominator) for part in (base, direction)]
        for i, image in along.items():
            line[1][i] = ExactPolynomial(image)(line[1])
        if line not in seen:
            seen.append(line)
            yield [Germ([start, step]) for start, step in zip(*line, strict=True)]


def _mended(problem: Problem, curve: Curve, fixed: set[int], depth: int) -> Iterator[Curve]:
    """The curve if it is feasible for large t, or else those that solve a missed constraint."""
    for condition in problem.conditions:
        checkpoint()
        sign = _on(condition.polynomial, curve).sign
        if sign < 0 or (sign > 0 and condition.is_equality):
            break
    else:
        yield curve
        return
    # A variable that is constant so far goes first, which leaves the curve its direction.
    options = sorted(set(condition.polynomial.variables) - fixed, key=lambda i: curve[i].a.degree())
    for i in options[:2] if depth else ():
        with suppress(ArithmeticError):
            for root in _roots([_on(p, curve) for p in by_powers(condition.polynomial, i)]):
                checkpoint()
                yield from _mended(problem, [*curve[:i], root, *curve[i + 1 :]], fixed | {i}, depth - 1)


def _roots(powers: list[Germ]) -> list[Germ]:
    """Those of a linear or quadratic polynomial with these coefficients."""
    while powers and powers[-1].sign == 0:
        powers = powers[:-1]
    if len(powers) == 2:
        return [powers[0] * -1 / powers[1]]
    if len(powers) != 3:
        return []
    c, b, a = powers
    root = (b * b + a * c * -4).square_root()
    return [(b + root * sign) / (a * -2) for sign in (-1, 1)]
