"""`SolverFactory("tsdp")`, as Pyomo's users call it. Each optimum is worked out by hand or by enumeration."""

import io
import logging
import math
import pickle
from concurrent.futures import Executor
from fractions import Fraction
from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.common.timing import HierarchicalTimer
from pyomo.core.expr import MaxExpression
from pyomo.dae import ContinuousSet, DerivativeVar, Integral
from pyomo.gdp import Disjunction

import tsdp_model as tm
import tsdp_model.pyomo
from tsdp_model.pyomo.expressions import exact
from tsdp_model.pyomo.model import translate
from tsdp_model.result import Status

Ended = pyo.TerminationCondition


def solve(model, **keywords):
    return pyo.SolverFactory("tsdp").solve(model, **keywords)


def optimum(model):
    """The objective as Pyomo evaluates it at the loaded point, which both reported bounds must meet."""
    results = solve(model)
    pyo.assert_optimal_termination(results)
    value = pyo.value(next(model.component_data_objects(pyo.Objective, active=True)))
    assert [results.problem.lower_bound, results.problem.upper_bound] == pytest.approx(
        [value, value], rel=2e-5, abs=2e-5
    )
    return value


def in_x(objective, bounds=(None, None), **keywords):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=bounds, **keywords)
    m.cost = pyo.Objective(expr=objective(m.x))
    return m


@pytest.fixture
def wells():
    """Two wells, with the start in the worse one."""
    return in_x(lambda x: 3 * x**4 - 4 * x**3 - 12 * x**2, (-3, 3), initialize=-1)


def test_the_global_minimum_is_loaded(wells):
    wells.unused = pyo.Var(initialize=7, domain=pyo.Integers)
    with pyo.SolverFactory("tsdp") as solver:
        assert solver.available() and solver.available(exception_flag=False) and solver.license_is_valid()
        assert ".".join(map(str, solver.version()[:3])) == tm.__version__
        results = solver.solve(wells, keepfiles=False, symbolic_solver_labels=True, warmstart=True)
    assert pyo.check_optimal_termination(results) and "proved" in results.solver.message
    assert -32.001 < results.problem.lower_bound <= -32 <= results.problem.upper_bound + 1e-9
    assert (wells.x.value, wells.x.stale) == (pytest.approx(2, abs=1e-4), False)
    assert (wells.unused.value, wells.unused.stale, results.problem.number_of_variables) == (7, True, 1)
    assert "optimal" in str(pickle.loads(pickle.dumps(results)))


def test_each_solve_sees_parameters_fixed_variables_and_active_parts():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(["a", "b"], domain=pyo.NonNegativeReals)
    m.radius = pyo.Param(initialize=1, mutable=True)
    m.part = pyo.Block()
    m.part.norm = pyo.Expression(expr=sum(x**2 for x in m.x.values()))
    m.part.ring = pyo.Constraint(expr=pyo.inequality(m.radius**2 / 4, m.part.norm, m.radius**2))
    m.off = pyo.Block()
    m.off.never = pyo.Constraint(expr=pyo.exp(m.x["a"]) <= -1)
    m.off.deactivate()
    m.cap = pyo.Constraint(expr=m.x["b"] <= 0)
    m.cap.deactivate()
    m.gain = pyo.Objective(expr=3 * m.x["a"] + 4 * m.x["b"], sense=pyo.maximize)
    assert optimum(m) == pytest.approx(5)
    m.radius = 5
    assert optimum(m) == pytest.approx(25)
    m.x["a"].fix(4)
    assert (optimum(m), m.x["a"].value) == (pytest.approx(24), 4)
    m.x["a"].unfix()
    m.cap.activate()
    assert optimum(m) == pytest.approx(15)
    m.gain.sense = pyo.minimize
    assert optimum(m) == pytest.approx(7.5)


def test_a_maximum_has_the_bound_above(wells):
    wells.cost.sense = pyo.maximize
    problem = solve(wells).problem
    assert problem.sense == pyo.maximize and problem.lower_bound - 1e-9 <= 243 <= problem.upper_bound


