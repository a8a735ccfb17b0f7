"""Section 3: the relaxation (Q), its dual (Q)*, and Theorems 4, 5 and 6."""

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import tsdp_model as tm
from tests.theorems import definitions as paper
from tests.theorems.cases import every_l, fewer, interior_problems
from tests.theorems.reference import TOLERANCE, at_most, bound_of, close_to, lasserre_value, value_of
from tsdp_model import tensor
from tsdp_model.strategies import planted_problems

x = sp.Symbol("x")
circulant_l = pytest.mark.parametrize("l", range(2, 7))


@every_l
@fewer(5)
@given(data=st.data())
def test_moment_and_localizing_tensors(l, data):
    """M(y) = Σ A_α·y_α and M(gᵢy) = Σ D_iα·y_α, where X₀ * X₀ᵀ = Σ A_α·x^α and gᵢXᵢ * Xᵢᵀ = Σ D_iα·x^α."""
    planted = data.draw(planted_problems(l=l))
    relaxation = planted.relax()
    for i, (g, phi) in enumerate(zip((1, *planted.inequalities), planted.certificate, strict=True)):
        v = paper.monomial_vector(phi.variables, phi.degree, phi.cone.l, phi.cone.order)
        assert_array_equal(
            relaxation.moment_tensor(i), paper.localizing_tensor(g, v, phi.cone.l, phi.variables)
        )


@pytest.mark.parametrize("degree", range(1, 8))
def test_a_multiplier_has_the_degree_that_its_constraint_leaves(degree):
    """Xᵢ = fold([x]_{N−w̃ᵢ}), with w̃ᵢ = ⌈deg(gᵢ)/2⌉, for constraints of every degree.

    f = (x − 1)²·(1 + g) is 0 at x = 1. Its degree is at least 2N − 1 with a negative leading coefficient, so
    no identity has a constant multiplier.
    """
    g, level, cone = 2 - x**degree, (degree + 1) // 2 + 1, tm.BlockCirculantSOS(2)
    relaxation = tm.POP(tm.Minimize((x - 1) ** 2 * (1 + g)), [g >= 0]).relax(level, multipliers=cone)
    assert_array_equal(relaxation.moment_tensor(1), paper.localizing_tensor(g, [sp.S.One, x], 2, (x,)))
    assert bound_of(relaxation) == close_to(0)


@every_l
@fewer(5)
@given(data=st.data())
def test_relaxation_has_the_value_of_its_dual(l, data):
    """max (Q) = inf (Q)* when the feasible set has an interior: the second half of Theorem 6(a)."""
    case = data.draw(interior_problems(l=l))
    value = close_to(lasserre_value(case.f, case.inequalities, case.x, case.level, case.cones))
    assert bound_of(case.relax()) == value
    assert value_of(case.relax().to_cvxpy(), tm.TSDPSolver()) == value


@every_l
@fewer(5)
@given(data=st.data())
def test_theorem_4_an_identity_is_a_feasible_solution(l, data):
    """If f − γ = Σ gᵢ⟨Zᵢ, Xᵢ * Xᵢᵀ⟩ with T-PSD Zᵢ, then the Zᵢ are feasible in (Q), with objective γ.

    The equations of (Q) are the coefficients of y_α in Σ ⟨Zᵢ, M(gᵢy)⟩ = Σ b_α·y_α − γ. The constant term
    carries gᵢ(0), which the paper's proof takes to be 1.
    """
    case = data.draw(interior_problems(l=l))
    relaxation = case.relax()
    left = sum(tensor.inner(Z, relaxation.moment_tensor(i)) for i, Z in enumerate(case.tensors))
    assert left == paper.linearized(case.f, case.x) - case.gamma
    assert at_most(case.gamma, bound_of(relaxation))


@every_l
@fewer(5)
@given(data=st.data())
def test_theorem_4_a_feasible_solution_is_an_identity(l, data):
    """A solution of (Q) is T-PSD tensors with f − γ = Σ gᵢ⟨Zᵢ, Xᵢ * Xᵢᵀ⟩."""
    case = data.draw(interior_problems(l=l))
    result = case.relax().solve()
    tensors = [result.certificate.tensor(i) for i in range(len(case.cones))]
    assert [Z.shape for Z in tensors] == [Z.shape for Z in case.tensors]
    assert min(map(paper.least_eigenvalue, tensors)) >= -1e-12
    error = paper.largest_coefficient(case.f - result.bound - case.identity(tensors), case.x)
    assert error <= TOLERANCE * max(1, paper.largest_coefficient(case.f, case.x))


@pytest.mark.parametrize("b", [-7, -3, 3, 4])
def test_theorem_4_without_an_identity_there_is_no_solution(b):
    """Σ² on (1, x) is a(1 + x²) + 2cx with |c| ≤ a. So for |b| > 2 no γ puts x² + bx − γ in it."""
    result = tm.POP(tm.Minimize(x**2 + b * x)).relax(1, cone=tm.BlockCirculantSOS(2)).solve()
    assert (result.status, result.bound) == ("no_bound", -np.inf)


