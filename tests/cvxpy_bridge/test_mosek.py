"""What MOSEK is given. A task can be built and read without a licence."""

from math import comb

import pytest
import sympy as sp

import tsdp_model as tm

mosek = pytest.importorskip("mosek")


class Built(BaseException):
    """Carries the task out of the solve."""


def test_its_task_has_one_equation_for_each_moment(monkeypatch):
    def optimize(task):
        raise Built(task.getnumcon(), [task.getdimbarvarj(j) for j in range(task.getnumbarvar())])

    monkeypatch.setattr(mosek.Task, "optimize", optimize)
    v = sp.symbols("v:10")
    f = sum((k + 1) * v[k] * v[k - 1] ** 2 * v[k - 3] ** 3 + v[k] for k in range(10))
    with pytest.raises(Built) as caught:
        tm.POP(tm.Minimize(f), [sum(u**2 for u in v) <= 1]).relax(3).solve(solver="MOSEK")
    equations, orders = caught.value.args
    assert comb(16, 6) - 1 <= equations <= comb(16, 6)
    assert orders == [comb(13, 3), comb(12, 2)]


@pytest.mark.parametrize("options", [{}, {"eps": 1e-6}, {"time_limit": 30}])
def test_it_is_asked_to_keep_an_iterate_at_which_it_was_stopped(options, monkeypatch):
    from cvxpy.reductions.solvers.conic_solvers.mosek_conif import MOSEK

    def solve_via_data(self, data, warm_start, verbose, solver_opts, solver_cache=None):
        raise Built(MOSEK.handle_options(mosek.Task(), False, solver_opts))

    monkeypatch.setattr(MOSEK, "solve_via_data", solve_via_data)
    x = sp.Symbol("x")
    with pytest.raises(Built) as caught:
        tm.POP(tm.Minimize(x**3), [x**2 <= 1]).relax(2).solve(solver="MOSEK", **options)
    assert caught.value.args[0]["accept_unknown"]
