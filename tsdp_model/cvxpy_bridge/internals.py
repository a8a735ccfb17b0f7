"""Every import from CVXPY that its manual does not promise. docs/architecture.md lists what each rests on."""

from __future__ import annotations

import copy
import time
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial, wraps
from typing import Any, ClassVar, NamedTuple
from weakref import WeakKeyDictionary

import cvxpy as cp
import cvxpy.settings as keys
import numpy as np
from cvxpy.atoms import PSD_ATOMS, SOC_ATOMS
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.atoms.affine.affine_atom import AffAtom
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
from cvxpy.constraints import PSD, SOC, Equality, ExpCone, PowCone3D, SvecPSD, Zero
from cvxpy.lin_ops.lin_utils import ID_COUNTER, get_id
from cvxpy.problems.problem import SolverStats
from cvxpy.reductions.chain import Chain
from cvxpy.reductions.complex2real.canonicalizers import CANON_METHODS as COMPLEX_RULES
from cvxpy.reductions.dcp2cone.canonicalizers import CANON_METHODS as CONIC_RULES
from cvxpy.reductions.dcp2cone.canonicalizers import perspective_canon, suppfunc_canon
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers import utilities
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
from cvxpy.reductions.solvers.defines import INSTALLED_SOLVERS
from cvxpy.reductions.solvers.solver import Solver
from cvxpy.reductions.solvers.solving_chain import SolvingChain
from cvxpy.transforms.partial_optimize import PartialProblem
from cvxpy.utilities.psd_utils import TriangleKind
from cvxpy.utilities.scopes import dpp_scope
from scipy import sparse

from ..conic.program import block_diagonal
from ..solvers.clarabel import is_panic
from .layouts import exponential_rows, full_rows, triangle_rows
from .scs_scaling import cost_factor, row_factors

__all__ = ["INSTALLED_SOLVERS", "AddExpression", "AffAtom", "Equality", "Solver", "dpp_scope", "get_id"]
__all__ += ["ID_COUNTER", "DivExpression", "MulExpression", "NegExpression", "Power", "Sum", "Trace"]

# The atoms that only move entries about, and whose `numeric` says where.
REARRANGEMENTS = (index, special_index, cp.reshape, cp.transpose)
# Those that may also repeat entries, join several arguments, or fill in zeros.
_JOINS = (Promote, cp.broadcast_to, Hstack, Vstack, Concatenate)
SELECTIONS = (*REARRANGEMENTS, *_JOINS, diag_mat, diag_vec, cp.upper_tri, Wrap, cp.real, cp.conj)

# What `TSDPSolver` is called in CVXPY.
SOLVER_NAME = "TSDP"

# An expression that stands for an atom, and the constraints that it needs.
Canonical = tuple[cp.Expression, list[cp.Constraint]]


def register_atom(kind: type, cones: Iterable[str]) -> None:
    """Have CVXPY plan for the atom's "psd" and "soc" cones, and call `canonical` once it has a solver."""
    CONIC_RULES[kind] = _canonical
    for cone in cones:
        {"psd": PSD_ATOMS, "soc": SOC_ATOMS}[cone].append(kind)


def _canonical(atom: Any, args: list[cp.Expression], solver_context: Any = None) -> Canonical:
    if (
        solver_context is None
    ):  # the reduction of a quasiconvex problem has these rules too, and no solver yet
        return atom.copy(args), []
    return atom.canonical(args, _is_ours(solver_context))


def _is_ours(solver_context: Any) -> bool:
    return solver_context is not None and solver_context.solver_name == SOLVER_NAME


def _as_for_clarabel(rule: Callable, atom: Any, args: list, solver_context: Any = None) -> Canonical:
    if _is_ours(solver_context):
        solver_context = copy.copy(solver_context)
        solver_context.solver_name = cp.CLARABEL
    return rule(atom, args, solver_context=solver_context)


# These atoms compile a problem of their own and keep only its matrices, in which a symbolic cone would be
# lost. Clarabel has the same cones as TSDPSolver, in the same form.
for _atom, _rule in list(CONIC_RULES.items()):
    if _rule in (perspective_canon, suppfunc_canon):
        CONIC_RULES[_atom] = partial(_as_for_clarabel, _rule)