def test_integers_binaries_and_finite_sets_match_enumeration():
    def cost(n, b, s, h):
        return (n - 2.6) ** 2 + n * b - 3.1 * b + (s - 3.2) ** 2 + (h - 1.1) ** 2

    m = pyo.ConcreteModel()
    m.n, m.b = pyo.Var(domain=pyo.PositiveIntegers, bounds=(None, 5.5)), pyo.Var(domain=pyo.Binary)
    m.sizes, m.halves = pyo.Set(initialize=[1, 2, 5]), pyo.RangeSet(0.5, 2.5)
    m.s, m.h = pyo.Var(domain=m.sizes), pyo.Var(domain=m.halves)
    m.cost = pyo.Objective(expr=cost(m.n, m.b, m.s, m.h))
    best = min(product(range(1, 6), (0, 1), (1, 2, 5), (0.5, 1.5, 2.5)), key=lambda point: cost(*point))
    assert optimum(m) == pytest.approx(cost(*best))
    assert (m.n.value, m.b.value, m.s.value, m.h.value) == best


def test_an_integer_that_only_the_objective_bounds():
    m = in_x(lambda x: x)
    m.n = pyo.Var(domain=pyo.Integers)
    m.cost.expr = m.x + m.n
    m.above = pyo.Constraint(expr=2 * m.x >= m.n**2)
    assert (optimum(m), m.n.value) == (pytest.approx(-0.5, abs=1e-5), -1)


@pytest.mark.parametrize(("divisor", "least"), [(3, 3), (7, 7), (49, 49), (0.3, 1)])
def test_a_division_that_pyomo_has_rounded_keeps_its_boundary(divisor, least):
    m = in_x(lambda n: n, (0, 100), domain=pyo.Integers)
    m.enough = pyo.Constraint(expr=m.x / divisor >= 1)
    assert optimum(m) == least


def test_floats_are_read_within_their_rounding():
    assert [exact(v) for v in (0.1, 0.1 + 0.2, 1 / 7.3, 1 / 3e9, np.int64(4), np.float32(0.5), True)] == [
        *(Fraction(*pair) for pair in ((1, 10), (3, 10), (10, 73), (1, 3 * 10**9))),
        *(4, Fraction(1, 2), 1),
    ]
    rng = np.random.default_rng(0)
    for value in (rng.normal(size=300) * 10.0 ** rng.integers(-300, 300, 300)).tolist():
        assert abs(exact(value) - Fraction(value)) <= 2 * math.ulp(value)


@pytest.mark.parametrize(
    ("objective", "bounds", "least"),
    [
        (lambda x: x + 4 / x, (0.5, 9), 4),
        (lambda x: x + x**-2, (0.5, 9), 3 / 4 ** (1 / 3)),
        (lambda x: x - 2 * pyo.sqrt(x), (None, 9), -1),
        (lambda x: x - 3 * x ** (1 / 3), (0, 9), -2),
        (lambda x: abs(x - 1) - x / 2, (-4, 4), -0.5),
        (lambda x: MaxExpression([x**2, 2 - x]), (-4, 4), 1),
        (lambda x: 3 * pyo.sin(x) + 4 * pyo.cos(x), (None, None), -5),
        (lambda x: -pyo.tan(x), (0, 1), -math.tan(1)),
        (lambda x: (1e3 * (x - 1e6)) ** 2 - 1e3 * (x - 1e6), (1e6 - 1, 1e6 + 1), -0.25),
    ],
)
def test_algebraic_terms_and_odd_units(objective, bounds, least):
    assert optimum(in_x(objective, bounds)) == pytest.approx(least, abs=1e-4)


def test_any_function_of_fixed_values_is_a_number():
    m = in_x(lambda x: x, (-9, 9))
    m.p, m.y = pyo.Param(initialize=2, mutable=True), pyo.Var()
    m.y.fix(3)
    slope = pyo.Expr_if(m.y >= m.p, pyo.log(m.y) * m.x, pyo.exp(m.x))
    m.cost.expr = m.x**m.p - 2 * slope + m.p**m.y + pyo.floor(m.y / 2)
    m.free = pyo.Constraint(expr=(-math.inf, m.x, m.p * math.inf))
    assert optimum(m) == pytest.approx(9 - math.log(3) ** 2)


