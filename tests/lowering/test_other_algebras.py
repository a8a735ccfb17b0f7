"""The lowering, the residual and the extraction of points know only the algebra's interface."""

import cvxpy as cp
import numpy as np
import pytest

import tsdp_model as tm
from tests.algebras import Chebyshev, Involutions, involutions, random_self_adjoint, value_at
from tsdp_model.atoms.basis import full_basis
from tsdp_model.atoms.commuting import MONOMIALS
from tsdp_model.atoms.condition import Condition
from tsdp_model.atoms.moments import Moments
from tsdp_model.atoms.polynomial import Polynomial
from tsdp_model.conic.program import flat_length, flatten, views
from tsdp_model.conic.projections import project
from tsdp_model.lowering.ansatz import Ansatz, Square, factors_of
from tsdp_model.lowering.identity import GramTerm
from tsdp_model.lowering.lowering import Lowering
from tsdp_model.lowering.putinar import putinar
from tsdp_model.lowering.residual import Residual
from tsdp_model.minimizers.extraction import atoms
from tsdp_model.reductions.presolve.pipeline import presolve
from tsdp_model.reductions.structure import Structure, build_ansatz

CONES = [tm.SOS(), tm.BlockCirculantSOS(2), tm.DSOS(), tm.SDSOS()]


def term_at(term, point):
    """Σ Qᵢⱼ·bᵢᵀ·g·bⱼ or q·h, from the values of the monomials alone. A number is a 1×1 matrix."""
    algebra, side = term.factor.algebra, 1 if point.ndim == 1 else point.shape[1]
    g = value_at(term.factor, point).reshape(side, side)
    if not isinstance(term, GramTerm):
        return term.coefficients @ algebra.evaluate(term.monomials, point) * g
    b = algebra.evaluate(term.support.monomials, point).reshape(-1, side, side)
    return np.einsum("ij,ica,cd,jdb->ab", term.gram, b, g, b)


@pytest.mark.parametrize("scale", [None, np.array([0.5, 2.0, 3.0])], ids=["unscaled", "scaled"])
@pytest.mark.parametrize("cone", CONES, ids=repr)
@pytest.mark.parametrize("algebra", [MONOMIALS, Chebyshev(), Involutions()], ids=lambda a: a.name)
def test_the_equations_are_those_of_the_identity(algebra, cone, scale):
    rng = np.random.default_rng(0)
    conditions = [Condition(random_self_adjoint(rng, algebra, 3, degree)) for degree in (1, 2)]
    if algebra.commutes:
        conditions.append(Condition(random_self_adjoint(rng, algebra, 3, 2), is_equality=True))
    ansatz = putinar(3, conditions, [tm.SOS(), cone, cone, cone], 2)
    lowering = Lowering(ansatz, conditions[0].polynomial.monomials, scale)
    drawn = views(lowering.blocks, rng.standard_normal(flat_length(lowering.blocks)))
    stacks = [[project(s if s.ndim == 2 else s @ s.conj().swapaxes(1, 2)) for s in own] for own in drawn]
    u = rng.standard_normal(sum(columns.shape[1] for columns in lowering.free))
    image = sum(block.apply(own) for block, own in zip(lowering.blocks, stacks, strict=True))
    image += sum(columns @ u for columns in lowering.free)
    p = Polynomial.from_arrays(lowering.monomials, image / lowering.sizes, algebra)
    terms = lowering.terms(flatten([s for own in stacks for s in own]), u, factors_of(conditions))

    point = rng.uniform(-1, 1, 3) if algebra.commutes else involutions(rng)
    assert sum(term_at(term, point) for term in terms).ravel() == pytest.approx(value_at(p, point).ravel())
    assert lowering.coefficients(p) == pytest.approx(image)
    residual = Residual.of(p, 0.25, terms)
    expected = -0.25 * (np.arange(len(residual.keys)) == residual.constant)
    assert residual.values == pytest.approx(expected, abs=1e-10)
    assert algebra.is_constant(residual.keys[residual.constant])
    assert (residual.magnitudes >= np.abs(residual.target)).all()


def bound_and_moments(ansatz, f):
    """The greatest γ with f - γ in the ansatz."""
    lowering = Lowering(ansatz, f.monomials)
    gamma, image = cp.Variable(), 0
    for block in lowering.blocks:
        gram = cp.Variable((block.tensor.m,) * 2, PSD=True)
        image += block.shift @ block.gather @ cp.vec(gram, order="C")
    one = lowering.coefficients(Polynomial.constant(1, f.algebra))
    identity = image + gamma * one == lowering.coefficients(f)
    return cp.Problem(cp.Maximize(gamma), [identity]).solve("CLARABEL"), lowering.moments(identity.dual_value)


def test_a_chebyshev_series_is_minimized_on_its_interval():
    series = np.random.default_rng(3).standard_normal(25)
    f = Polynomial({(0,) * k: c for k, c in enumerate(series)}, Chebyshev())
    interval = Condition(-(Polynomial.variable(0, Chebyshev()) ** 2) + 1)
    ansatz = build_ansatz(f, 1, [interval], [tm.SOS()] * 2, 12, Structure())
    bound, moments = bound_and_moments(presolve(ansatz, f.monomials, np.ones(1)), f)
    reference = np.polynomial.Chebyshev(series)
    critical = np.append(np.clip(reference.deriv().roots().real, -1, 1), [-1, 1])
    assert bound == pytest.approx(reference(critical).min(), abs=1e-6)
    assert moments.first(1)[0] == pytest.approx(critical[reference(critical).argmin()], abs=1e-4)


def test_the_least_eigenvalue_of_anticommuting_involutions():
    # (3A + 4B)² = 25. Commuting variables would reach -7.
    f, one = Polynomial({(0,): 3, (1,): 4}, Involutions()), Polynomial.constant(1, Involutions())
    ansatz = Ansatz(2, (Square(0, one, full_basis(range(2), 1, algebra=f.algebra)),), algebra=f.algebra)
    assert bound_and_moments(ansatz, f)[0] == pytest.approx(-5, abs=1e-6)


def test_points_are_read_from_chebyshev_moments():
    algebra, points = Chebyshev(), np.array([[-0.5, 0.2], [0.1, -0.9], [0.7, 0.6]])
    words = algebra.up_to_degree(range(2), 6)
    moments = Moments(words, np.mean([algebra.evaluate(words, x) for x in points], axis=0), algebra)
    found = atoms(moments, 2, np.random.default_rng(0))
    assert np.array(sorted(map(tuple, found))) == pytest.approx(points)


@pytest.mark.parametrize(
    ("structure", "name"), [(Structure("term"), "term sparsity"), (Structure(symmetry=True), "symmetry")]
)
def test_a_reduction_that_was_asked_for_refuses_another_algebra(structure, name):
    t = Polynomial.variable(0, Chebyshev())
    with pytest.raises(ValueError, match=f"{name} does not apply to Chebyshev polynomials"):
        build_ansatz(t * t, 1, [Condition(t)], [tm.SOS()] * 2, 1, structure)


def test_the_residual_finds_the_products_of_a_basis():
    basis, point = full_basis(range(2), 2), np.array([2.0, 3.0])
    term = GramTerm(0, Polynomial.constant(1), basis, np.arange(6), np.eye(6)[None])
    residual = Residual.of(Polynomial({(0, 1, 1, 1, 1): 1}), 0.0, [term])
    b = np.array([1, 2, 3, 4, 6, 9])
    assert residual.sizes(point)[residual.table(basis)] == pytest.approx(np.outer(b, b))
