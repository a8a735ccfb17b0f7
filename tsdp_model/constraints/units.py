"""The centre and the scale in which a cone's constraint is lowered."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from ..atoms.condition import Condition, implied
from ..atoms.exact_values import value_of
from ..atoms.monomials import Word
from ..atoms.polynomial import Polynomial
from ..atoms.words import Words
from ..coordinates.change import Frame
from ..coordinates.chebyshev import chebyshev_frame, frame_if_cancelling, is_boxed
from ..coordinates.choice import natural_frame, without_constant
from ..coordinates.operators import norms_and_sizes
from ..coordinates.sizes import fitted_logs, magnitude, magnitudes, modest_sizes, sizes_in, variable_sizes
from ..coordinates.units import Units
from ..intervals.box import Box, enclose
from ..intervals.norms import spectra
from ..modeling.problem import Problem
from ..modeling.series import Series
from ..modeling.unknowns import series_of
from ..tuning import constraints as tuning
from ..tuning.coordinates import HIGH_DEGREE, LOPSIDED, PLAIN_WIDTH


def _known_conditions(problem: Problem) -> list[Condition]:
    return [c for c in problem.conditions if max(c.factor.variables, default=-1) < problem.size]


def known_box(problem: Problem) -> Box:
    """A box around the part of the set that holds no parameter."""
    size = problem.size
    if isinstance(algebra := problem.objective.algebra, Words):
        box = spectra(algebra, _known_conditions(problem))
    else:
        box = enclose(_known_conditions(problem), size)
    return Box.everywhere(size) if box.is_empty else box


def with_vector(box: Box, sizes: np.ndarray) -> Box:
    """The box with a matrix's z, which is the last of the variables, within these sizes."""
    reach = np.append(np.full(len(box.lower) - len(sizes), np.inf), sizes)
    return box.within(Box(-reach, reach))


def _targets(problem: Problem) -> list[Polynomial]:
    """What says where p lives: its known part, and what each unknown multiplies.

    A term that an unknown can set at will, as γ does the constant, says nothing.
    """
    pieces = problem.pieces()
    known = pieces.pop(())
    free = {word for piece in pieces.values() if len(piece.terms) == 1 for word in piece.terms}
    fixed = known.part(lambda word, _: word not in free)
    # A shift moves the known terms into those that unknowns can set, so only the constant may be left out.
    target = without_constant(known) if () in free else known
    return [target if len(fixed.terms) > 1 else fixed, *_telling_pieces(problem, pieces)]


def _telling_pieces(problem: Problem, pieces: dict[Word, Polynomial]) -> list[Polynomial]:
    """Those of several terms. Of a series only the lowest count: its monomials say nothing of the origin."""
    groups: dict[Series | None, dict[int, list[Polynomial]]] = defaultdict(lambda: defaultdict(list))
    for unknowns, piece in pieces.items():
        if len(piece.terms) > 1:
            own = problem.unknowns[unknowns[0] :]  # a proof's unknowns are only numbered
            series = series_of(own[0]) if own and len(unknowns) == 1 else None
            groups[series][len(series.words[own[0].position]) if series else 0].append(piece)
    return [piece for by_degree in groups.values() for piece in by_degree[min(by_degree)]]


def natural_units(problem: Problem, degree: int, may_shift: bool, modest: bool) -> Units:
    """Units from the polynomials alone. `modest` ones keep a loose bound from drowning p's known terms."""
    size = problem.size
    if problem.has_operators:
        scale = norms_and_sizes(_targets(problem), _known_conditions(problem), degree)[1]
        return Units(Frame.identity(size), scale, common_size(problem, scale))
    conditions = implied(_known_conditions(problem))
    box, frame = known_box(problem), Frame.identity(size)
    if may_shift:
        natural, _ = natural_frame(_targets(problem), conditions, box, movable=range(size - problem.side))
        frame = Frame(natural.centres, (Fraction(1),) * size)
    if not frame.is_identity:
        problem, conditions = frame.problem(problem), list(frame.conditions(conditions))
        box = known_box(problem)
    targets = _targets(problem)
    # A matrix's z is no place where anything happens. It gets its sizes afterwards, from the diagonal.
    box = with_vector(box, np.ones(problem.side))
    polynomials = [*targets, *(c.polynomial for c in conditions)]
    scale = for_high_degree(sizes_in(box, polynomials, degree), box, polynomials, degree)
    if modest:
        scale = np.where(np.isinf(box.reach), scale, _modest(problem, targets, box, scale, degree))
    scale = _with_even_diagonal(problem, scale)
    return Units(frame, scale, common_size(problem, scale))