def test_a_deep_or_much_shared_tree_is_read():
    m = in_x(lambda x: x)
    deep = shared = m.x**2
    for _ in range(3000):
        deep = -(deep + 1)
    for _ in range(60):
        shared = (shared + shared) / 2
    m.cost.expr = deep + shared
    pop = translate(m).pop
    assert pop.objective.expression == 2 * pop.variables[0] ** 2


def test_a_power_too_large_to_expand_keeps_its_sum():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(60), bounds=(0, 1))
    m.cost = pyo.Objective(expr=(sum(m.x.values()) - 1) ** 8)
    pop = translate(m).pop
    assert pop.objective.expression == (sum(pop.variables) - 1) ** 8


def test_no_objective_asks_for_a_feasible_point_which_can_then_be_fixed():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, 2)), pyo.Var()
    m.equations = pyo.ConstraintList()
    m.equations.add(m.x**2 + m.y**2 == 1)
    m.equations.add(m.x == m.y)
    pyo.assert_optimal_termination(solve(m))
    assert [m.x.value, m.y.value] == pytest.approx([0.5**0.5] * 2)
    m.x.fix(), m.y.fix()
    pyo.assert_optimal_termination(solve(m))
    m.y.fix(0.7071)
    assert solve(m).solver.termination_condition == Ended.infeasible


def test_a_block_is_solved_alone(wells):
    wells.part = pyo.Block()
    wells.part.cost = pyo.Objective(expr=(wells.x - 1) ** 2)
    assert optimum(wells.part) == pytest.approx(0, abs=1e-6)
    with pytest.raises(ValueError, match=r"cost and part\.cost are both active"):
        solve(wells)


def test_points_can_be_loaded_later():
    m = in_x(lambda x: (x**2 - 1) ** 2, initialize=5)
    results = solve(m, load_solutions=False)
    assert m.x.value == 5 and len(results.solution) == 2
    m.solutions.load_from(results)
    first = m.x.value
    m.solutions.select(1)
    assert sorted([first, m.x.value]) == pytest.approx([-1, 1], abs=1e-4)


def test_infeasible_and_unbounded_models(wells):
    wells.outside = pyo.Constraint(expr=wells.x**2 >= 10)
    results = solve(wells)
    assert (results.solver.termination_condition, wells.x.value) == (Ended.infeasible, -1)
    with pytest.raises(RuntimeError):
        pyo.assert_optimal_termination(results)
    results = solve(in_x(lambda x: x**3))
    assert (results.solver.termination_condition, results.problem.lower_bound) == (Ended.unbounded, -math.inf)


@pytest.fixture
def search(monkeypatch):
    """Stands in for the search: records its arguments, and ends as it is told to."""

    def fake(pop, **arguments):
        fake.arguments = arguments
        points = [dict.fromkeys(pop.variables, 0.0)] if fake.has_point else []
        return tm.Result(fake.status, -40.0, points, 0.0 if points else None)

    fake.status, fake.has_point = Status.BOUND, True
    monkeypatch.setattr(tm.POP, "solve", fake)
    return fake


@pytest.mark.parametrize(
    ("status", "has_point", "limit", "condition"),
    [
        (Status.BOUND, True, None, Ended.feasible),
        (Status.BOUND, True, 1000, Ended.feasible),
        (Status.BOUND, False, None, Ended.noSolution),
        (Status.NO_BOUND, True, None, Ended.feasible),
        (Status.UNKNOWN, True, None, Ended.feasible),
        (Status.UNKNOWN, True, 1000, Ended.maxTimeLimit),
        (Status.UNKNOWN, False, 1000, Ended.maxTimeLimit),
    ],
)
def test_an_open_gap_is_never_optimal(wells, search, status, has_point, limit, condition):
    search.status, search.has_point = status, has_point
    results = solve(wells, timelimit=limit)
    assert results.solver.termination_condition == condition and not pyo.check_optimal_termination(results)
    assert (results.problem.lower_bound, results.problem.upper_bound) == (-40, 0 if has_point else math.inf)
    assert wells.x.value == (0 if has_point else -1)


