"""A model with some of its unknowns held, as a convex problem with parameters in their place.

The unit that is held is a *source*: a CVXPY variable, or the coefficients of a `sos_polynomial`.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from textwrap import shorten
from typing import Any

import cvxpy as cp
import numpy as np

from ..constraints.membership import Membership
from ..constraints.products import products_in
from ..constraints.request import Request
from ..constraints.sources import sources_in
from ..cvxpy_bridge.internals import record_solution
from ..cvxpy_bridge.symbolic import ConeAtom, Witness
from ..modeling.unknowns import Unknown
from .solving import DecidingSolver


class Model:
    """A user's `problem`, and a parameter for each of its `sources` that has the value to hold it at."""

    def __init__(self, problem: cp.Problem) -> None:
        if not isinstance(problem, cp.Problem):
            raise TypeError(f"problem must be a cp.Problem, but is a {type(problem).__name__}")
        self.problem = problem
        self.sources: dict[int, cp.Expression] = {}
        for part in (problem.objective, *problem.constraints):
            self.sources |= sources_in(part)
        self.parameters = {name: cp.Parameter(source.shape) for name, source in self.sources.items()}
        self._kept: list[tuple[cp.Variable, Any, Any]] = []

    def holds(self, leaf: cp.Expression) -> bool:
        """Whether it has this source or parameter. CVXPY does not list one that a cone reads itself."""
        memberships = (c for c in self.problem.constraints if isinstance(c, Membership))
        parts = [self.problem, *(s for c in memberships for s in c.cone.request.problem.sources.values())]
        return id(leaf) in self.sources or any(p is leaf for part in parts for p in part.parameters())

    def keep(self) -> None:
        """Remember the present values and certificates."""
        self._kept = [(v, v.value, getattr(v, "answer", None)) for v in self.problem.variables()]

    def restore(self) -> None:
        """Go back to those. A solve that fails wipes them."""
        for variable, value, answer in self._kept:
            _save(variable, value, answer)

    def conclude(self) -> None:
        """Leave the problem as if it had been solved, at the values that were kept."""
        self.restore()
        record_solution(self.problem)


def _save(variable: cp.Variable, value: Any, answer: Any) -> None:
    if isinstance(variable, Witness):
        variable.deliver(answer)
    variable.save_value(value)


class Holding:
    """The convex problems that are left while the sources `held` keep the values of their parameters.

    A constraint on held sources alone is left out, unless it has one that is `tried` at several values.
    """

    def __init__(self, model: Model, held: Collection[int], tried: Collection[int] = ()) -> None:
        self.model, self._held, self._tried = model, {*held, *tried}, set(tried)
        self._images = {name: model.parameters[name] for name in self._held}
        self._restated: list[tuple[Membership, Membership]] = []
        self.objective = replaced(model.problem.objective, self._images)
        stated = [*model.problem.constraints, *(c for name in tried for c in model.sources[name].domain)]
        self.constraints = list(self._convex(stated))
        self._solver = DecidingSolver()

    def _convex(self, constraints: Sequence[cp.Constraint]) -> Iterator[cp.Constraint]:
        for constraint in constraints:
            own = sources_in(constraint).keys()
            if own and own <= self._held - self._tried:
                continue
            if not isinstance(constraint, Membership):
                yield _convex_at(constraint, self._images)
                continue
            request = held_request(constraint.cone.request, self._images)
            if products := products_in(request.problem):
                raise ValueError(
                    f"the product {' * '.join(map(str, products[0]))} is left with all of its factors "
                    "unknown; hold one of them too"
                )
            if own.isdisjoint(self._held):
                yield constraint
            else:
                self._restated.append((constraint, Membership.stating(request)))
                yield self._restated[-1][1]

    def status(self, problem: cp.Problem, favoured: Collection[int] = ()) -> str:
        """Solve one that has these constraints. If it is optimal, the user's objects get its answer.

        The constraints in which one of the `favoured` sources has a held factor get the most room.
        """
        cones = (
            restated.cone
            for stated, restated in self._restated
            if any(id(u.source) in favoured for p in products_in(stated.cone.request.problem) for u in p)
        )
        addresses = frozenset(map(id, cones if favoured else ()))
        # A product of held values is no fault of the user's, so CVXPY is not to warn of it.
        problem.solve(solver=self._solver, favoured=addresses, ignore_dpp=not problem.is_dpp())
        if problem.status != cp.OPTIMAL:
            return problem.status
        for name in self._tried:
            self.model.sources[name].save_value(self.model.parameters[name].value)
        for stated, restated in self._restated:
            witness = stated.atom.witness
            _save(witness, np.zeros(witness.size), restated.atom.witness.answer)
        return cp.OPTIMAL


def _convex_at(constraint: cp.Constraint, images: Mapping[int, cp.Expression]) -> cp.Constraint:
    held = replaced(constraint, images)
    if not held.is_dcp():
        text = shorten(str(constraint), 120, placeholder=" ...")
        raise ValueError(
            f"{text} is not convex in the unknowns that are left; hold a factor of each of its products"
        )
    return held


def replaced(node: Any, images: Mapping[int, cp.Expression]) -> Any:
    """An expression, objective or constraint with other expressions for some of its sources."""
    if id(node) in images:
        return images[id(node)]
    args = [replaced(arg, images) for arg in node.args]
    if all(new is old for new, old in zip(args, node.args, strict=True)):
        return node
    if isinstance(node, ConeAtom):  # its witness belongs to the constraint that the user stated
        args[0] = Witness(node.witness.size)
    return node.copy(args)


def held_request(request: Request, images: Mapping[int, cp.Expression]) -> Request:
    """With parameters for some of its unknowns, which keep their places."""
    new = {name: replaced(source, images) for name, source in request.problem.sources.items()}
    unknowns = tuple(
        u if new[id(u.source)] is u.source else Unknown(u.name, new[id(u.source)], u.position)
        for u in request.problem.unknowns
    )
    return replace(request, problem=replace(request.problem, unknowns=unknowns))
