"""Every use of CVXPY that its manual does not promise. tests/cvxpy_bridge/test_internals.py holds each."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, TypeVar

import cvxpy as cp
import cvxpy.settings as keys
import numpy as np
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.atoms.affine.binary_operators import DivExpression, MulExpression
from cvxpy.atoms.affine.concatenate import Concatenate
from cvxpy.atoms.affine.diag import diag_mat, diag_vec
from cvxpy.atoms.affine.hstack import Hstack
from cvxpy.atoms.affine.index import index, special_index
from cvxpy.atoms.affine.promote import Promote
from cvxpy.atoms.affine.sum import Sum
from cvxpy.atoms.affine.trace import Trace
from cvxpy.atoms.affine.unary_operators import NegExpression
from cvxpy.atoms.affine.vstack import Vstack
from cvxpy.atoms.affine.wraps import Wrap
from cvxpy.atoms.elementwise.power import Power
from cvxpy.constraints import SOC, Equality, SvecPSD
from cvxpy.cvxcore.python.canonInterface import get_parameter_vector
from cvxpy.lin_ops.lin_utils import ID_COUNTER, get_id
from cvxpy.reductions.complex2real.canonicalizers import CANON_METHODS
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers import utilities
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
from cvxpy.reductions.solvers.defines import INSTALLED_SOLVERS
from cvxpy.reductions.solvers.solver import Solver
from cvxpy.transforms.partial_optimize import PartialProblem
from cvxpy.utilities.psd_utils import TriangleKind
from cvxpy.utilities.scopes import dpp_scope
from scipy import sparse

from ..conic.patterns import with_values

__all__ = ["INSTALLED_SOLVERS", "AddExpression", "Equality", "Solver", "dpp_scope", "get_id"]
__all__ += ["DivExpression", "MulExpression", "NegExpression", "Power", "Sum", "Trace"]

# The atoms that only move entries about, and whose `numeric` says where.
REARRANGEMENTS = (index, special_index, cp.reshape, cp.transpose)
# Those that may also repeat entries, join several arguments, or fill in zeros.
_JOINS = (Promote, cp.broadcast_to, Hstack, Vstack, Concatenate)
SELECTIONS = (*REARRANGEMENTS, *_JOINS, diag_mat, diag_vec, cp.upper_tri, Wrap, cp.real, cp.conj)

Kept = TypeVar("Kept")


class LateMatrix(cp.Constant):
    """A real sparse constant that is worked out when its value is first read, as a solve does."""

    def __init__(self, shape: tuple[int, int], work_out: Callable[[], sparse.csc_array]) -> None:
        self._work_out: Callable[[], sparse.csc_array] | None = None
        self._matrix = sparse.csc_array(shape)
        super().__init__(self._matrix, name="matrix")
        self._work_out = work_out

    @property
    def _value(self) -> sparse.csc_array:
        if self._work_out is not None:
            self._matrix, self._work_out = self._work_out(), None
        return self._matrix

    @_value.setter
    def _value(self, _: Any) -> None:
        """Only `Constant`'s constructor sets it."""

    def is_complex(self) -> bool:
        return False

    def is_imag(self) -> bool:
        return False


class CopyGuard:
    """Kept beside some expressions, and copied with them.

    CVXPY tells variables apart by a number that every process counts from 1, so a process that loads an
    expression would give its numbers out again. And a deep copy gives a variable a new number but keeps
    its compiled form, which holds the old one. Either gives a wrong answer or a crash.
    """

    def __init__(self, expressions: Iterable[cp.Expression]) -> None:
        self._expressions = tuple(expressions)

    def __reduce__(self) -> tuple:
        return _restore, (self._expressions, ID_COUNTER.count)


def _restore(expressions: tuple[Any, ...], count: int) -> CopyGuard:
    ID_COUNTER.count = max(ID_COUNTER.count, count)
    for expression in expressions:
        for leaf in (*expression.variables(), *expression.parameters()):
            # CVXPY leaves `__deepcopy__ = None` on a copy, so that a copy of the copy would share its number.
            for name in [name for name in vars(leaf) if name.endswith(("canonical_form", "__deepcopy__"))]:
                delattr(leaf, name)
    return CopyGuard(expressions)


def value_at(expression: cp.Expression, values: Iterable[tuple[cp.Expression, np.ndarray]]) -> np.ndarray:
    """An expression's value with numbers for its variables and parameters, which keep their own."""
    return expression.tree_copy({id(leaf): cp.Constant(value) for leaf, value in values}).value


