"""A problem that only asks for the best value of one cone's one unknown, which a shortcut may settle."""

from collections.abc import Sequence

import numpy as np

from ..conic.program import Outcome
from ..solvers.driver import Driver
from ..solvers.settings import Settings
from ..tuning import tolerances
from .assembly import Workspace
from .cone_data import Point
from .internals import Compiled
from .judging import Trial
from .ordinary import Ordinary
from .protocol import Equations


def tight_trial(
    compiled: Compiled, workspace: Workspace, first: Sequence[Equations], settings: Settings
) -> Trial | None:
    """An optimal one, or None."""
    outline = workspace.outline
    if len(outline.members) != 1 or outline.images or compiled.P is not None:
        return None
    (member,) = outline.members
    columns = member.entries[1]
    is_alone = len(member.inputs) == 1 and np.array_equal(np.flatnonzero(outline.data.used), columns)
    if not (is_alone and compiled.c[columns].any()):
        return None
    cost = float(compiled.c[columns[0]])
    optimum = member.cone.tight_answer(first[0], cost, Driver(settings))
    if optimum is None:
        return None
    (unknown,) = member.cone.unknowns_of(optimum.answer)
    value = cost * unknown + compiled.constant
    # The optimum lies within the gap below the value. If it is clearly not 0, it must have its own digits.
    room = tolerances.INACCURATE * optimum.gap
    may_be_zero = value - optimum.gap - room <= 0 <= value + room
    size = max(min(1.0, abs(cost)) * may_be_zero, abs(value))
    if optimum.gap > (settings.tolerance or tolerances.OPTIMALITY) * size:
        return None
    posed = workspace.posed(compiled, first)
    x, z = np.zeros(len(posed.data.c)), np.zeros(len(posed.data.b))
    x[columns] = unknown
    z[posed.assembly.parts[0].rows] = optimum.dual
    point = Point(x, [], z)
    # The user's own rows, such as a bound on the unknown, must hold without a dual.
    if Ordinary(posed, tolerances.PLAIN_EQUATIONS, 0.0).primal(point, keeps_unknowns=True) is not point:
        return None
    return Trial(posed, Outcome.SOLVED, optimum.gap / size, point, [optimum.answer], is_checked=True)
