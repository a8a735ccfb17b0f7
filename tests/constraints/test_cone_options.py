"""Each option of a cone reaches the relaxation that it describes."""

import numpy as np
import pytest
import sympy as sp

import tsdp_model as tm

x, y, z = sp.symbols("x y z")


def test_the_number_of_slices_is_kept_as_a_plain_integer():
    cone = tm.BlockCirculantSOS(np.int8(100))
    assert cone.l**2 == 10_000


def test_only_a_circulant_cone_takes_slices_and_an_order():
    """`SOS(2)` must not quietly be a smaller cone that prints as `SOS()`."""
    for cone in (tm.SOS, tm.SDSOS, tm.DSOS):
        with pytest.raises(TypeError, match="positional argument"):
            cone(2)
    with pytest.raises(TypeError, match="missing 1 required"):
        tm.BlockCirculantSOS()


def test_what_is_not_a_cone_or_a_constraint_is_refused_with_the_mend():
    with pytest.raises(TypeError, match=r"write cone\.contains\(p\)"):
        _ = x**2 in tm.SOS()
    for multipliers in (tm.DSOS, [tm.DSOS]):
        with pytest.raises(TypeError, match=r"DSOS'> is not a cone; use for example tm\.SOS\(\)"):
            tm.SOS().contains(x, on=[x >= 0], multipliers=multipliers)


@pytest.mark.parametrize(("cone", "expected"), [(tm.SOS(), True), (tm.DSOS(), False)])
def test_a_list_of_multipliers_skips_the_equalities(cone, expected, holds):
    """Modulo y, the multiplier of x must be (1 + 2x)², whose Gram matrix is not diagonally dominant.

    With 1 alone for a basis, φ₀ is a constant, and the value at x = 0 makes it zero.
    """
    on = [sp.Eq(y, 0), x >= 0]
    constraint = tm.SOS().contains(x * (1 + 2 * x) ** 2, on=on, level=2, basis=[1], multipliers=[cone])
    assert holds(constraint) == expected


def test_term_sparsity_starts_at_its_first_order():
    """The first blocks are {1, y, x², y², z², xz}, {x, yz} and {z, xy}.

    The first of them has the product xz, which at the second order links x with z. Nothing more is ever
    linked, since p keeps its value when x and z both change sign.
    """
    p = 1 + x**4 + y**4 + z**4 + x * y * z + y
    sizes = [
        sorted(size for size, _ in tm.SOS().contains(p, **options).block_sizes)
        for options in ({"sparsity": "term"}, {"sparsity": "term", "sparse_order": 2}, {})
    ]
    assert sizes == [[2, 2, 6], [4, 6], [10]]