def test_each_way_to_give_a_time_limit(wells, search):
    def limit(solver, **keywords):
        solver.solve(wells, **keywords)
        return round(search.arguments["time_limit"], -2)

    solver = pyo.SolverFactory("tsdp", options={"time_limit": 900})
    assert limit(solver, timelimit=100) == limit(solver, time_limit=100) == 100
    assert (
        limit(solver, options={"TimeLimit": 200}) == limit(solver, solver_options={"timelimit": 200}) == 200
    )
    assert limit(solver, options_string="time_limit=300 max_level=4") == 300
    assert search.arguments["max_level"] == 4
    assert limit(solver, timelimit=None) == 900 and "max_level" not in search.arguments
    solver.options["time_limit"] = 400
    assert limit(solver) == 400
    solver.config.time_limit = 500
    assert limit(solver) == 500
    solver.set_options("time_limit=600")
    assert limit(solver) == 600
    with pytest.raises(ValueError, match=r"no option 'cuts'.*tolerance"):
        solver.solve(wells, options={"cuts": 2})
    with pytest.raises(ValueError, match="time_limit is -1"):
        solver.solve(wells, timelimit=-1)


def test_no_time_leaves_a_safe_bound(wells):
    results = solve(wells, timelimit=0)
    assert results.solver.termination_condition == Ended.maxTimeLimit and results.problem.lower_bound <= -32


def test_the_log_goes_where_it_is_asked_for(wells, capsys, tmp_path):
    solve(wells)
    assert capsys.readouterr().out == ""
    solve(wells, tee=True, logfile=tmp_path / "log")
    shown = capsys.readouterr()
    assert "optimal" in shown.out and not shown.err and (tmp_path / "log").read_text("utf-8") == shown.out


def test_the_log_goes_to_streams_and_loggers(wells, capsys, caplog):
    solver, stream = pyo.SolverFactory("tsdp"), io.StringIO()
    solver.config.tee = [stream, logging.getLogger("searches")]
    with caplog.at_level(logging.INFO, "searches"):
        solver.solve(wells)
    assert "optimal" in stream.getvalue() and stream.getvalue().splitlines() == caplog.messages
    assert capsys.readouterr().out == ""
    solver.config.stream_solver = True
    solver.solve(wells)
    assert "optimal" in capsys.readouterr().out


def test_a_warm_start_is_the_values_that_variables_have(wells, search):
    wells.y = pyo.Var()
    wells.cap = pyo.Constraint(expr=wells.y <= wells.x)
    solver = pyo.SolverFactory("tsdp")
    assert solver.warm_start_capable()
    solver.solve(wells, warmstart=True)
    assert {str(x): value for x, value in search.arguments["start"].items()} == {"x": -1}
    solver.solve(wells)
    assert "start" not in search.arguments


@pytest.mark.parametrize(("threads", "is_spread"), [(None, False), (0, False), (1, False), ("2", True)])
def test_threads_spread_the_search(wells, search, threads, is_spread):
    solve(wells, options={"Threads": threads})
    assert isinstance(search.arguments["executor"], Executor) == is_spread


@pytest.mark.parametrize("name", ["mipgap", "MIPGap", "rel_gap", "mip_rel_gap", "ratioGap", "limits/gap"])
def test_a_relative_gap_is_the_tolerance(wells, search, name):
    solve(wells, options={name: 0.02})
    assert search.arguments["tolerance"] == 0.02


@pytest.fixture
def lazy_search(monkeypatch):
    """Makes the search end at the widest gap that its tolerance allows, and records the tolerances."""

    def install(value):
        def fake(pop, tolerance, **_):
            tolerances.append(tolerance)
            bound = value - 0.9 * tolerance * max(1, abs(value))
            return tm.Result(Status.OPTIMAL, bound, [dict.fromkeys(pop.variables, 0.0)], value)

        tolerances = []
        monkeypatch.setattr(tm.POP, "solve", fake)
        return tolerances

    return install


@pytest.mark.parametrize(
    ("value", "options", "widest", "searches"),
    [
        (100, {"mipgap": 0.01}, 1, 1),
        (0.01, {"mipgap": 0.01}, 1e-4, 2),
        (0, {"mipgap": 0.01}, 1e-6, 2),
        (1e6, {"abs_gap": 0.01}, 0.01, 2),
        (0.01, {"mipgap": 0.01, "abs_gap": 0.01}, 0.01, 1),
        (100, {"mipgap": 0.01, "tolerance": 1e-4}, 0.01, 1),
    ],
)
def test_optimal_is_within_the_gap_that_was_asked_for(wells, lazy_search, value, options, widest, searches):
    tolerances = lazy_search(value)
    results = solve(wells, **options)
    pyo.assert_optimal_termination(results)
    assert results.problem.upper_bound - results.problem.lower_bound <= widest
    assert len(tolerances) == searches


