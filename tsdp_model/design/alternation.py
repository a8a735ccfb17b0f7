"""Take turns between the factors of a model's products.

An optimum lies on the edge of its cones. Held there, it leaves the next step no room, and the rounds stall or
fail by rounding. So each step finds its best value, gives a little of its gain back, and then solves for the
centre of all that reach the rest. Where a held factor caps the objective, the step gains nothing itself. Its
centre then favours the constraints with that product, since their room is what the next step can gain.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np

from ..constraints.membership import Membership
from ..constraints.products import products_in
from ..constraints.sources import sources_in
from ..limits import positive_number, whole_number
from ..tuning.coordinates import PLAIN_WIDTH
from .bisection import edge, is_whole
from .holding import Holding, Model, held_request, replaced
from .naming import named_sources, starting_values
from .solving import EstimatingSolver, progress

# A step gives back this share of its gain. With no earlier value, it gives up this share of its own.
GIVEN_BACK = 0.1
FIRST_GIVEN_BACK = 0.01
# A bisection looks for a first bracket among so many powers of this base.
BRACKET_BASE = 4.0
BRACKET_POWERS = 12


def alternate(
    problem: cp.Problem,
    held: Sequence[Sequence[Any]],
    start: Mapping[Any, Any],
    rounds: int = 20,
    tolerance: float = 1e-3,
) -> list[float]:
    """Improve a model with products of unknowns, by convex solves that each hold some factors.

    This is the V-s iteration of control theory. It finds a local optimum, which depends on the start. The
    values that it leaves meet every constraint, and `tm.value` and `tm.prove` take them.

    Parameters
    ----------
    held
        A list of lists of unknowns: polynomials, symbols or CVXPY variables. Each step holds one list, and
        solves for all other unknowns. If the objective is one variable that then still multiplies an unknown,
        the step bisects on it.
    start
        A value for each unknown of the first list.
    rounds
        The most times to go through the lists.
    tolerance
        It stops once a round gains less than this share of the objective.

    Returns
    -------
    list of float
        The objective after each round. It never gets worse.

    Raises
    ------
    ValueError
        If a list leaves a product, or if the first round finds no solution.
    """
    rounds, tolerance = whole_number(rounds, "rounds", 1), positive_number(tolerance, "tolerance")
    model = Model(problem)
    lists = named_sources(held, model)
    for name, value in starting_values(start, lists[0], model).items():
        model.parameters[name].value = value
    steps = [_Step(model, own, tolerance) for own in lists]
    sign = 1 if isinstance(problem.objective, cp.Minimize) else -1
    history: list[float] = []
    cost = math.inf
    with progress() as show:
        for number in range(1, rounds + 1):
            before = cost
            for k, step in enumerate(steps):
                shown = f": {sign * cost:.6g}" if cost < math.inf else ""
                show(f"round {number}, step {k + 1} of {len(steps)}{shown}")
                found = step.taken(cost)
                if found is None and number == 1:
                    found = _first_taken(step, k)
                cost = cost if found is None else found
            history.append(sign * cost)
            if before - cost <= tolerance * abs(cost):
                break
    model.conclude()
    return history


def _first_taken(step: _Step, k: int) -> float:
    """At any cost. The last may have been the best, or have rested on a start that breaks a constraint."""
    if k and (found := step.taken(math.inf)) is not None:
        return found
    values = "the start" if k == 0 else "the values of the steps before"
    raise ValueError(
        f"the first round found no solution while it held list {k + 1} at {values}. Start from values at "
        "which all constraints can hold, such as a smaller region, or raise the degree of the multipliers"
    )


def _one_variable(model: Model) -> int | None:
    """The source of an objective that is affine in one real number."""
    objective = model.problem.objective
    sources = list(sources_in(objective).values())
    if len(sources) != 1 or sources[0].shape != () or not objective.expr.is_affine():
        return None
    return None if is_whole(sources[0]) else id(sources[0])


class _Step:
    """It minimizes the *cost*: the objective, or its negative. Its problems are built once, on first use."""

    def __init__(self, model: Model, held: Collection[int], tolerance: float) -> None:
        self._model, self._held, self._tolerance = model, held, tolerance
        objective = model.problem.objective
        self._sign = 1 if isinstance(objective, cp.Minimize) else -1
        self._sought = sources_in(objective).keys() - set(held)
        self._target = cp.Parameter()
        self._aim = _one_variable(model)
        self._tried = self._bisected()
        # The first stride of a bisection, as a share of the variable. It follows the gain of the last one.
        self._stride = 1.0

    def _bisected(self) -> list[int]:
        """The objective's variable, if it is a factor of what this list leaves."""
        model = self._model
        images = {name: model.parameters[name] for name in self._held}
        memberships = (c for c in model.problem.constraints if isinstance(c, Membership))
        left = [p for c in memberships for p in products_in(held_request(c.cone.request, images).problem)]
        for product in left:
            others = [unknown for unknown in product if id(unknown.source) != self._aim]
            if len(others) > 1:
                raise ValueError(
                    f"a list of held leaves the product {' * '.join(map(str, others))}; add one of its "
                    "factors to that list. Only an objective that is one scalar variable may stay a factor"
                )
        ordinary = (c for c in model.problem.constraints if not isinstance(c, Membership))
        is_convex = not left and all(replaced(c, images).is_dcp() for c in ordinary)
        return [] if is_convex or self._aim is None or self._aim in self._held else [self._aim]

    @cached_property
    def _holding(self) -> Holding:
        return Holding(self._model, self._held, self._tried)

    @cached_property
    def _best(self) -> cp.Problem:
        return cp.Problem(self._holding.objective, self._holding.constraints)

    @cached_property
    def _centre(self) -> cp.Problem:
        """With no objective, an interior-point method ends well inside the cones."""
        holding = self._holding
        is_aimed = self._sought and not self._tried
        reaching = [self._sign * holding.objective.expr <= self._target] if is_aimed else []
        return cp.Problem(cp.Minimize(0), [*holding.constraints, *reaching])

    def taken(self, cost: float) -> float | None:
        """The new cost, which is no higher. With None, the values are as they were."""
        if not self._sought:
            found = self._solved(self._centre)
        elif self._tried:
            found = self._by_bisection(cost)
        else:
            found = self._by_optimization(cost)
        self._model.restore()
        if found is not None:
            for name in self._model.sources.keys() - set(self._held):
                self._model.parameters[name].value = self._model.sources[name].value
        return found

    def _solved(
        self, problem: cp.Problem, most: float = math.inf, favoured: Collection[int] = ()
    ) -> float | None:
        """Its cost, if it is solved at no more than this. Then its values are kept."""
        status = self._holding.status(problem, favoured)
        if status == cp.UNBOUNDED:
            raise ValueError("the objective is unbounded in a step; add a constraint that limits it")
        if status != cp.OPTIMAL:
            return None
        cost = self._sign * float(self._holding.objective.value)
        if not cost <= most:
            return None
        self._model.keep()
        return cost

    def _backed_off(self, best: float, old: float) -> float:
        if old == math.inf:
            return best + FIRST_GIVEN_BACK * abs(best)
        return min(best + max(GIVEN_BACK * (old - best), self._tolerance * abs(best) / 10), old)

    def _by_optimization(self, old: float) -> float | None:
        """Only the centre is kept, so the optimum needs a proof only if its estimate misleads."""
        estimate = self._sign * self._best.solve(solver=EstimatingSolver())
        # The present values reach the old cost, so a far higher estimate is wrong.
        if old <= estimate <= old + self._tolerance * abs(old) < math.inf:
            return None
        if estimate < old and (centred := self._centred(estimate, old)) is not None:
            return centred
        best = self._solved(self._best, old)
        centred = None if best is None else self._centred(best, old)
        return best if centred is None else centred

    def _centred(self, best: float, old: float) -> float | None:
        self._target.value = self._backed_off(best, old)
        return self._solved(self._centre, old, [] if self._aim is None else [self._aim])

    def _by_bisection(self, old: float) -> float | None:
        """On the cost itself, which is an affine function of the variable."""
        dial = self._model.parameters[self._tried[0]]
        offset, slope = self._cost_line(dial)

        def holds_at(cost: float) -> bool:
            dial.value = (cost - offset) / slope
            return self._solved(self._centre) is not None

        good = old if old < math.inf else _first_that_holds(holds_at, offset, slope)
        if good is None:
            return None
        stride = self._stride * (abs(good - offset) or abs(slope))
        good, bad = _bracket(holds_at, good, stride)

        def width_at(cost: float) -> float:
            gain = old - cost if old < math.inf else FIRST_GIVEN_BACK * abs(cost - offset) / GIVEN_BACK
            return max(GIVEN_BACK * gain, self._tolerance * max(abs(cost), self._tolerance * stride) / 4)

        best = edge(holds_at, good, bad, width_at, _mean)
        self._stride = float(np.clip((old - best) / (abs(best - offset) or 1.0), self._tolerance, 0.5))
        target = self._backed_off(best, old)
        if old == math.inf and not 1 / PLAIN_WIDTH < abs((target - offset) / slope) < PLAIN_WIDTH:
            del self._holding, self._centre  # their units were chosen with the variable at 1
        if holds_at(target):
            return target
        return best if best < old else None

    def _cost_line(self, dial: cp.Parameter) -> tuple[float, float]:
        """The cost at 0 and its slope."""
        objective = replaced(self._model.problem.objective, {self._tried[0]: dial})
        costs = []
        for dial.value in (0.0, 1.0):
            costs.append(self._sign * float(objective.value))
        return costs[0], costs[1] - costs[0]


def _mean(good: float, bad: float) -> float:
    return (good + bad) / 2


def _first_that_holds(holds_at: Callable[[float], bool], offset: float, slope: float) -> float | None:
    """The variable goes from 1 towards worse values: to 0 and beyond if it is maximized, and else up."""
    powers = BRACKET_BASE ** np.arange(BRACKET_POWERS)
    values = powers if slope > 0 else [*(1 / powers), 0.0, *-powers]
    return next((cost for value in values if holds_at(cost := offset + slope * value)), None)


def _bracket(holds_at: Callable[[float], bool], good: float, stride: float) -> tuple[float, float]:
    """A cost that holds and a lower one that does not, by ever longer strides."""
    for _ in range(2 * BRACKET_POWERS):
        if not holds_at(good - stride):
            return good, good - stride
        good -= stride
        stride *= BRACKET_BASE
    raise ValueError("the objective is unbounded in a step; add a constraint that limits it")