def free_entries(variable: cp.Variable) -> np.ndarray:
    """Which entries of a variable are not 0 by its attributes."""
    if variable.sparse_idx is None:
        return np.eye(*variable.shape, dtype=bool) if variable.attributes["diag"] else _marked(variable, ...)
    return _marked(variable, variable.sparse_idx)


def whole_entries(variable: cp.Variable) -> np.ndarray:
    """Which entries of a variable are integer or boolean."""
    listed = [tuple(places) for places in (variable.integer_idx, variable.boolean_idx) if len(places)]
    return _marked(variable, *listed)


def _marked(variable: cp.Variable, *indices: Any) -> np.ndarray:
    marks = np.zeros(variable.shape or 1, dtype=bool)
    for places in indices:
        marks[places] = True
    return marks.reshape(variable.shape)


def holds_constraints(expression: Any) -> bool:
    """Whether an expression has a problem of its own inside it."""
    is_problem = isinstance(expression, cp.transforms.indicator | PartialProblem)
    return is_problem or any(map(holds_constraints, expression.args))


def new_variable(variable: cp.Variable, replacements: dict | None) -> cp.Variable:
    """The variable of another id that a `tree_copy` puts in this one's place, or else this one."""
    new = (replacements or {}).get(id(variable))
    return new if isinstance(new, cp.Variable) and new.id != variable.id else variable


def _real_indicator(indicator: Any, real: list, imaginary: list, _: Any) -> tuple[Any, None]:
    parts = (part for part in (*real, *imaginary) if part is not None)
    constraints = [c for part in parts for c in (part if isinstance(part, list) else [part])]
    return type(indicator)(constraints, indicator.err_tol), None


# CVXPY's reduction of complex problems has no rule for `indicator`, and fails on one with a Hermitian block.
CANON_METHODS.setdefault(cp.transforms.indicator, _real_indicator)


@dataclass(frozen=True, eq=False)
class CompiledConstraint:
    """A constraint after CVXPY's reductions. It keeps the user's `id`, and lists its variables in order."""

    id: Any
    rows: np.ndarray
    is_psd: bool
    variables: list[Any]


@dataclass(frozen=True, eq=False)
class Compiled:
    """minimize c·x + constant subject to A x + s = b.

    s has `zero` zeros, `nonnegative` numbers, and then the cones.

    `columns` gives those of each variable, by its id. A PSD variable keeps its id, a nonnegative one
    is replaced by a `tree_copy`, and a complex one becomes two. A has the same stored entries at all
    values of the parameters.
    """

    A: sparse.csc_array
    b: np.ndarray
    c: np.ndarray
    constant: float
    zero: int
    nonnegative: int
    second_order: Sequence[int]
    semidefinite: Sequence[int]
    constraints: list[CompiledConstraint]
    columns: dict[int, np.ndarray]
    _maps: _Maps
    _parameters: np.ndarray

    @classmethod
    def of(cls, data: dict) -> Compiled:
        dims, maps = data[ConicSolver.DIMS], data[_MAPS]
        return cls(
            data[keys.A],
            data[keys.B],
            data[keys.C],
            float(data[keys.OFFSET]),
            dims.zero,
            dims.nonneg,
            dims.soc,
            dims.psd,
            maps.constraints,
            maps.columns,
            maps,
            data[_PARAMETERS],
        )

    def kept(self, work_out: Callable[[Compiled], Kept]) -> Kept:
        """What `work_out` gave when first asked. It lasts until CVXPY compiles the problem again."""
        if work_out not in self._maps.kept:
            self._maps.kept[work_out] = work_out(self)
        return self._maps.kept[work_out]

    def cancellation(self) -> float:
        """The most by which the terms that parameters add to a number of A or b outweigh that number."""
        magnitudes = self._maps.magnitudes @ np.abs(self._parameters)
        values = np.abs(self._maps.entries @ self._parameters)
        with np.errstate(all="ignore"):
            return float(np.max(magnitudes / values, where=magnitudes != 0, initial=1.0))


# The attribute of CVXPY's compiled problem that holds its `_Maps`, and keys of the data that it gives.
_MAPS, _PARAMETERS = "_tsdp_maps", "_tsdp_parameters"


