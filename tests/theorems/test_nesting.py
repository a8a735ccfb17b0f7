"""Section 3.2: moment tensors across levels, and Example 2."""

from itertools import combinations
from math import comb

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import tsdp_model as tm
from tests.theorems import definitions as paper
from tests.theorems.cases import every_l, every_order, fewer
from tsdp_model import tensor
from tsdp_model.strategies import psd_tensors

x1, x2 = sp.symbols("x1 x2")


def degrees(n, l):
    """Those at which l divides the length of the monomial vector, while that is short."""
    return [d for d in range(1, 12) if comb(n + d, d) % l == 0 and comb(n + d, d) <= 21]


def steps(l):
    """Each (n, N, N′) with N < N′."""
    return [(n, *pair) for n in (1, 2, 3) for pair in combinations(degrees(n, l), 2)]


def example_2(level, order):
    return tm.POP(tm.Minimize(x1 + x2)).relax(level, cone=tm.BlockCirculantSOS(2, order)).moment_tensor()


def printed(*slices):
    """A tensor from text in which 10+31 stands for y₁₀ + y₃₁."""

    def entry(text):
        return sum(paper.moment([int(digit) for digit in term]) for term in text.split("+"))

    return np.stack([[[entry(e) for e in row.split()] for row in text.split(";")] for text in slices], axis=2)


@every_l
@every_order
def test_monomial_orders(l, order):
    """[x]_d, in each order, for every short vector that l divides."""
    for n in (1, 2, 3):
        x = sp.symbols(f"x1:{n + 1}")
        for d in degrees(n, l):
            assert tm.BlockCirculantSOS(l, order).basis(x, d) == paper.monomial_vector(x, d, l, order)


@every_l
def test_nesting_of_monomial_tensors(l):
    """In nested order, fold([x]_N) is the top of fold([x]_N′) for N < N′."""
    cone = tm.BlockCirculantSOS(l, "nested")
    for n, *levels in steps(l):
        small, large = (tensor.fold(cone.basis(sp.symbols(f"x1:{n + 1}"), level), l) for level in levels)
        assert_array_equal(large[: len(small)], small)
        assert tensor.is_subtensor(small, large)


@every_l
@fewer(4)
@given(data=st.data())
def test_nesting_of_moment_tensors(l, data):
    """In nested order, M_N(y) is a subtensor of M_N′(y) for N < N′: the leading one."""
    n, *levels = data.draw(st.sampled_from(steps(l)))
    pop, cone = tm.POP(tm.Minimize(sum(sp.symbols(f"x1:{n + 1}")))), tm.BlockCirculantSOS(l, "nested")
    small, large = (pop.relax(level, cone=cone).moment_tensor() for level in levels)
    assert_array_equal(large[: len(small), : len(small)], small)
    assert tensor.is_subtensor(small, large)


@every_l
@fewer(4)
@given(data=st.data())
def test_nesting_of_localizing_tensors(l, data):
    """In nested order, M_{N−w̃}(gy) is the leading subtensor of M_{N′−w̃}(gy) for N < N′."""
    n, *own = data.draw(st.sampled_from(steps(l)))
    x = sp.symbols(f"x1:{n + 1}")
    terms = st.dictionaries(st.sampled_from(paper.monomial_vector(x, 3)[1:]), st.integers(1, 5), min_size=1)
    g = data.draw(st.integers(-2, 2)) - sum(c * monomial for monomial, c in data.draw(terms).items())
    pop, cone = tm.POP(tm.Minimize(sum(x)), [g >= 0]), tm.BlockCirculantSOS(l, "nested")
    small, large = (pop.relax(d + paper.half_degree(g, x), multipliers=cone).moment_tensor(1) for d in own)
    assert small.shape[2] == l
    assert_array_equal(large[: len(small), : len(small)], small)
    assert tensor.is_subtensor(small, large)


@every_l
@fewer(4)
@given(data=st.data())
def test_a_subtensor_of_a_psd_tensor_is_psd(l, data):
    """So moments that are feasible at level N′ are feasible at level N, which gives Theorem 6(a)."""
    B = data.draw(psd_tensors(4, l))
    rows = sorted(data.draw(st.sets(st.integers(0, 3), min_size=1)))
    A = B[np.ix_(rows, rows)]
    assert tensor.is_subtensor(A, B)
    assert tensor.is_psd(A)


