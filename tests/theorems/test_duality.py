"""Section 2.3: Theorem 2, and the equivalent forms of (PTSDP)."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import tsdp_model as tm
from tests.theorems import definitions as paper
from tests.theorems.cases import every_l, fewer
from tests.theorems.reference import TOLERANCE, at_most, close_to, value_of
from tsdp_model import tensor
from tsdp_model.conic.program import TensorCone
from tsdp_model.strategies import psd_tensors, symmetric_tensors, tensors

pytestmark = every_l


@dataclass
class Program:
    """The T-SDP for which X is primal feasible and (y, S) dual feasible."""

    A: list
    X: np.ndarray
    y: np.ndarray
    S: np.ndarray

    def __post_init__(self):
        self.b = np.array([paper.inner(A, self.X) for A in self.A])
        self.C = self.S + self.combination(self.y)

    def combination(self, y):
        return sum(weight * A for weight, A in zip(y, self.A, strict=True))

    def primal(self):
        """(PTSDP) and its variable."""
        X = tm.TPSDVariable(*self.C.shape[1:])
        equations = [X.inner(A) == b for A, b in zip(self.A, self.b, strict=True)]
        return cp.Problem(cp.Minimize(X.inner(self.C)), equations), X

    def dual(self):
        """(DTSDP) and its variable."""
        y = cp.Variable(len(self.A))
        slack = [
            self.C[:, :, k] - sum(y[i] * A[:, :, k] for i, A in enumerate(self.A))
            for k in range(self.C.shape[2])
        ]
        return cp.Problem(cp.Maximize(self.b @ y), [tm.tpsd(slack)]), y

    def on_blocks(self, weights):
        """The Hermitian program's value on the first Fourier blocks, which count `weights` times each."""
        m = len(self.C)
        # [[P, -Q], [Q, P]] stands for P + iQ. Averaging gives any PSD matrix that form, at the same cost.
        X = [cp.Variable((2 * m, 2 * m), PSD=True) for _ in weights]

        def inner(A):
            real = (np.block([[B.real, -B.imag], [B.imag, B.real]]) for B in tensor.fourier_blocks(A))
            return sum(w * cp.vdot(B, own) / 2 for w, B, own in zip(weights, real, X, strict=False))

        equations = [inner(A) == b for A, b in zip(self.A, self.b, strict=True)]
        return value_of(cp.Problem(cp.Minimize(inner(self.C)), equations))


@st.composite
def programs(draw, X, S):
    """The first equation fixes the trace. The others may be zero or depend on one another."""
    m, _, l = X.shape
    A = [paper.identity(m, l), *draw(st.lists(symmetric_tensors(m, l), max_size=3))]
    return Program(A, X, np.array([draw(st.integers(-2, 2)) for _ in A]), S)


@st.composite
def feasible_programs(draw, l, strictly):
    m = draw(st.integers(1, 3))
    X, S = (draw(psd_tensors(m, l)) for _ in range(2))
    if strictly:
        X, S = (Z / max(1, Z.max()) + paper.identity(m, l) for Z in (X, S))
    return draw(programs(X, S))


@st.composite
def solved_programs(draw, l):
    """X and S are singular with X * S = 0, so both are optimal."""
    rank, corank = draw(st.integers(1, 2)), draw(st.integers(1, 2))
    R = draw(tensors(corank, rank, l)) / 4
    X = paper.outer(np.concatenate([paper.identity(rank, l), R]))
    S = paper.outer(np.concatenate([-paper.transpose(R), paper.identity(corank, l)]))
    return draw(programs(X, S))


@fewer(2)
@given(data=st.data())
def test_theorem_2_weak_duality(l, data):
    """⟨b, y⟩ ≤ ⟨C, X⟩ for feasible X and (y, S). The gap is exactly ⟨S, X⟩."""
    program = data.draw(feasible_programs(l, strictly=False))
    gap = tensor.inner(program.C, program.X) - program.b @ program.y
    assert gap == paper.inner(program.S, program.X) >= 0


@fewer(4)
@given(data=st.data())
def test_theorem_2_strong_duality(l, data):
    """With strictly feasible points, (PTSDP) and (DTSDP) are solvable and p* = d*.

    The solutions are checked against the definitions, so each proves the other optimal.
    """
    program = data.draw(feasible_programs(l, strictly=True))
    (primal, X), (dual, y) = program.primal(), program.dual()
    value = value_of(primal, tm.TSDPSolver())
    assert value_of(dual, tm.TSDPSolver()) == close_to(value)
    assert at_most(program.b @ program.y, value) and at_most(value, paper.inner(program.C, program.X))
    assert paper.least_eigenvalue(program.C - program.combination(y.value)) >= -TOLERANCE
    # The multiplier of the dual's constraint solves the primal too.
    for solution in (X.value, dual.constraints[0].dual_value):
        assert paper.least_eigenvalue(solution) >= -TOLERANCE
        assert [paper.inner(A, solution) for A in program.A] == [close_to(b) for b in program.b]
        assert paper.inner(program.C, solution) == close_to(program.b @ y.value)


@pytest.mark.parametrize("solver", [tm.TSDPSolver(), "CLARABEL"], ids=["native", "clarabel"])
@fewer(5)
@given(data=st.data())
def test_theorem_2_on_the_boundary(l, solver, data):
    """Where feasible X and S of low rank have ⟨S, X⟩ = 0, p* = d* = ⟨b, y⟩."""
    program = data.draw(solved_programs(l))
    assert value_of(program.primal()[0], solver) == close_to(program.b @ program.y)
    assert value_of(program.dual()[0], solver) == close_to(program.b @ program.y)


@fewer(4)
@given(data=st.data())
def test_ptsdp_pcsdp_and_the_even_and_odd_reductions_have_one_value(l, data):
    """(PTSDP) equals (PCSDP), on l Hermitian blocks, and (P'CSDP) for even l or (P''CSDP) for odd l."""
    program = data.draw(feasible_programs(l, strictly=True))
    value = close_to(value_of(program.primal()[0], tm.TSDPSolver()))
    assert program.on_blocks([1] * l) == value
    assert program.on_blocks([1, *[2] * (l // 2 - 1), 1] if l % 2 == 0 else [1, *[2] * (l // 2)]) == value


@fewer(2)
@given(m=st.integers(1, 3), data=st.data())
def test_the_reductions_count_a_conjugate_pair_twice(l, m, data):
    """l·⟨C, X⟩ = Σ wₖ⟨Cₖ, Xₖ⟩ over the first ⌊l/2⌋ + 1 blocks, with wₖ = 1 for a real block and else 2.

    The solvers hold block k times √(wₖ/l). No optimal value shows that factor, so it is checked here.
    """
    C, X = (data.draw(symmetric_tensors(m, l)) for _ in range(2))
    cone = TensorCone(l, m, (np.arange(m),) * (l // 2 + 1))
    flat_C, flat_X = (A.transpose(2, 0, 1).reshape(1, -1).astype(float) for A in (C, X))
    held_C, held_X = cone.split(flat_C), cone.split(flat_X)
    blocks = paper.block_diagonalized(C).reshape(l, m, l, m)
    for k, (block,) in enumerate(held_C):
        assert_allclose(block, np.sqrt((1 if 2 * k in (0, l) else 2) / l) * blocks[k, :, k], atol=1e-12)
    assert_allclose(sum(map(np.vdot, held_C, held_X)), paper.inner(C, X), atol=1e-10)
    assert_allclose(cone.lift(held_C), flat_C, atol=1e-12)