@circulant_l
@fewer(4)
@given(data=st.data())
def test_theorem_5_never_above_basic_sos(l, data):
    """max (Q) with any l₀, ..., l_r is at most max (Q) with every l equal to 1."""
    case = data.draw(interior_problems(l=l))
    assert at_most(bound_of(case.relax()), bound_of(case.relax(case.plain)))


@circulant_l
@fewer(4)
@given(data=st.data())
def test_theorem_5_equal_when_optimal_gram_matrices_are_block_circulant(l, data):
    """If basic SOS has optimal Gram matrices that are block circulant, the two values are equal."""
    planted = data.draw(planted_problems(l=l))
    assert bound_of(planted.relax()) == close_to(bound_of(planted.pop.relax(planted.level)))


@pytest.mark.parametrize("b", [sp.Rational(k, 2) for k in range(-4, 5)], ids=str)
def test_theorem_5_equal_only_then(b):
    """For x² + bx, the one optimal Gram matrix [[b²/4, b/2], [b/2, 1]] is circulant only at |b| = 2.

    Basic SOS gives −b²/4. Σ² needs equal diagonal entries, and gives −1 for every |b| ≤ 2.
    """
    pop = tm.POP(tm.Minimize(x**2 + b * x))
    assert bound_of(pop.relax(1)) == close_to(-(b**2) / 4)
    assert bound_of(pop.relax(1, cone=tm.BlockCirculantSOS(2))) == close_to(-1)


@every_l
@fewer(5)
@given(data=st.data())
def test_theorem_6_the_moments_of_a_point_are_feasible(l, data):
    """At the moments y* of a feasible x*, M(gᵢy*) = gᵢ(x*)·X * Xᵀ is T-PSD, with X = fold([x*]).

    The objective of (Q)* is then f(x*). The paper's proof writes fold(y*) for X.
    """
    planted = data.draw(planted_problems(l=l))
    relaxation, y = planted.relax(), paper.moments_of(planted.point, 2 * planted.level)
    for i, (g, phi) in enumerate(zip((sp.S.One, *planted.inequalities), planted.certificate, strict=True)):
        v = paper.monomial_vector(phi.variables, phi.degree, phi.cone.l, phi.cone.order)
        X = paper.fold([monomial.subs(planted.point) for monomial in v], phi.cone.l)
        M = paper.substituted(relaxation.moment_tensor(i), y)
        assert_array_equal(M, g.subs(planted.point) * paper.outer(X))
        assert tensor.is_psd(M)
    assert paper.linearized(planted.objective, planted.point).xreplace(y) == planted.optimum


@pytest.mark.parametrize(
    ("n", "l", "levels"),
    [(1, 2, (1, 3, 5)), (1, 3, (2, 5)), (2, 1, (1, 2, 3)), (2, 2, (2, 3)), (2, 3, (1, 2, 4))],
)
@fewer(5)
@given(data=st.data())
def test_theorem_6a_bounds_rise_with_the_level(n, l, levels, data):
    """In nested order, with the l fixed, inf (Q)* does not fall as N grows."""
    case = data.draw(interior_problems(n=n, level=levels[0], l=l, order="nested", plain_multipliers=True))
    bounds = [bound_of(case.relax(level=level)) for level in levels]
    assert all(map(at_most, [case.gamma, *bounds], bounds))


def test_theorem_6a_bounds_can_rise_strictly():
    """x² − x on [−1, 1] has minimum −1/4. At level 1, Σ² leaves −γ = 1 + 2φ₁ ≥ 1; level 3 closes the gap."""
    pop, cone = tm.POP(tm.Minimize(x**2 - x), [1 - x**2 >= 0]), tm.BlockCirculantSOS(2, "nested")
    assert bound_of(pop.relax(1, cone=cone)) == close_to(-1)
    assert bound_of(pop.relax(3, cone=cone)) == close_to(-0.25)
    assert lasserre_value(x**2 - x, [1 - x**2], (x,), 3, [cone, tm.SOS()]) == close_to(-0.25)


def test_theorem_6a_needs_nested_order():
    """(x − 1)² is in Σ² at level 1. At level 3 its squares cannot hold x² or x³.

    Ascending order has the slices (1, x) and (x², x³), so they cannot hold 1 or x either.
    """
    pop = tm.POP(tm.Minimize((x - 1) ** 2))
    assert bound_of(pop.relax(1, cone=tm.BlockCirculantSOS(2))) == close_to(0)
    assert bound_of(pop.relax(3, cone=tm.BlockCirculantSOS(2, "nested"))) == close_to(0)
    assert pop.relax(3, cone=tm.BlockCirculantSOS(2)).solve().status == "no_bound"


@every_l
@fewer(2)
@given(data=st.data())
def test_theorem_6b_a_planted_certificate_is_attained(l, data):
    """If f − p* = q₀ + Σ gᵢqᵢ with block-circulant SOS qᵢ of the level's degrees, then max (Q) = p*."""
    planted = data.draw(planted_problems(l=l))
    bound = bound_of(planted.relax())
    assert bound == close_to(planted.optimum)
    assert bound <= planted.optimum + 1e-6 * max(1, abs(planted.optimum))
