"""One relaxation of a polynomial optimization problem."""

from __future__ import annotations

import os
import time
from collections.abc import Sequence
from typing import Any

import cvxpy as cp
import numpy as np

from .atoms.commuting import MONOMIALS
from .atoms.moments import moment_tensor
from .bounds.formulation import Formulation, problem_ansatz
from .clock import Stopwatch, enforcing
from .conic.elimination import Elimination
from .conic.program import Program
from .coordinates.centred import Centred
from .cvxpy_bridge.backends import driver_for
from .cvxpy_bridge.export import CvxpyProgram
from .files import write_atomically
from .formats.sdpa.writer import sdpa_text
from .lowering.putinar import Shape
from .modeling.bases import BasisChoice
from .modeling.parameters import AtValues, present
from .modeling.printing import Printable, Printer, block_summary
from .modeling.problem import Problem
from .reductions.structure import Structure
from .result import Result
from .search.memory import Memory
from .search.run import Run
from .search.single import solve_operator_relaxation, solve_relaxation
from .search.starts import read_starts


class Plan:
    """A relaxation of a problem with no parameters. `lowered` is that in the variables of the ansatz."""

    def __init__(
        self, problem: Problem, level: int, cones: Sequence[Shape], structure: Structure, basis: BasisChoice
    ) -> None:
        started = time.perf_counter()
        self.level, self.structure, self.basis, self.problem = level, structure, basis, problem
        self.lowered = Centred.of(problem, basis=basis).local if basis.name == "chebyshev" else problem
        self.ansatz = problem_ansatz(self.lowered, cones, level, structure, basis.listed)
        self.seconds = time.perf_counter() - started

    def program(self) -> Program:
        return Formulation(self.lowered, self.ansatz).program


class Relaxation(Printable):
    """The semidefinite program that `POP.relax` builds. Its value is a bound on the optimum."""

    def __init__(self, plan: Plan | AtValues[Plan]) -> None:
        self._planned = plan
        self._memory = Memory() if isinstance(plan, AtValues) else None

    @property
    def _plan(self) -> Plan:
        return present(self._planned)

    @property
    def level(self) -> int:
        """Half the degree of the identity that proves the bound."""
        return self._plan.level

    @property
    def block_sizes(self) -> list[tuple[int, str]]:
        """The order and kind, "real" or "hermitian", of each PSD block before presolve, φ₀'s first."""
        return self._plan.ansatz.block_sizes

    def solve(
        self,
        *,
        solver: Any = None,
        presolve: bool = True,
        time_limit: float | None = None,
        verbose: bool = False,
        start: Any = None,
        **solver_options: Any,
    ) -> Result:
        """Solve this relaxation, check the answer, and look for minimizers.

        Parameters
        ----------
        solver
            None chooses. "native" is this package's. Any other name, or a solver object, goes to CVXPY.
        presolve
            Whether to scale and shrink the program. That never changes its value.
        time_limit
            Seconds, after which the best checked bound is returned.
        verbose
            Show progress on standard error.
        start
            Guesses at a minimizer, as in `POP.solve`.
        solver_options
            Passed to the solver. The native one takes `method`, `tolerance` and `max_iterations`.
        """
        plan, memory = self._plan, self._memory or Memory()
        problem, level, ansatz = plan.problem, plan.level, plan.ansatz
        starts = read_starts(start, problem.symbols if problem.has_operators else problem.written.variables)
        driver = driver_for(solver, presolve, time_limit, verbose, solver_options)
        run = Run(driver, starts=(*starts, *memory.points), memory=memory)
        watch = Stopwatch()
        watch["build"] = plan.seconds
        with enforcing(run.deadline):
            if problem.has_operators:
                return solve_operator_relaxation(problem, level, ansatz, run, watch)
            return memory.noted(
                solve_relaxation(problem, level, ansatz, plan.structure, plan.basis, run, watch)
            )

    def to_cvxpy(self) -> cp.Problem:
        """The relaxation as it stands, with no presolve, as an unsolved problem whose value is the bound."""
        return CvxpyProgram(self._plan.program(), -self._plan.problem.sign).problem

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write the moment side as sparse SDPA. Its value is the bound, negated for a maximization."""
        program = self._plan.program()
        elimination = Elimination.of(program)
        value = "the lower bound" if self._plan.problem.sign > 0 else "minus the upper bound"
        comment = f"tsdp_model relaxation of level {self.level}: the optimal value is {value}"
        write_atomically(path, sdpa_text(program if elimination.ray else elimination.reduced, comment))

    def _rows(self, latex: bool) -> list[tuple[str, str]]:
        blocks = Printer((), latex).words(block_summary(self.block_sizes))
        return [("relaxation of level", str(self.level)), ("blocks (c: Hermitian)", blocks)]

    def moment_tensor(self, i: int = 0) -> np.ndarray:
        """The matrix of moments for i = 0, or the localizing matrix of the i-th inequality, counted from 1.

        Entry (j, k) is the moment of g·vⱼ·vₖ, for the monomials v and the inequality g ≥ 0, or g = 1. It
        comes as a tensor of shape (m, m, l) with SymPy entries, where l is the cone's number of slices, 1 for
        `SOS()`. The moment of x₁²x₂ is the symbol `y_21`, and that of the constant is 1. Commas part the
        exponents when one has two digits.
        """
        problem = self._plan.problem
        numbers = [0] + [k for k, condition in enumerate(problem.conditions, 1) if not condition.is_equality]
        if not 0 <= i < len(numbers):
            raise IndexError(
                f"i is {i}; use 0 for the moment tensor, or 1 to {len(numbers) - 1} for an inequality"
            )
        squares = [square for square in self._plan.ansatz.squares if square.constraint == numbers[i]]
        if len(squares) != 1:
            raise ValueError("sparsity or symmetry has split this tensor into several; relax without them")
        (square,) = squares
        if not square.is_plain or square.basis.algebra != MONOMIALS:
            raise ValueError(
                "only a scalar constraint in a basis of monomials has one moment for each entry; "
                "choose a scalar inequality, and relax with basis='monomial'"
            )
        return moment_tensor(square.basis, square.factor.entries[0], len(problem.variables))