def test_a_gap_that_cannot_close_is_not_optimal(wells, lazy_search):
    lazy_search(0.0)
    assert solve(wells, mipgap=0.01, abs_gap=0).solver.termination_condition == Ended.feasible


def test_a_second_search_that_is_cut_short_loses_nothing(wells, monkeypatch):
    def fake(pop, start=None, **_):
        if start is None:
            return tm.Result(Status.OPTIMAL, 0.1, [dict.fromkeys(pop.variables, 1.0)], 0.15)
        return tm.Result(Status.UNKNOWN, -math.inf)

    monkeypatch.setattr(tm.POP, "solve", fake)
    results = solve(wells, mipgap=0.1, timelimit=1000)
    assert results.solver.termination_condition == Ended.maxTimeLimit
    assert (results.problem.lower_bound, results.problem.upper_bound, wells.x.value) == (0.1, 0.15, 1)


@pytest.mark.parametrize(
    ("scale", "options", "widest"), [(1e-3, {"mipgap": 1e-4}, 3.3e-6), (-1e3, {"abs_gap": 0.01}, 0.01)]
)
def test_gaps_in_a_real_search(wells, scale, options, widest):
    wells.cost.expr *= scale
    wells.cost.sense = pyo.minimize if scale > 0 else pyo.maximize
    results = solve(wells, warmstart=True, threads=2, **options)
    pyo.assert_optimal_termination(results)
    assert results.problem.upper_bound - results.problem.lower_bound <= widest
    assert wells.x.value == pytest.approx(2, abs=1e-2)


def test_the_config_has_defaults_and_one_entry_for_all_spellings(wells, search):
    solver = pyo.SolverFactory("tsdp", threads=1)
    config = solver.config
    assert (config.load_solution, config.time_limit, config.threads) == (True, None, 1)
    config.mip_gap, config.rel_gap, config.mip_gap = 0.1, 0.2, 0.3
    config.solver_options["max_level"] = 4
    config.load_solution = False
    config.working_dir, config.symbolic_solver_labels, config.relax_integrality = "nowhere", True, False
    results = solver.solve(wells)
    assert (search.arguments["tolerance"], solver.options["MIPGap"]) == (0.3, 0.3)
    assert (search.arguments["max_level"], len(results.solution), wells.x.value) == (4, 1, -1)
    solver.solve(wells, load_solutions=True)
    assert wells.x.value == 0


def test_a_result_that_is_not_optimal_can_raise(wells, search):
    with pytest.raises(Exception, match="ended with feasible"):
        solve(wells, raise_exception_on_nonoptimal_result=True)
    assert wells.x.value == -1
    search.status = Status.OPTIMAL
    pyo.assert_optimal_termination(solve(wells, raise_exception_on_nonoptimal_result=True))


def test_the_stages_are_timed(wells, search, capsys):
    timer = HierarchicalTimer()
    solve(wells, timer=timer, report_timing=True)
    assert set(timer.get_timers()) == {"read model", "search", "load solution"}
    assert "read model" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"mipgap": -1}, "mipgap is -1"),
        ({"abs_gap": math.nan}, "abs_gap is nan"),
        ({"mipgap": 0}, "small positive gap"),
        ({"threads": 1.5}, "whole number"),
        ({"threads": -1}, "whole number"),
        ({"warmstart": "maybe"}, "True or False"),
        ({"tee": "run.log"}, "logfile"),
        ({"timer": 3}, "HierarchicalTimer"),
        ({"relax_integrality": True}, "core.relax_integer_vars"),
        ({"solver_options": "mipgap=1"}, "give a dict"),
    ],
)
def test_a_bad_option_names_the_mend(wells, options, message):
    with pytest.raises(ValueError, match=message):
        solve(wells, options=options)


