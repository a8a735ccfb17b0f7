"""The checked bound of a relaxation in operators."""

from dataclasses import replace

import numpy as np

from ..atoms.polynomial import Polynomial
from ..atoms.words import Words
from ..coordinates.sizes import bounded_reach, sizes_in
from ..intervals.box import Box
from ..intervals.norms import spectra
from ..limits import out_of_memory
from ..lowering.ansatz import Ansatz
from ..modeling.problem import Problem
from .bound import Bound, Effort
from .check import Region
from .scaled_solve import ScaledSolve


def norms_and_sizes(problem: Problem, degree: int) -> tuple[np.ndarray, np.ndarray]:
    """A bound on each letter's norm, which may be infinite, and the size by which it is scaled."""
    algebra = problem.objective.algebra
    assert isinstance(algebra, Words)
    box = spectra(algebra, problem.conditions)
    if box.is_empty:  # any norms hold for operators that do not exist
        box = Box(-np.ones(problem.size), np.ones(problem.size))
    shadows = [
        Polynomial.from_terms((tuple(sorted(word)), max(c, -c)) for word, c in p.terms.items())
        for p in problem.polynomials
    ]
    return bounded_reach(box, degree), algebra.allowed_scale(sizes_in(box, shadows, degree))


def operator_bound(problem: Problem, ansatz: Ansatz, effort: Effort) -> Bound:
    """A bound that rests on a tolerance is kept only with an exact proof, since no search can test it."""
    degree = max([1, problem.degree, *(2 * square.basis.monomials.shape[1] for square in ansatz.squares)])
    with effort.watch.stage("presolve"):
        reach, scale = norms_and_sizes(problem, degree)
    try:
        bound = ScaledSolve(problem, ansatz, Region(reach), scale, effort).run()
    except MemoryError as error:
        raise out_of_memory("this relaxation") from error
    if bound.proved or bound.certificate is None:
        return bound
    return replace(Bound(), moments=bound.moments, work=bound.work)
