import cvxpy as cp
import numpy as np
import pytest
import sympy as sp
from matplotlib.contour import ContourSet
from matplotlib.figure import Figure

import tsdp_model as tm

x, y, z = sp.symbols("x y z")


def drawn(*arguments, **options):
    ax = tm.plot.level_sets(*arguments, ax=Figure().subplots(), **options)
    (curves,) = (artist for artist in ax.collections if isinstance(artist, ContourSet))
    return ax, [path.vertices for path in curves.get_paths()]


@pytest.mark.parametrize(("a", "b", "centre"), [(1, 2, 0), (1e-4, 1e3, 0), (1, 1, 50)])
def test_an_ellipse_is_framed_in_any_units(a, b, centre):
    ax, (inner, outer) = drawn(((x - centre) / a) ** 2 + (y / b) ** 2, [1, 4])
    for curve, radius in (inner, 1), (outer, 2):
        assert np.hypot((curve[:, 0] - centre) / a, curve[:, 1] / b) == pytest.approx(radius, rel=1e-2)
        assert np.ptp(curve, axis=0) == pytest.approx([2 * radius * a, 2 * radius * b], rel=1e-2)
    assert np.ptp(ax.get_xlim()) < 8 * a


def test_a_slice_over_its_flow():
    ax, (curve,) = drawn(x**2 + y**2 + z**2, 25, [z, 0, -x], {y: 3})
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("x", "z")
    assert np.hypot(*curve.T) == pytest.approx(4, rel=1e-3)
    for start, end in (segment[:2] for segment in ax.collections[0].get_segments()):
        assert start[0] * end[1] - start[1] * end[0] <= 0  # clockwise


def test_sines_and_solved_unknowns():
    c = cp.Variable(value=2.0)
    _, (curve,) = drawn(tm.symbol(c) * (1 - sp.cos(x)) + y**2, 2, variables=[y, x])
    assert np.abs(curve).max(axis=0) == pytest.approx([2**0.5, np.pi / 2], rel=1e-2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((x**2 + y**2 + z**2, 1), "3 are free"),
        ((x**2 + y**2, 1, [y]), "1 entries"),
        ((x**2 + y**2, -1), "give a window"),
        ((x**2 + y**2, []), "finite number"),
    ],
)
def test_what_cannot_be_drawn(arguments, message):
    with pytest.raises(ValueError, match=message):
        drawn(*arguments)


def test_a_thin_tilted_ellipse_is_framed_whole():
    _, (curve,) = drawn(10**4 * (x - y) ** 2 + (x + y) ** 2, 1)
    assert np.ptp(curve, axis=0) == pytest.approx([1, 1], rel=2e-2)


def test_a_polynomial_whose_monomials_cancel():
    _, (curve,) = drawn((x - 1000) ** 8 + y**2, 1, window=[(998, 1002), (-2, 2)])
    assert (curve[:, 0] - 1000) ** 8 + curve[:, 1] ** 2 == pytest.approx(1, abs=1e-2)


def test_an_empty_window_is_refused():
    with pytest.raises(ValueError, match="window is"):
        drawn(x**2 + y**2, 1, window=[(-1, 1), (0, 0)])