@pytest.mark.parametrize("options", [{}, {"mipgap": 1e-7}, {"load_solutions": False}])
def test_ctrl_c_keeps_the_best_point(wells, monkeypatch, options):
    def interrupt(result):
        if result.points:
            raise KeyboardInterrupt

    real = tm.POP.solve
    monkeypatch.setattr(tm.POP, "solve", lambda pop, **given: real(pop, **given | {"callback": interrupt}))
    wells.x.value = -1.2  # its polish is the first point
    with pytest.raises(KeyboardInterrupt) as caught:
        solve(wells, warmstart=True, **options)
    results = caught.value.results
    assert results.solver.termination_condition == Ended.userInterrupt
    if "load_solutions" in options:
        assert wells.x.value == -1.2
        wells.solutions.load_from(results)
    assert pyo.value(wells.cost) == pytest.approx(caught.value.result.value)
    assert results.problem.lower_bound <= -32


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (
            lambda m: m.x + pyo.atan(2 * m.x),
            r"in part\.rule\[1\]: at 'atan\(2\*x\)', .* is not supported",
        ),
        (lambda m: (-2) ** m.x, "base above 0"),
        (lambda m: m.x**100_000, "degree"),
        (lambda m: pyo.Expr_if(m.x >= 0, m.x, 1), r"Expr_if.*binary variable"),
        (lambda m: m.x / m.zero, "divides by zero"),
        (lambda m: m.x * pyo.log(m.zero), r"log\(zero\).*no finite real value"),
        (lambda m: m.x * m.empty, "empty is a parameter or a fixed variable with no value"),
        (lambda m: m.x * math.nan, "nan is not a finite real number"),
        (lambda m: m.sin(m.x), r"at 'sin\(x.*is not supported"),
    ],
)
def test_what_cannot_be_handled_is_named(wells, body, message):
    wells.zero, wells.empty = pyo.Param(initialize=0, mutable=True), pyo.Param(mutable=True)
    wells.sin = pyo.ExternalFunction(lambda x: x)
    wells.part = pyo.Block()
    wells.part.rule = pyo.Constraint([1], rule=lambda _, i: body(wells) <= 1)
    with pytest.raises(ValueError, match=message):
        solve(wells)


def test_other_components_are_refused_until_they_are_transformed(wells):
    wells.choice = Disjunction(expr=[[wells.x <= 0], [wells.x >= 3]])
    with pytest.raises(ValueError, match=r"choice.* is an active Disjunct"):
        solve(wells)
    pyo.TransformationFactory("gdp.bigm").apply_to(wells)
    assert optimum(wells) == pytest.approx(-5)
    with pytest.raises(ValueError, match="create_instance"):
        solve(pyo.AbstractModel())
    with pytest.raises(TypeError, match="but got str"):
        solve("model.nl")


@pytest.mark.parametrize(
    ("fixed", "rule", "holds"),
    [
        (10**9 + 5, lambda m: m.y <= 10**9, False),
        (10**9, lambda m: m.y <= 10**9, True),
        (10**17 + 1, lambda m: m.y - 10**17 <= 0, False),
        (0.3, lambda m: m.zero * m.x >= 5e-9, False),
        (0.3, lambda m: m.zero * m.y >= 5e-9, False),
        (0.5, lambda m: 1e-9 * m.y >= 5e-9, False),
        (0, lambda m: m.y * m.x >= 1e-12, False),
        (1, lambda m: m.y * m.root >= 1.41421357, False),
        (1, lambda m: m.y * m.root**2 == 2, True),
        (1, lambda m: pyo.sin(m.y) ** 2 + pyo.cos(m.y) ** 2 == 1, True),
        (0.70710678, lambda m: 2 * m.y**2 + m.zero * m.x == 1, True),
        (1e-12, lambda m: m.y <= 0, True),
        (1e6 * math.sqrt(2), lambda m: m.y**2 == 2e12, True),
    ],
)
def test_only_rounding_excuses_a_constraint_with_no_free_variable(fixed, rule, holds):
    m = in_x(lambda x: x, (0, 1))
    m.zero, m.root = (pyo.Param(initialize=p, mutable=True) for p in (0, math.sqrt(2)))
    m.y = pyo.Var()
    m.y.fix(fixed)
    m.rule = pyo.Constraint(rule=rule)
    assert solve(m).solver.termination_condition == (Ended.optimal if holds else Ended.infeasible)


