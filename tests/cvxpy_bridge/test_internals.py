"""What `cvxpy_bridge/internals.py` assumes of CVXPY. tests/constraints/test_equations.py has the rest."""

import re
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
import sympy as sp
from cvxpy.transforms.partial_optimize import partial_optimize
from scipy import sparse

import tsdp_model as tm
from tsdp_model.cvxpy_bridge import internals
from tsdp_model.cvxpy_bridge.internals import Compiled


def compiled(objective, constraints):
    return Compiled.of(cp.Problem(objective, constraints).get_problem_data(tm.TSDPSolver())[0])


def test_no_other_module_reaches_into_cvxpy():
    package = Path(tm.__file__).parent
    reaching = {
        path.relative_to(package).as_posix()
        for path in package.rglob("*.py")
        if re.search(r"^\s*(from|import) cvxpy\.", path.read_text(encoding="utf-8"), re.MULTILINE)
    }
    assert reaching == {"cvxpy_bridge/internals.py"}


def test_an_equality_keeps_its_id_and_its_sides_and_comes_first():
    v = cp.Variable(2)
    equality = np.array([[2.0, 0.0], [1.0, 3.0]]) @ v == np.array([5.0, 7.0])
    data = compiled(cp.Minimize(v[0]), [v >= 0, equality])
    (rows,) = (c.rows for c in data.constraints if c.id == equality.id)
    assert (data.zero, data.nonnegative, rows.tolist()) == (2, 2, [0, 1])
    np.testing.assert_array_equal(data.A[rows][:, data.columns[v.id]].toarray(), [[2, 0], [1, 3]])
    np.testing.assert_array_equal(data.b[rows], [5, 7])


def test_a_psd_variable_keeps_its_id_and_is_laid_out_as_we_read_it():
    X, M, weights = (
        cp.Variable((3, 3), PSD=True),
        cp.Variable((2, 3)),
        np.arange(1.0, 10).reshape(3, 3),
    )
    data = compiled(cp.Minimize(cp.sum(cp.multiply(weights, X)) + cp.sum(cp.multiply(weights[:2], M))), [])
    upper = (weights + weights.T - np.diag(weights.diagonal()))[np.triu_indices(3)]
    np.testing.assert_array_equal(data.c[data.columns[X.id]], upper)
    np.testing.assert_array_equal(data.c[data.columns[M.id]], weights[:2].ravel(order="F"))
    assert (list(data.semidefinite), sum(c.is_psd for c in data.constraints)) == ([3], 1)


@pytest.mark.parametrize("cone", [tm.SOS(), tm.SDSOS(), tm.DSOS(), tm.BlockCirculantSOS(3)], ids=repr)
@pytest.mark.parametrize("multipliers", [tm.SOS(), tm.SDSOS(), tm.DSOS()], ids=repr)
def test_the_variables_of_every_cone_are_found_again(cone, multipliers, capsys):
    x, y = sp.symbols("x y")
    weights, scale = cp.Variable((2, 1), nonneg=True), cp.Parameter(value=1)
    p = 9 * sum(b**2 for b in cone.basis([x, y], 2)) - tm.symbol(scale) * tm.symbol(weights).dot([1, x * y])
    constraint = cone.contains(p, on=[x**2 <= 1, y >= 0, sp.Eq(x, y**2)], multipliers=multipliers, level=2)
    problem = cp.Problem(cp.Maximize(weights[0, 0]), [constraint, weights <= 50])
    value = problem.solve(solver=tm.TSDPSolver(), verbose=True)
    assert "not checked" not in (printed := capsys.readouterr().err) and "in doubt" not in printed
    assert value == pytest.approx(problem.solve(solver="CLARABEL"), abs=1e-6)


def test_a_hermitian_variable_becomes_one_cone_on_two_variables():
    H = cp.Variable((3, 3), complex=True, PSD=True)
    (cone,) = (c for c in compiled(cp.Minimize(cp.real(cp.trace(H))), []).constraints if c.is_psd)
    assert sorted(variable.size for variable in cone.variables) == [3, 6]


def test_values_are_saved_before_duals():
    v, seen = cp.Variable(), []

    class Spy(internals.Equality):
        def save_dual_value(self, value):
            seen.append(v.value)
            super().save_dual_value(value)

    cp.Problem(cp.Minimize(v), [Spy(v, cp.Constant(3.0))]).solve(solver="CLARABEL")
    assert seen == [pytest.approx(3)]


@pytest.mark.parametrize("rearrange", [lambda M: M[0, ::-1], lambda M: M[[1, 0], [2, 1]], lambda M: M.T])
def test_rearrangements_say_where_their_entries_come_from(rearrange):
    values = np.arange(6.0).reshape(2, 3)
    expression = rearrange(cp.Variable((2, 3)))
    assert type(expression) in internals.REARRANGEMENTS
    np.testing.assert_array_equal(expression.numeric([values]), rearrange(values))


def test_a_parameter_is_affine_only_under_the_rules_of_dpp():
    square = cp.square(cp.Parameter())
    with internals.dpp_scope():
        assert not square.is_affine()
    assert square.is_affine()


def test_new_ids_come_from_the_counter_that_a_copy_advances():
    before = internals.ID_COUNTER.count
    assert (cp.Variable().id, internals.get_id()) == (before, before + 1)


def test_a_constraint_in_partial_optimize_is_still_found_and_checked(capsys):
    t, s, x = cp.Variable(), cp.Variable(), sp.Symbol("x")
    constraint = tm.SOS().contains(x**2 - 2 * x - tm.symbol(t))
    inner = partial_optimize(
        cp.Problem(cp.Maximize(t - s), [constraint]), dont_opt_vars=[s], solver="CLARABEL"
    )
    value = cp.Problem(cp.Maximize(inner), [s >= 1]).solve(solver=tm.TSDPSolver(), verbose=True)
    assert value == pytest.approx(-2, abs=1e-6)
    assert "not checked" not in capsys.readouterr().err


def test_stating_a_problem_does_not_read_a_late_matrix_and_solving_it_does():
    reads, x = [], cp.Variable(2)
    matrix = internals.LateMatrix((1, 2), lambda: reads.append(1) or sparse.csc_array([[1.0, -2.0]]))
    image = cp.reshape(matrix @ x + 1, (), order="C")
    problem = cp.Problem(cp.Minimize(image), [x >= 0, x <= 1, 2 * image <= 7])
    assert not reads
    assert problem.solve(solver=cp.CLARABEL) == pytest.approx(-1) and reads == [1]