class _Maps:
    """The linear maps from the parameters, and a last 1, to the numbers of one compiled problem.

    CVXPY applies them too, but slices and checks sparse matrices for as long as a small solve takes.
    """

    def __init__(self, problem: Any) -> None:
        problem.reduced_A.cache()
        width, index = problem.x.size, problem.reduced_A.problem_data_index
        # There is no index if there are no constraints.
        rows, starts = index[:2] if index else (np.zeros(0, dtype=int), np.zeros(width + 2, dtype=int))
        self._height: int = index[2][0] if index else 0
        # The entries of -A by columns, and then those of b.
        self.entries, self._costs = (
            sparse.csr_array(problem.reduced_A.reduced_mat),
            sparse.csr_array(problem.q),
        )
        count = starts[width]
        self._A = sparse.csc_array((np.zeros(count), rows[:count], starts[:-1]), (self._height, width))
        self._rows_of_b = rows[count:]
        self.constraints = list(_constraints(problem))
        self.columns = {v.id: problem.var_id_to_col[v.id] + np.arange(v.size) for v in problem.variables}
        self.kept: dict[Callable, Any] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"kept": {}}

    @cached_property
    def magnitudes(self) -> sparse.csr_array:
        return abs(self.entries)

    def at(self, parameters: np.ndarray) -> tuple[sparse.csc_array, np.ndarray, np.ndarray, float]:
        """A, b, c and the objective's constant."""
        entries, costs, count = self.entries @ parameters, self._costs @ parameters, self._A.nnz
        b = np.zeros(self._height)
        b[self._rows_of_b] = entries[count:]
        return with_values(self._A, -entries[:count]), b, costs[:-1], costs[-1]


def _constraints(problem: Any) -> Iterator[CompiledConstraint]:
    start = 0
    for c in problem.constraints:
        is_psd = isinstance(c, SvecPSD)
        # Only these need their variables, which take a walk of the tree to find.
        variables = list(c.variables()) if is_psd or type(c.id) is not int else []
        yield CompiledConstraint(c.id, np.arange(start, start + c.size), is_psd, variables)
        start += c.size


class ConicInterface(ConicSolver):
    """What CVXPY asks of a solver for zero, nonnegative, second-order and PSD cones, given `solve_via_data`.

    That returns a dict of `status`, `x`, the dual `z`, `value`, `seconds` and `iterations`.
    """

    SUPPORTED_CONSTRAINTS: ClassVar = [*ConicSolver.SUPPORTED_CONSTRAINTS, SOC, SvecPSD]
    PSD_TRIANGLE_KIND = TriangleKind.UPPER
    PSD_SQRT2_SCALING = True
    # Otherwise CVXPY 1.10 compiles a problem without parameters to a form that has no maps to read.
    REQUIRES_PARAM_TENSORS = True

    def apply(self, problem: Any) -> tuple[dict, dict]:
        problem, data, inverse_data = self._prepare_data_and_inv_data(problem)
        if getattr(problem, _MAPS, None) is None:
            setattr(problem, _MAPS, _Maps(problem))
        parameters = get_parameter_vector(
            problem.total_param_size,
            problem.param_id_to_col,
            problem.param_id_to_size,
            lambda number: np.array(problem.id_to_param[number].value),
        )
        data[_MAPS], data[_PARAMETERS] = (
            getattr(problem, _MAPS),
            np.ones(1) if parameters is None else parameters,
        )
        data[keys.A], data[keys.B], data[keys.C], data[keys.OFFSET] = data[_MAPS].at(data[_PARAMETERS])
        inverse_data[keys.OFFSET] = data[keys.OFFSET]
        return data, inverse_data

    def invert(self, solution: dict, inverse_data: Any) -> Solution:
        status, zero = solution["status"], inverse_data[self.DIMS].zero
        statistics = {keys.SOLVE_TIME: solution["seconds"], keys.NUM_ITERS: solution["iterations"]}
        duals: dict = {}
        for z, name in ((solution["z"][:zero], self.EQ_CONSTR), (solution["z"][zero:], self.NEQ_CONSTR)):
            offset = 0
            for constraint in inverse_data[name]:
                dual, offset = utilities.extract_dual_value(z, offset, constraint)
                # A constraint that is listed twice has its dual in two parts.
                duals[constraint.id] = duals.get(constraint.id, 0) + dual
        if status not in keys.SOLUTION_PRESENT:
            return failure_solution(status, statistics, duals if status.startswith("infeasible") else {})
        value = solution["value"] + inverse_data[keys.OFFSET]
        return Solution(status, value, {inverse_data[self.VAR_ID]: solution["x"]}, duals, statistics)