@pytest.mark.parametrize(
    ("declared", "inside", "outside"),
    [
        ({"bounds": (0, 1)}, 1 + 1e-9, 1.001),
        ({"bounds": (0, 10**9), "domain": pyo.Integers}, 10**9, 10**9 + 5),
        ({"domain": pyo.NonNegativeReals}, 0, -1),
        ({"domain": pyo.Binary}, 1 - 1e-10, 0.5),
        ({"domain": pyo.Integers}, -3.0, 1e9 + 0.5),
        ({"domain": [0.1, 0.3, 2]}, 0.1 + 0.2, 1),
        ({"domain": [0.5, 1.5, 2.5]}, 1.5, 2),
    ],
)
@pytest.mark.parametrize("use", [lambda y: y, lambda y: pyo.Expr_if(y >= 0, 1, 2)])
def test_a_fixed_variable_keeps_its_bounds_and_domain(declared, inside, outside, use):
    m = in_x(lambda x: x, (0, 1))
    m.y = pyo.Var(**declared)
    m.cost.expr = m.x + use(m.y)
    m.y.fix(inside, skip_validation=True)
    pyo.assert_optimal_termination(solve(m))
    m.y.fix(outside, skip_validation=True)
    solver = solve(m).solver
    assert solver.termination_condition == Ended.infeasible and f"y is fixed at {outside}" in solver.message