def units_at_rest(problem: Problem, cosines: Collection[int], degree: int) -> Units | None:
    """Centred where all angles and variables are 0, if p is 0 there whatever its unknowns are.

    All of its squares then vanish there. Presolve sees that at the origin, and a proof needs no search.
    """
    centres = tuple(Fraction(i in cosines) for i in range(problem.size))
    frame = Frame(centres, (Fraction(1),) * problem.size)
    pieces = problem.pieces().values()
    if problem.side or frame.is_identity or any(value_of(piece, centres) for piece in pieces):
        return None
    return replace(natural_units(frame.problem(problem), degree, may_shift=False, modest=True), frame=frame)


def for_high_degree(
    scale: np.ndarray, box: Box, polynomials: Sequence[Polynomial], degree: int
) -> np.ndarray:
    """With the sizes that the coefficients suggest for unbounded variables, if the degree makes them matter.

    Lorenz's system has coefficients near 10, which look harmless, and at degree 10 moments near 10¹⁴.
    """
    is_free = np.isinf(box.reach) & (scale == 1)
    may_matter = degree * np.log(PLAIN_WIDTH) > np.log(tuning.ROW_SPREAD)
    if not (may_matter and is_free.any() and any(len(p.terms) > 1 for p in polynomials)):
        return scale
    logs = fitted_logs(polynomials, np.log(scale), is_free)
    matters = degree * np.abs(logs[is_free]).max() > np.log(tuning.ROW_SPREAD)
    return variable_sizes(np.exp(logs), [], degree) if matters else scale


def own_box(problem: Problem) -> Box:
    """The known box, with a matrix's z between -1 and 1."""
    return with_vector(known_box(problem), np.ones(problem.side))


def needs_chebyshev(problem: Problem, listed: Sequence[Polynomial]) -> bool:
    """Whether monomials would cancel on the box: in the data, or in unknowns of a high degree."""
    pieces, vector = problem.pieces(), range(problem.size - problem.side, problem.size)
    known, hidden = pieces.pop(()), 2 * bool(problem.side)
    highest = max(pieces.values(), key=lambda piece: piece.degree, default=known)
    if pieces and highest.degree - hidden >= HIGH_DEGREE:
        return True
    polynomials = [known, highest, *problem.polynomials[1:], *listed]
    return frame_if_cancelling(polynomials, own_box(problem), vector) is not None


def has_lopsided_series(problem: Problem) -> bool:
    """Whether an unknown polynomial's monomials would cancel on a box that lies to one side of the origin.

    Those of degree d do so on [0, 1] as much as those of degree 2d do on [-1, 1].
    """
    degree = max((series.degree for series in map(series_of, problem.unknowns) if series), default=0)
    if 2 * degree < HIGH_DEGREE or problem.has_operators:
        return False
    box = own_box(problem)
    return is_boxed(box) and bool((box.upper - box.lower < LOPSIDED * box.reach).any())


def chebyshev_units(problem: Problem) -> Units:
    """The box becomes [-1, 1], where Chebyshev polynomials need no scaling."""
    frame = chebyshev_frame(known_box(problem), range(problem.size - problem.side, problem.size))
    local = replace(problem, objective=frame.polynomial(problem.objective))
    scale = _with_even_diagonal(local, np.ones(problem.size))
    return Units(frame, scale, common_size(local, scale))


def _with_even_diagonal(problem: Problem, scale: np.ndarray) -> np.ndarray:
    """Sizes of at least 1 for a matrix's z, with which the known parts of its diagonal are of like size."""
    first, known = problem.size - problem.side, problem.pieces()[()]
    diagonal = [
        Polynomial({w: c for w, c in known.terms.items() if w[-2:] == (i, i)}, known.algebra)
        for i in range(first, problem.size)
    ]
    sizes = np.array([magnitude(entry, scale) for entry in diagonal])
    ratios = np.divide(sizes.max(initial=0.0), sizes, out=np.ones(len(sizes)), where=sizes > 0)
    return np.append(scale[:first], np.where(ratios > PLAIN_WIDTH, np.sqrt(ratios), 1.0))


def _modest(
    problem: Problem, targets: Sequence[Polynomial], box: Box, scale: np.ndarray, degree: int
) -> np.ndarray:
    scale, known = np.minimum(scale, modest_sizes(box.reach, targets, degree)), targets[0]
    is_form = len({len(word) for word in known.terms if word}) == 1
    if is_form and all(not piece.degree for unknowns, piece in problem.pieces().items() if unknowns):
        # A form may be tight at either end of the box, and the far end would drown the near one.
        scale = np.minimum(scale, np.maximum(box.distance, tuning.ROW_SPREAD ** (1 / max(degree, 2))))
    return scale


def common_size(problem: Problem, scale: np.ndarray) -> float:
    """A factor that all of p's pieces share, as a power of two, or 1 if near."""
    pieces = problem.pieces()
    known = magnitude(pieces.pop(()), scale)
    sizes = [size for size in (known, *magnitudes(list(pieces.values()), scale)) if size] or [1.0]
    size = float(np.clip(1.0, min(sizes), max(sizes)))
    return 1.0 if 1 / PLAIN_WIDTH <= size <= PLAIN_WIDTH else 2.0 ** round(np.log2(size))