@every_l
def test_a_subtensor_takes_the_same_rows_of_every_slice(l):
    """Slice k of A is the principal submatrix of slice k of B on one set of indices, for every k."""
    B = np.arange(16 * l).reshape(4, 4, l)
    for k in range(l):
        A = B[np.ix_([0, 2], [0, 2])]
        A[:, :, k] = B[:, :, k][np.ix_([1, 3], [1, 3])]
        assert tensor.is_subtensor(A, B) == (l == 1)
        A = B[np.ix_([0, 2], [0, 2])]
        A[1, 0, k] = -1
        assert not tensor.is_subtensor(A, B)


@pytest.mark.parametrize("order", ["ascending", "nested"])
def test_example_2_at_level_2(order):
    """M₂²(y), as printed."""
    first = "00+40 10+31 01+22; 10+31 20+22 11+13; 01+22 11+13 02+04"
    second = "20+20 11+30 02+21; 11+30 21+21 12+12; 21+02 12+12 03+03"
    assert_array_equal(example_2(2, order), printed(first, second))


def test_example_2_ascending_order_does_not_nest():
    """In ascending order M₂²(y) is not a subtensor of M₃²(y), whichever three rows are taken."""
    small, large = example_2(2, "ascending"), example_2(3, "ascending")
    v = [1, x1, x2, x1**2, x1 * x2, x2**2, x1**3, x1**2 * x2, x1 * x2**2, x2**3]
    assert_array_equal(large, paper.localizing_tensor(1, v, 2, (x1, x2)))
    assert not any(np.array_equal(large[np.ix_(rows, rows)], small) for rows in combinations(range(5), 3))
    assert not tensor.is_subtensor(small, large)


def test_example_2_reordered():
    """The reordered [x]₃ and its M₃²(y), of which M₂²(y) is a subtensor.

    Two misprints are mended: y₃₂ for y₃₁ at (2, 1) of the first slice, and y₄₃₂ for y₃₂ in the second.
    """
    v = [1, x1, x2, x1**3, x1**2 * x2, x1**2, x1 * x2, x2**2, x1 * x2**2, x2**3]
    assert tm.BlockCirculantSOS(2, "nested").basis([x1, x2], 3) == v
    first = """00+40 10+31 01+22 30+32 21+23;
               10+31 20+22 11+13 40+23 31+14;
               01+22 11+13 02+04 31+14 22+05;
               30+32 40+23 31+14 24+60 51+15;
               21+23 31+14 22+05 51+15 42+06"""
    second = """20+20 11+30 02+21 12+50 03+41;
                11+30 21+21 12+12 22+41 13+32;
                02+21 12+12 03+03 13+32 04+23;
                12+50 22+41 13+32 42+42 33+33;
                03+41 13+32 04+23 33+33 24+24"""
    assert_array_equal(example_2(3, "nested"), printed(first, second))
    assert tensor.is_subtensor(example_2(2, "nested"), example_2(3, "nested"))


def test_example_2_levels_that_the_slices_do_not_divide():
    """With n = 2 and linear constraints, l₀ = 5 and lᵢ = 2 fit levels 3 and 4 but not level 5."""
    pop = tm.POP(tm.Minimize(x1**6 + x2**6), [x1 >= 0, x2 >= 0])
    cones = {"cone": tm.BlockCirculantSOS(5, "nested"), "multipliers": tm.BlockCirculantSOS(2, "nested")}
    for i, shapes in enumerate([((2, 2, 5), (3, 3, 5)), *[((3, 3, 2), (5, 5, 2))] * 2]):
        small, large = (pop.relax(level, **cones).moment_tensor(i) for level in (3, 4))
        assert (small.shape, large.shape) == shapes
        assert tensor.is_subtensor(small, large)
    with pytest.raises(ValueError, match="l = 5 does not divide 21"):
        pop.relax(5, **cones)
