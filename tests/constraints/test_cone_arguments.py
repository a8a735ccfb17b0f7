"""The arguments of a cone's methods, at their edges."""

from dataclasses import FrozenInstanceError
from math import comb

import pytest
import sympy as sp

import tsdp_model as tm
from tsdp_model.limits import SizeError

x, y = sp.symbols("x y")


def test_the_basis_of_degree_zero_is_one():
    assert tm.SOS().basis([x, y], 0) == [1]
    with pytest.raises(ValueError, match="degree is -1"):
        tm.SOS().basis([x, y], -1)


def test_a_basis_that_does_not_fit_is_counted_and_refused(monkeypatch):
    monkeypatch.setenv("TSDP_MEMORY_GB", "0.001")
    with pytest.raises(SizeError, match=f"has {comb(7 + 13, 7):,} monomials"):
        tm.SOS().basis(sp.symbols("x1:8"), 13)


@pytest.mark.parametrize(
    ("cone", "text", "latex"),
    [
        (tm.SOS(), "SOS(", r"\mathrm{SOS}"),
        (tm.SDSOS(), "SDSOS(", r"\mathrm{SDSOS}"),
        (tm.DSOS(), "DSOS(", r"\mathrm{DSOS}"),
        (tm.BlockCirculantSOS(1), "BlockCirculantSOS(l=1", r"\mathrm{SOS}"),
        (tm.BlockCirculantSOS(2, "nested"), "BlockCirculantSOS(l=2, order='nested'", r"\Sigma^{2}"),
    ],
)
def test_cones_are_frozen_and_print_as_they_are_written(cone, text, latex):
    assert repr(cone).startswith(text)
    assert ("l=" in repr(cone), "order=" in repr(cone)) == ("l=" in text,) * 2
    assert latex in cone._repr_latex_()
    with pytest.raises(FrozenInstanceError):
        cone.kind = "dd"


@pytest.mark.parametrize("equalities", [0, 2])
def test_a_list_of_multipliers_may_leave_out_those_of_assumptions(equalities):
    """Three stated inequalities and some equalities, and then two inequalities from the symbols' signs."""
    a, b = sp.symbols("a b", nonnegative=True)
    on = [a <= 1, [sp.Eq(a * x, 1), sp.Eq(b * y, 1)][:equalities], b <= 1, x <= 5]
    for length in range(13):
        multipliers = [tm.DSOS()] * length
        if length in (3, 5):
            assert tm.SOS().contains(a * b, on=on, multipliers=multipliers, level=1).is_dcp()
        else:
            with pytest.raises(ValueError, match=f"lists {length} cones for 5 inequalities"):
                tm.SOS().contains(a * b, on=on, multipliers=multipliers, level=1)


def test_a_matrix_takes_a_permutation_of_its_indeterminates_alone():
    P = sp.Matrix([[2 + x**2 + y**2, 1 + x + y], [1 + x + y, 2 + x**2 + y**2]])
    by_list, by_dict = (tm.SOS().contains(P, symmetry=s).block_sizes for s in ([y, x], {x: y, y: x}))
    # Times each zᵢ, 1 and x + y are even under the swap, and x − y is odd.
    assert sorted(by_list) == sorted(by_dict) == [(2, "real"), (4, "real")]
