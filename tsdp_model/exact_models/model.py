"""What a CVXPY problem asks of its unknowns, in exact numbers."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np
import sympy as sp
from cvxpy import constraints as kinds

from ..atoms import monomials
from ..atoms.basis import Basis
from ..atoms.condition import Condition
from ..atoms.exact_values import value_of
from ..atoms.numbers import is_exact
from ..atoms.polynomial import Polynomial
from ..conic.program import flat_length
from ..constraints.answer import Answer
from ..constraints.membership import Membership
from ..constraints.moment_cone import MomentConstraint
from ..constraints.products import ProductMembership
from ..constraints.sos_unknowns import SOSUnknown, sos_unknowns
from ..constraints.tensors import TPSDConstraint
from ..constraints.units import natural_units
from ..coordinates.change import Frame
from ..coordinates.units import Units
from ..cvxpy_bridge import internals
from ..cvxpy_bridge.symbolic import Witness
from ..lowering.gram import circulant_entries
from ..modeling.expansion import brief
from ..modeling.problem import Problem
from ..proving.sos.joint import holds
from .affine import ZERO, Reader, Unreadable, constants, dense, irrational, solved_value
from .statement import Statement, Template

# With these signs, the sides of a constraint add up to what is nonnegative, zero or PSD.
_SIGNS = {
    kinds.Inequality: (-1, 1),
    kinds.Equality: (1, -1),
    kinds.NonNeg: (1,),
    kinds.NonPos: (-1,),
    kinds.Zero: (1,),
    kinds.PSD: (1,),
}


class Model:
    """`memberships` get certificates, `matrices` are PSD, and `rows` are affine in the unknowns.

    `answers` are the solver's for the cones' constraints, by their names.
    """

    def __init__(self, problem: cp.Problem) -> None:
        self.reader = Reader()
        self.memberships: list[Statement] = []
        self.matrices: list[Statement] = []
        self.rows: list[Condition] = []
        self.answers: dict[str, Answer] = {}
        _require_solved(problem)
        self.has_objective = bool(problem.objective.variables())
        variables = [variable for variable in problem.variables() if not isinstance(variable, Witness)]
        for variable in variables:
            with _naming(f"the variable {variable.name()}"):
                self.reader.declare(variable, self._unknowns_of(variable))
        sums_of_squares = sos_unknowns(problem)
        for unknown in sums_of_squares:
            self.reader.declare(unknown, self._coefficients_of(unknown))
        for variable in variables:
            with _naming(name := f"the variable {variable.name()}"):
                self._add_attributes(variable, name)
        for k, constraint in enumerate(problem.constraints):
            with _naming(name := f"constraints[{k}]"):
                self._add(constraint, name)
        self.memberships += [self._sum_of_squares(unknown) for unknown in sums_of_squares]
        # The objective as one to minimize, if it is affine.
        self.cost: Polynomial | None = None
        if self.has_objective:
            with suppress(Unreadable):
                sign = 1 if isinstance(problem.objective, cp.Minimize) else -1
                self.cost = self.reader(problem.objective.expr).item() * sign
        for parameter in problem.parameters():
            with suppress(Unreadable):  # `value` is to find it as it is now
                self.reader(parameter)

    @property
    def statements(self) -> list[Statement]:
        return [*self.memberships, *self.matrices]

    def _unknowns_of(self, variable: Any) -> np.ndarray:
        """One for each entry that is free. An integer stays what it is."""
        if variable.is_complex():
            raise Unreadable("it is complex; write its real and imaginary parts")
        values = solved_value(variable)
        if values is None or not np.isfinite(values).all():
            raise Unreadable("it has no value; solve the problem again")
        is_free = internals.free_entries(variable)
        is_integer = internals.whole_entries(variable)
        is_mirrored = any(variable.attributes[name] for name in ("symmetric", "PSD", "NSD"))
        entries = np.where(is_integer, constants(np.rint(values)), np.array(ZERO))
        for place in np.ndindex(variable.shape):
            if is_mirrored and place[-2] > place[-1]:
                entries[place] = entries[(*place[:-2], place[-1], place[-2])]
            elif is_free[place] and not is_integer[place]:
                entries[place] = self.reader.new_unknown(values[place].item())
        return entries

    def _coefficients_of(self, unknown: SOSUnknown) -> np.ndarray:
        """Its Gram matrix is sought anew, so its coefficients are unknowns of their own."""
        values = unknown.value
        if values is None:
            raise ValueError("an unknown of sos_polynomial has no value; solve the problem again")
        return np.array([self.reader.new_unknown(value) for value in np.ravel(values)])

    def _sum_of_squares(self, unknown: SOSUnknown) -> Statement:
        basis, size = unknown.basis, len(unknown.symbols)
        words = monomials.to_words(basis.products.monomials)
        problem = Problem(unknown.symbols, Polynomial({(*w, k): 1 for k, w in enumerate(words, size)}))
        images = list(self.reader(unknown))
        if not unknown.frame.is_identity:
            problem = unknown.frame.inverse.problem(problem)
        square = Template.of_square(basis, unknown.tensor, Units(Frame.identity(size), np.ones(size)))
        template = Template(Units(unknown.frame, np.ones(size)), square.terms)
        return Statement("an unknown of sos_polynomial", problem, images, [template])

    def _add_attributes(self, variable: Any, name: str) -> None:
        entries, has = self.reader(variable), variable.attributes
        for sign, scalar, strict, matrix in ((1, "nonneg", "pos", "PSD"), (-1, "nonpos", "neg", "NSD")):
            if has[scalar] or has[strict]:
                self._add_rows(entries * sign, False)
            if has[matrix]:
                self._add_matrices(entries * sign, name)
        for sign, bound in zip((1, -1), has["bounds"] or (), strict=False):
            if isinstance(bound, cp.Expression):
                self._add_rows((entries - self.reader(bound)) * sign, False)
            elif bound is not None:
                ends = np.broadcast_to(dense(bound), variable.shape)
                finite = np.isfinite(ends) & internals.free_entries(variable)
                self._add_rows((entries[finite] - constants(ends[finite])) * sign, False)

    def _add(self, constraint: Any, name: str) -> None:
        if isinstance(constraint, Membership):
            self.memberships.append(self._membership(constraint, name))
            return
        if isinstance(constraint, TPSDConstraint):
            cone = constraint.block.tensor
            matrix = self.reader(constraint.entries)[circulant_entries(cone.l, cone.m)]
            self._add_rows((matrix - matrix.T)[np.triu_indices(len(matrix), 1)], True)
            self._add_matrices(matrix, name)
            return
        if isinstance(constraint, MomentConstraint):
            self._add_moments(constraint, name)
            return
        kind = type(constraint)
        if kind not in _SIGNS:
            raise Unreadable(
                f"{brief(constraint)} is of a kind that cannot be proved. State it by linear constraints, "
                "X >> 0 or cone.contains"
            )
        sides = (self.reader(side) * sign for side, sign in zip(constraint.args, _SIGNS[kind], strict=True))
        slack = np.asarray(sum(sides, np.array(ZERO)), dtype=object)
        if kind is kinds.PSD:
            self._add_matrices(slack, name)
        else:
            self._add_rows(slack, kind in (kinds.Equality, kinds.Zero))

    def _add_moments(self, constraint: MomentConstraint, name: str) -> None:
        """The moment matrix and the localizing ones are PSD, and the set's equalities integrate to 0."""
        for part in constraint.cone.stated_for(constraint.moments):
            self._add(part, name)

    def _add_rows(self, slacks: Any, is_equality: bool) -> None:
        for slack in dict.fromkeys(np.ravel(slacks)):
            row = Condition(slack, is_equality)
            if slack.degree:
                self.rows.append(row)
            elif not holds(row, ()):
                raise Unreadable(
                    f"whatever the unknowns are, it misses by {float(abs(slack.terms[()])):.3g}. "
                    "If that is a rounding error of your data, write them as sp.Rational"
                )

    def _add_matrices(self, stack: np.ndarray, name: str) -> None:
        """As in CVXPY, it is the symmetric part of each that is to be PSD."""
        side = stack.shape[-1] if stack.ndim else 1
        vector = tuple(sp.Dummy(f"z{i + 1}") for i in range(side))
        basis = Basis(monomials.from_words((i,) for i in range(side)))
        for matrix in stack.reshape(-1, side, side):
            numbers = sorted({j for entry in matrix.flat for j in entry.variables})
            index = {j: k for k, j in enumerate(numbers, side)}
            form = Polynomial.sum(
                entry.renumber(index) * Polynomial({tuple(sorted(place)): 1})
                for place, entry in np.ndenumerate(matrix)
            )
            problem = Problem(vector, form, side=side)
            units = natural_units(problem, 2, may_shift=False, modest=False)
            images = [Polynomial.variable(j) for j in numbers]
            solved = np.vectorize(lambda entry: float(value_of(entry, self.reader.values)))(matrix)
            template = Template.of_square(basis, (solved + solved.T) / 2, units)
            self.matrices.append(Statement(name, problem, images, [template]))

    def _membership(self, constraint: Membership, name: str) -> Statement:
        problem, answer = constraint.cone.request.problem, constraint._answer()
        for polynomial in problem.polynomials:
            if not polynomial.is_exact:
                raise irrational(next(value for value in polynomial.terms.values() if not is_exact(value)))
        images = self.reader.unknowns(problem.unknowns)
        if answer is None:
            raise Unreadable("it has no solved certificate; solve the problem again")
        self.answers[name] = answer
        has_products = isinstance(constraint, ProductMembership)
        answers, built = [answer], answer.lowered if has_products else constraint.cone.lowered
        if answer.lowered is not built:
            x, u = np.zeros(flat_length(built.blocks)), np.zeros(built.free.shape[1])
            answers.insert(0, replace(answer, lowered=built, x=x, u=u, dual=None))
        templates = [Template(a.lowered.units, a.terms).with_short_centre() for a in answers]
        solved = answer.lowered.request.problem.unknowns
        held = {j for u, image in zip(solved, images, strict=True) if u.is_parameter for j in image.variables}
        return Statement(name, problem, images, templates, frozenset(held), constraint.cone.request)


@contextmanager
def _naming(name: str) -> Iterator[None]:
    try:
        yield
    except Unreadable as error:
        raise ValueError(f"{name} cannot be proved: {error}") from None


def _require_solved(problem: cp.Problem) -> None:
    if not isinstance(problem, cp.Problem):
        raise TypeError(
            f"prove takes a solved cp.Problem, but got {type(problem).__name__}; "
            "for the bound of a POP, call exact() on its certificate"
        )
    if problem.status is None:
        raise ValueError("the problem has not been solved; call problem.solve(solver=tm.TSDPSolver()) first")
    if problem.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE, cp.USER_LIMIT):
        raise ValueError(
            f"the problem's status is {problem.status!r}, so there are no values to prove; "
            "change the model until it is solved"
        )
    for parameter in problem.parameters():
        if solved_value(parameter) is None:
            raise ValueError(f"the parameter {parameter.name()} has no value; set its .value and solve again")
    if internals.holds_constraints(problem.objective):
        raise ValueError(
            "the objective holds constraints of its own, in an indicator or partial_optimize; "
            "list them among the problem's constraints"
        )