def _real_indicator(indicator: Any, real: list, imaginary: list, _: Any) -> tuple[Any, None]:
    parts = (part for part in (*real, *imaginary) if part is not None)
    constraints = [c for part in parts for c in (part if isinstance(part, list) else [part])]
    return type(indicator)(constraints, indicator.err_tol), None


# CVXPY's reduction of complex problems has no rule for `indicator`, and fails on one with a Hermitian block.
COMPLEX_RULES.setdefault(cp.transforms.indicator, _real_indicator)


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


class AnnotatedSum(AddExpression):
    """The base of a sum that also knows something for us. CVXPY compiles a copy, which is a plain sum."""

    def copy(self, args: Any = None, id_objects: dict | None = None) -> cp.Expression:
        return AddExpression(self.args if args is None else args)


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


@dataclass(frozen=True, eq=False)
class Compiled:
    """minimize ½xᵀPx + c·x + constant subject to A x + s = b, where P may be None.

    s has `dims.zero` zeros and `dims.nonneg` nonnegative numbers. Then come second-order, PSD, exponential
    and power cones. `program` is the same object for as long as only parameters change.
    """

    P: sparse.csc_array | None
    A: sparse.csc_array
    b: np.ndarray
    c: np.ndarray
    constant: float
    dims: Any
    program: Any

    @classmethod
    def of(cls, data: dict) -> Compiled:
        numbers = data.get(keys.P), data[keys.A], data[keys.B], data[keys.C], float(data[keys.OFFSET])
        return cls(*numbers, data[ConicSolver.DIMS], data[keys.PARAM_PROB])

    def objective(self, x: np.ndarray) -> float:
        """Its value without the constant."""
        return float(self.c @ x + (0.0 if self.P is None else x @ (self.P @ x) / 2))

    @property
    def variables(self) -> list[cp.Variable]:
        """One that has no attribute, such as `nonneg`, is the very object that was compiled."""
        return self.program.variables

    @property
    def parameters(self) -> list[cp.Parameter]:
        return self.program.parameters

    def columns(self, variable: cp.Variable) -> np.ndarray:
        return self.program.var_id_to_col[variable.id] + np.arange(variable.size)


# What `apply` gave for each compiled problem that has no parameters.
_CONSTANT_DATA: WeakKeyDictionary[Any, tuple[dict, dict]] = WeakKeyDictionary()


class ConicInterface(ConicSolver):
    """What CVXPY asks of a solver with Clarabel's cones and objectives, given `solve_via_data`.

    That returns a dict of `status`, `x`, the dual `z`, `value`, `is_bound`, `seconds` and `iterations`.
    """

    # CVXPY writes a longer power cone by those of three entries, on which Clarabel is more accurate.
    SUPPORTED_CONSTRAINTS: ClassVar = [*ConicSolver.SUPPORTED_CONSTRAINTS, SOC, SvecPSD, ExpCone, PowCone3D]
    PSD_TRIANGLE_KIND = TriangleKind.UPPER
    PSD_SQRT2_SCALING = True
    EXP_CONE_ORDER: ClassVar = [0, 1, 2]

    def name(self) -> str:
        return SOLVER_NAME

    def supports_quad_obj(self) -> bool:
        return True

    def apply(self, problem: Any) -> tuple[dict, dict]:
        """A cone reads its parameters itself, so that in most loops CVXPY's numbers stay as they are."""
        if problem in _CONSTANT_DATA:
            data, inverse_data = _CONSTANT_DATA[problem]
        else:
            data, inverse_data = super().apply(problem)
            data[keys.OFFSET] = inverse_data[keys.OFFSET]
            del data[keys.PARAM_PROB]
            if not problem.parameters:
                _CONSTANT_DATA[problem] = data, inverse_data
        return data | {keys.PARAM_PROB: problem}, dict(inverse_data)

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


class Iterate(NamedTuple):
    """Another solver's program, its point and its dual, laid out as TSDPSolver's would be."""

    compiled: Compiled
    x: np.ndarray
    z: np.ndarray