@pytest.fixture
def gains():
    """In the order of `places`, the gains are 4, 1, 2 and 3."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(4), bounds=(0, 1))
    m.gain = pyo.Objective(expr=sum((k + 1) * m.x[k] for k in range(4)), sense=pyo.maximize)
    m.places = pyo.Param(range(4), initialize={3: 1, 0: 2, 1: 3, 2: 4})
    return m


@pytest.mark.parametrize(("level", "best"), [(1, 4), (2, 5)])
def test_special_ordered_sets(gains, level, best):
    gains.few = pyo.SOSConstraint(var=gains.x, sos=level, weights=gains.places)
    assert optimum(gains) == pytest.approx(best)
    gains.few.deactivate()
    gains.sosno, gains.ref = (pyo.Suffix(direction=pyo.Suffix.EXPORT) for _ in range(2))
    gains.sosno.set_value(gains.x, 7 if level == 1 else -7, expand=False)
    gains.ref.update((gains.x[k], gains.places[k]) for k in range(4))
    assert optimum(gains) == pytest.approx(best)
    gains.x[0].fix(0.5)
    assert optimum(gains) == pytest.approx(0.5 if level == 1 else 4.5)
    gains.sosno.deactivate()
    assert optimum(gains) == pytest.approx(9.5)


@pytest.mark.parametrize("form", ["SOS2", "CC", "DCC", "INC", "LOG"])
def test_a_piecewise_linear_function_of_many_pieces(form):
    """On each piece, the least of y + (x - 11.3)²/9 is in closed form."""
    heights = np.random.default_rng(0).integers(0, 30, 33).tolist()
    m = in_x(lambda x: x, (0, 32))
    m.y = pyo.Var()
    m.graph = pyo.Piecewise(
        m.y, m.x, pw_pts=list(range(33)), f_rule=heights, pw_constr_type="EQ", pw_repn=form
    )
    m.cost.expr = m.y + (m.x - 11.3) ** 2 / 9
    x = np.clip(11.3 - 4.5 * np.diff(heights), range(32), range(1, 33))
    assert optimum(m) == pytest.approx(
        (np.interp(x, range(33), heights) + (x - 11.3) ** 2 / 9).min(), abs=1e-4
    )


@pytest.mark.parametrize(("level", "low"), [(1, 0), (2, 0), (2, -1)])
def test_a_long_ordered_set(level, low):
    gains = [3, -8, 1, 5, 2, -4, 4, 0, 6]
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(9), bounds=(low, 1))
    m.gain = pyo.Objective(expr=sum(gain * m.x[k] for k, gain in enumerate(gains)), sense=pyo.maximize)
    m.few = pyo.SOSConstraint(var=m.x, sos=level)
    best = [max(gain, low * gain) for gain in gains]
    assert optimum(m) == pytest.approx(max(sum(best[k : k + level]) for k in range(9)))


@pytest.mark.parametrize("sign", [1, -1])
def test_duals_are_the_slopes_of_the_optimum(sign):
    """With x + y = b, z = 2 and n = 1, the cost is 2·exp(b/2) + 3z + n, and w = log(c) costs -log(c)."""
    m = pyo.ConcreteModel()
    m.x, m.y, m.w = (pyo.Var(bounds=(-5, 5)) for _ in range(3))
    m.z, m.n = pyo.Var(bounds=(2, 9)), pyo.Var(within=pyo.Integers, bounds=(0, 4))
    m.total, m.cap = pyo.Constraint(expr=m.x + m.y == 1), pyo.Constraint(expr=pyo.exp(m.w) <= 4)
    m.slack = pyo.Constraint(expr=pyo.inequality(0.5, m.n, 3.5))
    cost = pyo.exp(m.x) + pyo.exp(m.y) + 3 * m.z + m.n - m.w
    m.cost = pyo.Objective(expr=sign * cost, sense=pyo.minimize if sign > 0 else pyo.maximize)
    m.dual, m.rc = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(2))
    optimum(m)
    found = [m.dual[m.total], m.dual[m.cap], m.dual[m.slack], m.rc[m.z], m.rc[m.x]]
    assert found == pytest.approx(sign * np.array([math.exp(0.5), -1 / 4, 0, 3, 0]), abs=1e-4)


@pytest.mark.parametrize(("cap", "dual"), [(1, -2), (3, 0)])
def test_a_row_with_slack_has_no_dual_in_small_units(cap, dual):
    """In the unit 10⁻⁴, the cost is (x - 2)² with x ≤ cap and x² ≤ 10."""
    m = in_x(lambda x: (10**4 * x - 2) ** 2, (None, None))
    m.disc, m.cap = pyo.Constraint(expr=(10**4 * m.x) ** 2 <= 10), pyo.Constraint(expr=10**4 * m.x <= cap)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    optimum(m)
    assert [m.dual[m.disc], m.dual[m.cap]] == pytest.approx([0, dual], abs=1e-4)


def test_a_point_with_no_multipliers_gets_no_duals():
    m = in_x(lambda x: x, (-1, 1))
    m.pinch = pyo.Constraint(expr=m.x**2 <= 0)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    assert "no duals" in solve(m).solver.message and not m.dual


def test_a_piecewise_linear_function():
    m = in_x(lambda x: x, (1.5, 2.5))
    m.y = pyo.Var()
    m.graph = pyo.Piecewise(m.y, m.x, pw_pts=[0, 1, 2, 3], f_rule=[0, 1, 5, 2], pw_constr_type="EQ")
    m.cost.expr = m.y
    assert optimum(m) == pytest.approx(3)


@pytest.mark.parametrize(
    ("name", "direction", "message"),
    [
        ("relax", pyo.Suffix.EXPORT, "suffix relax .* may change the model"),
        ("sosno", pyo.Suffix.LOCAL, "suffix sosno .*EXPORT"),
        ("sosno", pyo.Suffix.EXPORT, "negative sosno but no ref"),
    ],
)
def test_a_suffix_that_may_change_the_model_is_never_dropped(gains, name, direction, message):
    gains.priority, gains.note = pyo.Suffix(direction=pyo.Suffix.EXPORT), pyo.Suffix()
    gains.priority[gains.x] = gains.note[gains.x] = 1
    gains.add_component(name, pyo.Suffix(direction=direction))
    assert optimum(gains) == pytest.approx(10)
    gains.component(name)[gains.x] = -1
    with pytest.raises(ValueError, match=message):
        solve(gains)


def test_derivatives_and_integrals_must_be_discretized():
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 1))
    m.x = pyo.Var(m.t, bounds=(0, 5))
    m.v = DerivativeVar(m.x)
    m.slope = pyo.Constraint(m.t, rule=lambda m, t: m.v[t] == 2)
    m.area = Integral(m.t, wrt=m.t, rule=lambda m, t: m.x[t])
    m.cost = pyo.Objective(rule=lambda m: m.area)
    with pytest.raises(ValueError, match="Integral area is not discretized"):
        solve(m)
    m.cost.deactivate()
    with pytest.raises(ValueError, match="DerivativeVar v is not discretized"):
        solve(m)
    m.cost.activate()
    pyo.TransformationFactory("dae.finite_difference").apply_to(m, nfe=4)
    assert optimum(m) == pytest.approx(1)
