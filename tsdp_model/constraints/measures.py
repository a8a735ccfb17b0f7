"""Unknown measures, known by their moments."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np
import sympy as sp

from ..atoms import monomials
from ..atoms.chebyshev import Chebyshev
from ..atoms.commuting import MONOMIALS
from ..atoms.moments import Moments
from ..atoms.polynomial import Polynomial
from ..atoms.system import System
from ..coordinates.change import Frame
from ..coordinates.chebyshev import chebyshev_frame, is_boxed
from ..coordinates.choice import natural_frame
from ..coordinates.units import Units
from ..intervals.box import enclose
from ..limits import level_from
from ..lowering.ansatz import ONE
from ..lowering.putinar import half_degree, require_room
from ..minimizers.extraction import weighted_atoms
from ..modeling.bases import BasisChoice
from ..modeling.expansion import Expander, as_variables, brief
from ..modeling.membership import read_membership
from ..modeling.problem import Problem
from ..modeling.unknowns import Unknown, affine_expression, entries_of, symbol
from ..reductions.structure import Structure
from ..tuning import extraction as tuning
from ..tuning.coordinates import CANCELLING_DEGREE
from .cones import SOS
from .moment_cone import MomentCone, MomentConstraint
from .request import Request


class Measure:
    """An unknown nonnegative measure μ on a set, known by its moments of degree up to 2·`level`.

    Its `constraints` say that ∫ g·q² dμ ≥ 0 for 1 and each inequality g ≥ 0 of the set, and that ∫ h·q dμ = 0
    for each equality h = 0, for every polynomial q that the degree allows. Every true measure meets them, so
    a minimum over them is a lower bound, which rises with the level.

    Parameters
    ----------
    variables
        The symbols of the space.
    level
        Half the highest degree that can be integrated.
    on
        The constraints of the set, as for a `POP`.

    Attributes
    ----------
    variables, level
        As above.

    Examples
    --------
    The largest variance of a distribution on [0, 1] with the mean 1/2:

    >>> x = sp.Symbol("x")
    >>> mu = tm.Measure([x], 1, on=[x * (1 - x) >= 0])
    >>> known = [*mu.constraints, mu.integral(1) == 1, mu.integral(x) == 0.5]
    >>> problem = cp.Problem(cp.Maximize(mu.integral((x - 0.5) ** 2)), known)
    >>> print(round(problem.solve(solver=tm.TSDPSolver()), 3))
    0.25
    """

    def __init__(self, variables: Any, level: int, on: Any = ()) -> None:
        self.variables = as_variables(variables)
        stated, _ = read_membership(0, on, self.variables, None)
        if stated.unknowns:
            raise ValueError(
                f"the set of a measure holds {stated.unknowns[0]}; put its value in with tm.value, and "
                "make a new measure when that changes"
            )
        self.level = level_from(level, max(map(half_degree, stated.conditions), default=0))
        require_room(
            stated.conditions, self.level, [(range(stated.size), range(1, len(stated.conditions) + 1))]
        )
        self._frame = _frame_for(stated, 2 * self.level)
        self._local = local = self._frame.problem(stated)
        algebra, size = local.objective.algebra, local.size
        self._monomials = algebra.up_to_degree(range(size), 2 * self.level)
        self._moments = cp.Variable(len(self._monomials))
        self._unknowns = dict(zip(monomials.to_words(self._monomials), symbol(self._moments), strict=True))
        # The polynomials that the measure integrates to a number of at least 0.
        generic = Polynomial({(*word, k): 1 for k, word in enumerate(self._unknowns, size)}, algebra)
        problem = replace(local, objective=generic, unknowns=tuple(self._unknowns.values()))
        request = Request(
            problem, [SOS()] * (len(local.conditions) + 1), self.level, Structure(), BasisChoice()
        )
        units = Units(
            replace(Frame.identity(size), algebra=None if algebra == MONOMIALS else algebra), np.ones(size)
        )
        names, is_bounded = ", ".join(map(str, self.variables)), is_boxed(enclose(stated.conditions, size))
        cone = MomentCone(request, units, names, is_bounded)
        self._constraint = MomentConstraint(cone.atom(self._moments), cp.Constant(np.zeros(cone.size)))

    def __repr__(self) -> str:
        return repr(self._constraint)

    @property
    def constraints(self) -> list[cp.Constraint]:
        """What the problem must hold for the moments to be those of a measure on the set."""
        return [self._constraint]

    def integral(self, p: Any) -> cp.Expression:
        """∫ p dμ, as an affine CVXPY expression. A list or `Matrix` keeps its shape; parameters stay."""
        (shape, parts), expand = entries_of(p), Expander()
        polynomials = [expand(part) for part in parts]
        others = [own for own in expand.index if own not in self.variables]
        if stranger := next((own for own in others if not isinstance(own, Unknown)), None):
            raise ValueError(f"{stranger} is no variable of this measure; substitute it, or list it")
        problem, index = self._local, expand.renumbering([*self.variables, *others])
        entries = []
        for row, (part, polynomial) in enumerate(zip(parts, polynomials, strict=True)):
            local = self._frame.polynomial(polynomial.renumber(index))
            if max(local.variables, default=-1) < problem.size:
                self._constraint.cone.integrands.append(local)
            words, unknowns = zip(*map(problem.split, local.terms), strict=True) if local.terms else ((), ())
            if (degree := max(map(len, words), default=0)) > 2 * self.level:
                raise ValueError(
                    f"{brief(part)} has degree {degree}, and this measure knows moments up to "
                    f"{2 * self.level}; give it level {(degree + 1) // 2}"
                )
            entries += [
                (row, [*(others[k] for k in own), self._unknowns[word]], value)
                for own, word, value in zip(unknowns, words, local.terms.values(), strict=True)
            ]
        return cp.reshape(affine_expression(entries, len(parts)), shape, order="C")

    def atoms(self) -> list[tuple[float, dict[sp.Expr, float]]]:
        """After a solve, the weight and the place of each point that the measure consists of, heaviest first.

        A mass below 10⁻⁷ counts as none.

        Raises
        ------
        ValueError
            If the moments are not those of a few points: no truncation of their matrix is flat.
        """
        if self._moments.value is None:
            raise ValueError("this measure has no value; solve a problem that holds its constraints")
        local = self._local
        moments = Moments(self._monomials, self._moments.value, local.objective.algebra)
        if moments.of(ONE) <= tuning.NO_MASS:
            return []
        found = weighted_atoms(moments, local.size)
        conditions = System([c.polynomial for c in local.conditions], local.size)
        slack = tuning.ATOM_TOLERANCE * conditions.magnitudes(np.ones(local.size))
        if not found or any((conditions.values(u) < -slack).any() for _, u in found):
            raise ValueError(
                "these moments are not those of a few points of the set, as no truncation of their matrix is "
                "flat. The measure may be spread out. If not, raise the level, or add a small multiple of "
                "the integral of a sum of squares to the cost"
            )
        return [(w, dict(zip(self.variables, self._frame.point(u).tolist(), strict=True))) for w, u in found]


def _frame_for(problem: Problem, degree: int) -> Frame:
    """Each bounded variable goes to [-1, 1], and from some degree on gets Chebyshev polynomials."""
    box = enclose(problem.conditions, problem.size)
    natural, centred = natural_frame([], problem.conditions, box)
    # Far from the origin, the box is tight only once the set is centred.
    box = box.within(natural.inverse.box(centred))
    unbounded = range(problem.size) if box.is_empty else np.flatnonzero(np.isinf(box.reach)).tolist()
    frame = chebyshev_frame(box, unbounded)
    sources = [natural if i in unbounded else frame for i in range(problem.size)]
    is_high = degree >= CANCELLING_DEGREE and frame.algebra != Chebyshev(frozenset())
    return replace(
        frame,
        centres=tuple(source.centres[i] for i, source in enumerate(sources)),
        widths=tuple(source.widths[i] for i, source in enumerate(sources)),
        algebra=frame.algebra if is_high else MONOMIALS,
    )