@dataclass(frozen=True, eq=False)
class ForeignSolve:
    """Another solver's run on a problem, with the `data` that it was given.

    The `solution` is CVXPY's reading of its reply, in the variables and constraints of the compiled program.
    """

    problem: cp.Problem
    interface: Solver
    data: dict
    solution: Solution
    seconds: float

    @property
    def solver(self) -> str:
        return self.interface.name()

    @property
    def is_named(self) -> bool:
        """Whether the user chose the solver, and not CVXPY."""
        return self.problem._cache.key[0] is not None

    @property
    def ignores_dpp(self) -> bool:
        """Whether the parameters were compiled as constants."""
        return self.problem._cache.key[2] or not self.problem.is_dpp()

    @property
    def cache(self) -> dict:
        """It lasts as long as the compiled problem."""
        return self.problem._solver_cache

    @property
    def has_inner_problem(self) -> bool:
        if "has_inner_problem" not in self.cache:
            parts = self.problem.objective, *self.problem.constraints
            self.cache["has_inner_problem"] = any(map(holds_constraints, parts))
        return self.cache["has_inner_problem"]

    @property
    def iterate(self) -> Iterate | None:
        """None if there is no dual, or if integers, bounds or cones of the variables are not in the rows."""
        program, duals = self.data.get(keys.PARAM_PROB), self.solution.dual_vars or {}
        if program is None or program.is_mixed_integer() or program.dir_cones:
            return None
        has_bounds = program.lower_bounds is not None or program.upper_bounds is not None
        if has_bounds or any(duals.get(constraint.id) is None for constraint in program.constraints):
            return None
        if "layouts" not in self.cache:
            self.cache["layouts"] = _layouts(program, self.interface)
        if self.cache["layouts"] is None:
            return None
        of_rows, of_duals = self.cache["layouts"]
        # CVXPY 1.9 has only the matrix, and later programs may have only the flag.
        if program.has_quad_obj if hasattr(program, "has_quad_obj") else program.P is not None:
            P, c, constant, A, b = program.apply_parameters(quad_obj=True)
        else:
            P, (c, constant, A, b) = None, program.apply_parameters()
        A, b = sparse.csc_array(of_rows @ A), of_rows @ np.ravel(b)
        compiled = Compiled(P, -A, b, np.ravel(c), float(constant), program.cone_dims, program)
        z = np.concatenate([np.ravel(duals[constraint.id]) for constraint in program.constraints])
        (x,) = self.solution.primal_vars.values()
        return Iterate(compiled, np.ravel(x), of_duals @ z) if len(z) == of_duals.shape[1] else None

    def restate(self, status: str) -> None:
        self.problem._status = status
        if status == cp.SOLVER_ERROR:
            self.problem._value = None


def _layouts(program: Any, interface: Any) -> tuple[sparse.csr_array, sparse.csr_array] | None:
    """The maps from a solver's rows, and from the constraints' duals, to ours. None if one is not known."""
    of_rows, of_duals = [], []
    for constraint in program.constraints:
        rows = duals = sparse.eye_array(constraint.size, format="csr")
        if isinstance(constraint, Zero) and not program.formatted:
            rows = -rows
        elif isinstance(constraint, ExpCone):
            rows = exponential_rows(interface.EXP_CONE_ORDER, constraint.num_cones())
        elif isinstance(constraint, SvecPSD):
            is_lower = interface.PSD_TRIANGLE_KIND == TriangleKind.LOWER
            rows = duals = triangle_rows(constraint.cone_sizes(), is_lower, interface.PSD_SQRT2_SCALING)
        elif isinstance(constraint, PSD):
            if constraint.num_cones() > 1:
                return None
            rows = duals = full_rows(constraint.shape[-1])
        of_rows.append(rows)
        of_duals.append(duals)
    return (block_diagonal(of_rows), block_diagonal(of_duals)) if of_rows else None


