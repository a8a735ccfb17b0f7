"""Unknown measures, known by their moments."""

from __future__ import annotations

from typing import Any

import cvxpy as cp
import numpy as np
import sympy as sp

from ..atoms import monomials
from ..atoms.moments import Moments
from ..atoms.system import System
from ..cvxpy_bridge.internals import LateMatrix
from ..limits import level_from
from ..lowering.ansatz import ONE
from ..lowering.putinar import half_degree, require_room
from ..minimizers.extraction import weighted_atoms
from ..modeling.expansion import Expander, as_variables, brief
from ..modeling.membership import read_membership
from ..modeling.unknowns import Unknown, entries_of, exactly_summed, symbol
from ..tuning import extraction as tuning
from ..tuning.tolerances import NEGLIGIBLE
from .moment_cone import MomentCone, MomentConstraint
from .moment_frame import Integral, MomentFrame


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
        stated = read_membership(0, on, self.variables, None).problem
        if stated.unknowns:
            raise ValueError(
                f"the set of a measure holds {stated.unknowns[0]}; put its value in with tm.value, and "
                "make a new measure when that changes"
            )
        self.level = level_from(level, max(map(half_degree, stated.conditions), default=0))
        require_room(
            stated.conditions, self.level, [(range(stated.size), range(1, len(stated.conditions) + 1))]
        )
        self._frame = frame = MomentFrame(stated, 2 * self.level)
        self._moments = cp.Variable(len(frame.monomials))
        first = self._moments
        if not frame.is_bounded:
            first = LateMatrix((first.size, first.size), frame.to_first) @ first
        self._unknowns = dict(zip(monomials.to_words(frame.monomials), symbol(first), strict=True))
        cone = MomentCone(frame, self._moments, self.level, ", ".join(map(str, self.variables)))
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
        problem, index = self._frame.local, expand.renumbering([*self.variables, *others])
        entries, known = [], []
        for row, (part, polynomial) in enumerate(zip(parts, polynomials, strict=True)):
            local = self._frame.first.polynomial(polynomial.renumber(index))
            known.append(local if max(local.variables, default=-1) < problem.size else None)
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
        self._frame.integrands += [local for local in known if local is not None]
        integral = cp.reshape(exactly_summed(entries, len(parts)), shape, order="C")
        return integral if self._frame.is_bounded else Integral(integral, parts, [(self._frame, known)])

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
        local, frame = self._frame.settled_problem, self._frame.settled
        moments = Moments(self._frame.monomials, self._moments.value, local.objective.algebra)
        if moments.of(ONE) <= NEGLIGIBLE:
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
        return [(w, dict(zip(self.variables, frame.point(u).tolist(), strict=True))) for w, u in found]
