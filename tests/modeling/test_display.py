import cvxpy as cp
import numpy as np
import pytest
import sympy as sp
from matplotlib.figure import Figure

import tsdp_model as tm

x, y = sp.symbols("x y")
POP = tm.POP(tm.Maximize(x * y), [x**2 + y**2 <= 2])


def test_a_problem_and_its_result_in_a_terminal():
    assert str(POP) == "maximize    x*y\nsubject to  -x**2 - y**2 + 2 >= 0"
    lines = [line.split(None, 1) for line in str(POP.solve()).splitlines()]
    assert lines[0] == ["status", "optimal"]
    assert float(lines[1][1]) == pytest.approx(1)
    assert repr(tm.BlockCirculantSOS(3)) == "BlockCirculantSOS(l=3, order='ascending')"


def test_a_long_problem_is_cut_short():
    text = str(tm.problems.paper(10))
    assert "more terms" in text
    assert "29 more lines" in text


def test_names_are_never_markup():
    name = "a_b}$ <script>\\input{x}%&\x1b[2J"
    pop = tm.POP(tm.Minimize((sp.Symbol(name) - 1) ** 2 + sp.Symbol("alpha_1") ** 2))
    result = pop.solve()
    constraint = tm.SOS().contains(pop.objective.expression + 2 + sp.sin(x))
    model = cp.Problem(cp.Minimize(0), [constraint])
    model.solve(solver=tm.TSDPSolver())
    for thing in (pop, result, result.certificate, result.certificate.exact(), constraint, tm.prove(model)):
        latex = thing._repr_latex_()
        assert r"\alpha_{1}" in latex
        assert latex.count("{") == latex.count("}")
        assert not any(piece in latex[2:-2] for piece in ("$", "<", r"\input", "%", "\x1b"))
        assert "\x1b" not in str(thing)
    assert r"\Sigma^{3}" in tm.BlockCirculantSOS(3)._repr_latex_()


def test_a_constraint_in_a_notebook():
    gamma = tm.symbol(cp.Variable(name="gamma"))
    latex = tm.SOS().contains(sp.sqrt(x) - gamma * y, on=[y <= 2], level=3)._repr_latex_()
    assert all(piece in latex for piece in (r"\sqrt{x}", r"y\, \gamma", r"-y + 2 \ge 0", "SOS", "& 3"))


def test_the_plot_of_a_problem_marks_its_optima():
    ax = tm.plot.problem(POP, POP.solve(), ax=Figure().subplots())
    assert sorted(ax.lines[-1].get_xydata().round(3).tolist()) == [[-1, -1], [1, 1]]
    assert ax.get_xlim()[1] > 2**0.5
    with pytest.raises(ValueError, match="two variables"):
        tm.plot.problem(tm.problems.paper(6))


def test_the_plot_of_bounds_follows_the_levels():
    results = [tm.problems.paper(6).relax(level).solve() for level in (4, 1, 2)]
    curve, best = tm.plot.bounds(results, ax=Figure().subplots()).lines
    # These bounds are Henrion and Lasserre's, for the same problem.
    assert curve.get_xydata() == pytest.approx(np.array([[1, -6], [2, -5.6923], [4, -4]]), abs=1e-4)
    assert best.get_ydata()[0] == pytest.approx(-4)
