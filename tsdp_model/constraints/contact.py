"""The points at which a solved polynomial touches zero, read from the constraint's moments."""

from dataclasses import replace
from typing import Any

import numpy as np
import sympy as sp

from ..atoms import monomials
from ..atoms.condition import Condition
from ..atoms.moments import Moments
from ..atoms.polynomial import Polynomial
from ..atoms.system import System
from ..bounds.incumbents import Incumbents
from ..coordinates.centred import Centred
from ..coordinates.change import Frame
from ..coordinates.sizes import magnitude
from ..minimizers.representations import representations
from ..modeling.problem import Problem
from ..tuning import tolerances
from .answer import Answer
from .units import natural_units


def contact_points(answer: Answer) -> list[np.ndarray]:
    """Distinct points of the set, in the user's variables, at which p is least and about 0, lowest first."""
    problem, units, moments = answer.problem, answer.lowered.units, answer.local_moments
    size = problem.size - problem.side
    if moments is None or not size:
        return []
    moments = _traced(moments, problem) if problem.side else moments
    mass = moments.of(Polynomial.constant(1))
    if not mass > 0:
        return []
    problem = _on_the_sphere(problem) if problem.side else problem
    level = _size_of_p(answer)
    identity, box = Frame.identity(problem.size), answer.lowered.box(answer.problem)
    problem = replace(problem, objective=problem.objective * (1 / level))
    found = Incumbents(Centred(problem, identity, problem, box), tolerances.OPTIMALITY, np.inf)
    found.extract(
        replace(moments, values=moments.values / mass), 0.0, size, lambda x: _with_vector(problem, x)
    )
    if not found.value <= tolerances.INACCURATE:
        return []
    points: list[np.ndarray] = []
    for x in (point[:size] for point in found.best()):  # z and -z belong to one x
        if not any(
            np.allclose(x, other, rtol=0, atol=tolerances.SAME_POINT * units.scale[:size]) for other in points
        ):
            points.append(x)
    return [units.frame.point(np.append(x, np.zeros(problem.side)))[:size] for x in points]


def contact_matrices(answer: Answer) -> list[dict[sp.Expr, Any]]:
    """The same for operators: matrices that meet the relations, at which p's least eigenvalue is about 0."""
    problem, moments = answer.problem, answer.local_moments
    if moments is None or not (mass := moments.of(Polynomial.constant(1))) > 0:
        return []
    state, level = replace(moments, values=moments.values / mass), answer.lowered.request.level
    lowered = answer.lowered.units.scale
    # A high level raises tiny sizes to keep their powers in range, and the relations would pass at those.
    sizes = np.minimum(lowered, natural_units(problem, 1, may_shift=False, modest=False).scale)
    for found in representations(problem, state, level, lowered, sizes):
        if touching := [own for own in found if own.value <= tolerances.INACCURATE * _size_of_p(answer)]:
            return [own.named(problem) for own in sorted(touching, key=lambda own: own.value)]
    return []


def _size_of_p(answer: Answer) -> float:
    units = answer.lowered.units
    size = magnitude(answer.problem.objective, units.scale)
    return min(size, max(1.0, units.size, *np.abs(answer.values))) or 1.0


def _traced(moments: Moments, problem: Problem) -> Moments:
    """The moments of x under the trace of a matrix's dual."""
    pairs = zip(monomials.to_words(moments.monomials), moments.values.tolist(), strict=True)
    trace = Polynomial.from_terms(
        (word[:-2], value) for word, value in pairs if word and word[-1] == word[-2]
    )
    return Moments(trace.monomials, trace.coefficients, moments.algebra)


def _on_the_sphere(problem: Problem) -> Problem:
    squares = [(i, i) for i in range(problem.size - problem.side, problem.size)]
    sphere = Polynomial(dict.fromkeys(squares, 1), problem.objective.algebra) - 1
    return replace(problem, conditions=(*problem.conditions, Condition(sphere, True)))


def _with_vector(problem: Problem, x: np.ndarray) -> np.ndarray:
    """x, and for a matrix the eigenvector of its least eigenvalue there."""
    if not problem.side:
        return x
    whole = np.append(x, np.zeros(problem.side))
    hessian = System([problem.objective], problem.size).hessian(whole, np.ones(1)).toarray()
    return np.append(x, np.linalg.eigh(hessian[len(x) :, len(x) :])[1][:, 0])
