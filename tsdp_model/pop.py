"""Polynomial optimization problems, as users state them."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import combinations
from typing import TYPE_CHECKING, Any, ClassVar

import sympy as sp

from .atoms.condition import Condition
from .atoms.polynomial import Polynomial
from .constraints.cones import SOS, Cone, cones_for
from .cvxpy_bridge.backends import driver_for
from .intervals.box import enclosing_ranges
from .limits import level_from, positive_number
from .modeling.algebraic.evaluation import SYMPY
from .modeling.algebraic.terms import Term
from .modeling.bases import BasisChoice
from .modeling.complex_variables import with_named_moduli
from .modeling.expansion import Expander, as_polynomial_input, as_variables
from .modeling.lifting.expander import AlgebraicExpander
from .modeling.lifting.lift import lift
from .modeling.lifting.products import with_named_products
from .modeling.parameters import AtValues, parameters_among, present, with_numbers
from .modeling.printing import Printable, Printer
from .modeling.problem import Problem
from .modeling.relations import (
    Comparison,
    assumed_relations,
    expand_relation,
    order_variables,
    relations,
    with_values,
)
from .modeling.unknowns import Unknown
from .modeling.whole_relations import without_boundary
from .modeling.words import has_unknown_rules, read_basis, read_in_its_algebra, read_operators
from .reductions.structure import Structure
from .relaxation import Plan, Relaxation
from .result import Result
from .search.flips import count_of_flips, is_small_by_symmetry
from .search.log import Log
from .search.memory import Memory
from .search.patterns import Pattern, patterns
from .search.run import Listener, Run, on_improvement
from .search.solving import search
from .search.starts import read_starts
from .tuning.tolerances import OPTIMALITY

if TYPE_CHECKING:
    import networkx as nx


@dataclass(frozen=True)
class Objective:
    """An expression, with the direction in which to optimize it."""

    expression: sp.Expr
    sign: ClassVar[int]

    def __post_init__(self) -> None:
        stated = vars(self)["_stated"] = as_polynomial_input(vars(self).pop("expression"))
        if isinstance(stated, sp.Expr):
            vars(self)["expression"] = stated

    def __getattr__(self, name: str) -> Any:
        """A `Poly` becomes an expression only for a caller who asks for one."""
        if name != "expression":
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
        return vars(self).setdefault(name, self._stated.as_expr())


class Minimize(Objective):
    """The objective of a `POP` that seeks the least value of `expression`, which is SymPy's."""

    sign = 1


class Maximize(Objective):
    """The objective of a `POP` that seeks the largest value of `expression`, which is SymPy's."""

    sign = -1