def check_other_solvers(kind: type[cp.Variable], check: Callable[[ForeignSolve], None]) -> None:
    """Have `check` see their answers to each problem with such a variable, once CVXPY has unpacked them."""
    solve = SolvingChain.solve_via_data

    @wraps(solve)
    def solve_via_data(chain: Any, problem: cp.Problem, data: dict, *args: Any, **options: Any) -> Any:
        started, name = time.perf_counter(), chain.solver.name()
        if name == SOLVER_NAME:
            reply = solve(chain, problem, data, *args, **options)
            vars(problem)["unpack_results"] = partial(unpack_ours, problem)
            return reply
        if not any(isinstance(variable, kind) for variable in problem.variables()):
            return solve(chain, problem, data, *args, **options)

        def reply_to(given: dict) -> Any:
            try:
                return solve(chain, problem, given, *args, **options)
            except BaseException as failure:
                if not is_panic(failure):
                    raise
                raise cp.SolverError(f"{name} failed: {failure}. Try solver=tm.TSDPSolver()") from failure

        reply = _scaled_reply(reply_to, data) if name == cp.SCS else reply_to(data)
        run = partial(ForeignSolve, problem, chain.solver, data, seconds=time.perf_counter() - started)
        # This hides the method for one call. Problems that are not ours keep CVXPY's own.
        vars(problem)["unpack_results"] = partial(_unpack_checked, problem, reply, run, check)
        return reply

    SolvingChain.solve_via_data = solve_via_data


def unpack_ours(problem: cp.Problem, reply: dict, chain: Any, inverse_data: Any) -> None:
    """CVXPY works the value out again from the variables. Ours stands if it is a proved bound, or if rounding
    has put them just outside an atom's domain.
    """
    vars(problem).pop("unpack_results", None)
    problem.unpack_results(reply, chain, inverse_data)
    if problem.status in keys.SOLUTION_PRESENT and (reply["is_bound"] or not np.isfinite(problem.value)):
        problem._value = problem.solution.opt_val


def record_solution(problem: cp.Problem) -> None:
    """Mark a problem as solved at its variables' present values, which other problems' solves have given."""
    problem._status, problem._value = cp.OPTIMAL, float(problem.objective.value)


def unpack_uncompiled(
    problem: cp.Problem, status: str, values: dict, duals: dict, seconds: float, iterations: int
) -> None:
    """Give a problem that CVXPY never compiled our answer, by the ids of its variables and constraints."""
    statistics = {keys.SOLVE_TIME: seconds, keys.NUM_ITERS: iterations}
    if status in keys.INACCURATE:
        warnings.warn(f"the solution may be inaccurate: its status is {status}", UserWarning, stacklevel=4)
    problem.unpack(Solution(status, None, values, duals, statistics))
    problem.solution.opt_val = problem.value
    problem._solver_stats = SolverStats.from_dict(statistics, SOLVER_NAME)


def _scaled_reply(reply_to: Callable[[dict], dict], data: dict) -> dict:
    """SCS's reply to the scaled program, in the units of the data."""
    A, b, dims = data[keys.A].copy(), data[keys.B], data[ConicSolver.DIMS]
    rows, cost = row_factors(A, b, dims.zero + dims.nonneg), cost_factor(data[keys.C])
    A.data *= rows[A.indices]
    objective = {name: data[name] * cost for name in (keys.C, keys.P) if name in data}
    reply = reply_to(data | objective | {keys.A: A, keys.B: b * rows})
    info = reply["info"] | {name: reply["info"][name] / cost for name in ("pobj", "dobj")}
    return reply | {"y": reply["y"] * rows / cost, "s": reply["s"] / rows, "info": info}


def _unpack_checked(
    problem: cp.Problem,
    expected: Any,
    run: Callable,
    check: Callable,
    reply: Any,
    chain: Any,
    inverse_data: Any,
) -> None:
    """As CVXPY's `unpack_results`, but its warnings and errors are left to the check."""
    del vars(problem)["unpack_results"]
    if reply is not expected:
        problem.unpack_results(reply, chain, inverse_data)
        return
    # A reply can be read only once: MOSEK's task is closed after that.
    solution = chain.solver.invert(reply, inverse_data[-1])
    solve = run(copy.copy(solution))
    solution = Chain(reductions=chain.reductions[:-1]).invert(solution, inverse_data[:-1])
    problem._solver_stats = SolverStats.from_dict(solution.attr, solve.solver)
    if solution.status == cp.SOLVER_ERROR:
        solve.restate(cp.SOLVER_ERROR)
    else:
        problem.unpack(solution)
    check(solve)