class POP(Printable):
    """A polynomial optimization problem: the least or largest value of a polynomial where constraints hold.

    It may also hold quotients, powers, `exp`, `log`, `Abs`, `Min`, `Max`, sines and cosines. They get new
    variables, which show in a certificate and never in a point. The `tm.symbol` of a `cp.Parameter` is a
    number that is read at each solve.

    Parameters
    ----------
    objective
        `Minimize(f)` or `Maximize(f)`.
    constraints
        SymPy inequalities and `sp.Eq` equalities, in lists of any depth, and unions by `sp.Or`. Those with
        `tm.mean` are about a state, in which the objective's mean is then bounded.
    variables
        The order of the symbols. By default they sort naturally, x2 before x10.

    Attributes
    ----------
    objective, variables
        As above.
    constraints
        One scalar relation for each constraint, followed by those that sign assumptions state.

    Examples
    --------
    >>> x, y = sp.symbols("x y")
    >>> result = tm.POP(tm.Minimize(x * y - x), [x**2 + y**2 <= 1]).solve()
    >>> result.status, round(result.bound, 3), round(result.points[0][y], 2)
    ('optimal', -1.299, -0.5)
    """

    # The objective and constraints of a problem made from a record, until SymPy's forms are asked for.
    _written: tuple[Polynomial, Sequence[Comparison]]
    # With parameters: the problem at their values, and what the last search has left.
    _read: Problem | AtValues[Problem]
    _memory: Memory | None = None

    def __init__(self, objective: Objective, constraints: Any = (), variables: Any = None) -> None:
        if not isinstance(objective, Objective):
            raise TypeError("the objective needs a direction; write tm.Minimize(f) or tm.Maximize(f)")
        self.objective, stated = objective, list(map(without_boundary, relations(constraints)))
        self._read = read_in_its_algebra(
            [objective._stated],
            stated,
            lambda: self._in_real_variables(stated, variables),
            lambda: self._in_words(stated, variables),
        )
        if isinstance(self._read, AtValues):
            self._memory = Memory()

    def _read_again(self, stated: list[sp.Basic], values: Mapping[Any, sp.Expr]) -> Problem:
        """With numbers for the parameters, where a lifting or the rules of an algebra may depend on them."""
        objective = type(self.objective)(self.objective.expression.xreplace(values))
        valued = POP(objective, [with_values(relation, values) for relation in stated], self.variables)
        return replace(valued._problem, relations=tuple(stated))

    @property
    def _problem(self) -> Problem:
        return present(self._read)

    def _in_words(self, stated: list[sp.Basic], variables: Any) -> Problem | AtValues[Problem]:
        objective, named, moduli = with_named_moduli(self.objective.expression, stated)
        if moduli and variables is not None:
            variables = [*as_variables(variables, allow_operators=True), *moduli]
        problem, assumed = read_operators(objective, named, variables)
        self.variables = tuple(symbol for symbol in problem.symbols if symbol not in moduli)
        self.constraints = (*stated, *assumed)
        sign = self.objective.sign
        problem = replace(problem, objective=problem.objective * sign, sign=sign, relations=tuple(stated))
        if not (parameters := parameters_among(problem.unknowns)):
            return problem
        if has_unknown_rules(problem):
            return AtValues(parameters, partial(self._read_again, stated))
        return AtValues(parameters, partial(with_numbers, problem))

    def _in_real_variables(self, stated: list[sp.Basic], variables: Any) -> Problem | AtValues[Problem]:
        objective, expand = self.objective, AlgebraicExpander(keeps_squares=True)
        polynomial = expand(objective._stated)
        conditions = [expand_relation(relation, expand) for relation in stated]
        self.variables = order_variables((s for s in expand.index if not isinstance(s, Unknown)), variables)
        assumed = [r for variable in self.variables for r in assumed_relations(variable, allow_integer=True)]
        conditions += [expand_relation(relation, expand) for relation in assumed]
        self.constraints = (*stated, *assumed)
        parameters = parameters_among(expand.index)
        symbols = (*self.variables, *parameters)
        index = expand.table.numbering(expand.renumbering(symbols), len(symbols))
        terms = expand.table.terms(index)
        if parameters and terms:
            return AtValues(parameters, partial(self._read_again, stated))
        written = Problem(
            self.variables,
            polynomial.renumber(index) * objective.sign,
            tuple(c.mapped(lambda g: g.renumber(index)) for c in conditions),
            frozenset(i for i, variable in enumerate(self.variables) if variable.assumptions0.get("integer")),
            objective.sign,
            len(stated),
            tuple(parameters),
            has_floats=expand.has_floats,
        )
        if parameters:
            return AtValues(parameters, partial(with_numbers, written))
        return lift(written, terms, enclosing_ranges)

    @classmethod
    def _from_record(
        cls, written: Problem, objective: Polynomial, comparisons: Sequence[Comparison], terms: Sequence[Term]
    ) -> POP:
        """The problem of a record that was built without SymPy, from this objective and these comparisons."""
        pop = cls.__new__(cls)
        pop._read = lift(replace(written, stated=len(comparisons)), terms, enclosing_ranges)
        pop.variables, pop._written = written.variables, (objective, comparisons)
        return pop

    @cached_property
    def _expressions(self) -> Sequence[sp.Expr]:
        """What the numbers in `_written` stand for."""
        lifting = self._problem.lifting
        return SYMPY.extended(self.variables, lifting.terms if lifting else ())

    @cached_property
    def objective(self) -> Objective:
        direction = Minimize if self._problem.sign > 0 else Maximize
        return direction(self._written[0].to_sympy(self._expressions))

    @cached_property
    def constraints(self) -> tuple[sp.Rel, ...]:
        return tuple(comparison.to_sympy(self._expressions) for comparison in self._written[1])

    def relax(
        self,
        level: int | None = None,
        *,
        cone: Cone = SOS(),
        multipliers: Cone | list[Cone] = SOS(),
        sparsity: Any = None,
        sparse_order: int = 1,
        symmetry: Any = False,
        basis: Any = None,
    ) -> Relaxation:
        """One semidefinite program, whose value is a bound on the optimum: Lasserre's relaxation.

        It maximizes γ subject to f − γ = φ₀ + Σ gᵢφᵢ + Σ hⱼqⱼ. Here f is the objective, gᵢ ≥ 0 and hⱼ = 0 are
        the constraints, each φ is a sum of squares and each q any polynomial. So f ≥ γ where they hold.

        Parameters
        ----------
        level
            Half the degree of that identity. By default the least that fits the problem. A higher level costs
            more, and with plain SOS gives a bound at least as good.
        cone
            The kind of sum of squares that φ₀ is. Any but `SOS()` is a smaller cone, and may weaken the
            bound.
        multipliers
            The cone of every other φ, or a list with one for each inequality. An equality's q is free.
        sparsity
            "correlative", "term", "both", "chordal" or "correlative+chordal", for many small blocks in place
            of a few large ones. That may weaken the bound. Try "correlative" if each term and constraint
            holds only a few of many variables. A list of lists of variables gives your own cliques, and a
            `networkx.Graph` on the variables those of its chordal extension.
        sparse_order
            The number of rounds of term sparsity. More give larger blocks and a better bound.
        symmetry
            True to find the problem's symmetries and use them, which keeps the bound. A dict such as
            `{x: y, y: -x}` states a signed permutation to use, and a list of them generates a group.
        basis
            "monomial", "chebyshev", or the list of polynomials whose combinations φ₀ squares, which then sets
            the default `level`. By default Chebyshev polynomials are used where monomials would lose digits.

        Examples
        --------
        >>> pop = tm.problems.paper(6)
        >>> [round(pop.relax(level).solve().bound, 2) for level in (1, 2)]
        [-6.0, -5.69]
        """
        structure = Structure.of(sparsity, sparse_order, symmetry, self.variables)
        planned = partial(self._plan, level, cone, multipliers, structure, basis)
        return Relaxation(
            AtValues(self._read.parameters, planned) if isinstance(self._read, AtValues) else planned()
        )

    def _plan(
        self, level: int | None, cone: Cone, multipliers: Any, structure: Structure, basis: Any, *_: Any
    ) -> Plan:
        problem = self._problem
        if problem.lifting and problem.lifting.graphs:
            name = problem.lifting.symbols[problem.lifting.graphs[0].value - len(problem.lifting.kept)]
            raise ValueError(f"no polynomial stands for {name}, so this problem has no levels; use solve()")
        choice = _basis_in(problem, basis)
        least = problem.least_level
        level = max(least, choice.degree) if level is None else level_from(level, least)
        cones = cones_for(cone, multipliers, problem.written.conditions, problem.stated)
        if problem.has_operators:
            problem, choice = problem.mapped(structure.suited), choice.mapped(structure.suited)
        if problem.lifting:
            added = len(problem.conditions) - len(problem.lifting.conditions)
            cones += [multipliers if isinstance(multipliers, Cone) else SOS()] * added
            structure = structure.lifted(problem.lifting)
        return Plan(problem, level, cones, structure, choice)

    def solve(
        self,
        *,
        max_level: int | None = None,
        solver: Any = None,
        tolerance: float = OPTIMALITY,
        time_limit: float | None = None,
        verbose: bool = False,
        start: Any = None,
        callback: Callable[[Result], object] | None = None,
        executor: Executor | None = None,
    ) -> Result:
        """Search for the global optimum, until a checked point meets a checked bound or a limit is reached.

        After Ctrl-C, the `result` of the `KeyboardInterrupt` is the best so far.

        Parameters
        ----------
        max_level
            The highest level of relaxation to try; see `relax`.
        solver
            As in `Relaxation.solve`.
        tolerance
            The status is "optimal" once a point's value is within tolerance·max(1, |bound|) of the bound.
        time_limit
            Seconds, after which the best bound and point so far are returned.
        verbose
            Show a table of time, nodes, bound, value and gap on standard error. With no time limit, a
            terminal shows that of a long search anyway.
        start
            A dict of values for some or all of the variables, or a list of such. Each is polished by a local
            solve, and need not be feasible.
        callback
            A function that gets a `Result` at each better point or bound. A true return ends the search.
        executor
            Any `concurrent.futures.Executor`, such as a process pool or a Dask client's `get_executor()`,
            over which branch and bound is spread.
        """
        highest = (
            math.inf if max_level is None else level_from(max_level, self._problem.least_level, "max_level")
        )
        if callback is not None and not callable(callback):
            raise TypeError("callback must be a function that takes a Result")
        if executor is not None and not isinstance(executor, Executor):
            raise TypeError(
                "executor must be a concurrent.futures.Executor; for Dask, pass client.get_executor()"
            )
        tolerance, starts = positive_number(tolerance, "tolerance"), read_starts(start, self.variables)
        driver = driver_for(solver, True, time_limit, False, {})
        listeners: list[Listener] = [] if callback is None else [on_improvement(callback)]
        if verbose or (not driver.settings.is_limited and sys.stderr is not None and sys.stderr.isatty()):
            listeners.insert(0, Log(is_wanted=verbose))
        memory = self._memory or Memory()
        run = Run(driver, tolerance, highest, (*starts, *memory.points), executor, tuple(listeners), memory)
        return memory.noted(self._search(run))

    def _search(self, run: Run) -> Result:
        problem = self._problem
        if problem.lifting:
            if not is_small_by_symmetry(problem, problem.least_level, count_of_flips(problem)):
                problem = with_named_products(problem, _plainly_bounded(problem.conditions))
            problem = problem.with_cuts()
        return search(problem, run)

    def patterns(self, level: int) -> list[Pattern]:
        """The block-circulant cones that `relax` can take at a level, with the cheapest first.

        Each has `l0` and `li`, the l of `BlockCirculantSOS(l)` for `cone` and for `multipliers`. It also has
        the `block_sizes` that they give, and the predicted `cost` of a solve in seconds.
        """
        if self._problem.has_operators:
            raise ValueError(
                "patterns are for real variables, whose monomials it counts, and this problem has others; "
                "use relax(symmetry=True) for smaller blocks"
            )
        return patterns(self._problem, level_from(level, self._problem.least_level))

    def graph(self) -> nx.Graph:
        """The variables' graph, in which two are joined if they share a term or a constraint.

        `relax` takes it as `sparsity`, with any edges that you add.
        """
        import networkx as nx

        graph = nx.Graph()
        graph.add_nodes_from(self.variables)
        for linked in self._problem.links():
            graph.add_edges_from(combinations(linked, 2))
        return graph

    def _rows(self, latex: bool) -> list[tuple[str, str]]:
        if isinstance(self._read, AtValues) and not self._read.has_values:
            return self._stated_rows(sp.latex if latex else str)
        problem, written, lifting = self._problem, self._problem.written, self._problem.lifting
        printer = lifting.printer(latex) if lifting else Printer(problem.variables, latex)
        direction = "minimize" if problem.sign > 0 else "maximize"
        rows = [(direction, printer.polynomial(written.objective * problem.sign))]
        rows += printer.conditions("subject to", written.conditions)
        integers = [Printer(problem.variables, latex).name(i) for i in sorted(problem.integers)]
        rows += printer.listed("integer", integers, len(integers))
        return rows + lifting.rows(latex) if lifting else rows

    def _stated_rows(self, text: Callable[[sp.Basic], str]) -> list[tuple[str, str]]:
        """As SymPy writes them."""
        rows = [("minimize" if self.objective.sign > 0 else "maximize", text(self.objective.expression))]
        return rows + [("" if k else "subject to", text(c)) for k, c in enumerate(self.constraints)]


def _basis_in(problem: Problem, basis: Any) -> BasisChoice:
    if problem.has_operators:
        return read_basis(basis, problem)
    expand = Expander()
    choice = BasisChoice.of(basis, expand)
    if strangers := [str(symbol) for symbol in expand.index if symbol not in problem.variables]:
        raise ValueError(
            f"basis holds {', '.join(strangers)}, which the problem lacks; use its own variables"
        )
    index = expand.renumbering(problem.variables)
    return choice.mapped(lambda root: root.renumber(index))


def _plainly_bounded(conditions: Sequence[Condition]) -> set[int]:
    """The variables that linear conditions on them alone bound on both sides."""
    below, above = set(), set()
    for condition in conditions:
        terms = condition.polynomial.terms
        words = [word for word in terms if word]
        if len(words) == 1 and len(words[0]) == 1:
            if condition.is_equality or terms[words[0]] > 0:
                below.add(words[0][0])
            if condition.is_equality or terms[words[0]] < 0:
                above.add(words[0][0])
    return below & above
