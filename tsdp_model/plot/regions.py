"""The level sets of a function on a plane, over the flow of a vector field."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import sympy as sp
from numpy.polynomial.chebyshev import chebgrid2d

from ..coordinates.chebyshev import chebyshev_frame
from ..intervals.box import Box
from ..modeling.algebraic.evaluation import FLOATS
from ..modeling.expansion import as_scalar, as_variables, natural_order
from ..modeling.lifting.expander import AlgebraicExpander
from ..modeling.unknowns import entries_of, value
from .axes import GRID, axes_for, name_axes

# The default window follows so many rays from the lowest point, over these distances.
_RAYS = 64
_DISTANCES = np.geomspace(1e-9, 1e9, 1500)
# A thin set's rays are spread along it so many times, until their lengths are within this ratio.
_STRETCHES = 8
_ROUND = 2.0


def level_sets(
    V: Any,
    levels: Any,
    field: Any = None,
    fixed: Mapping[Any, Any] | None = None,
    *,
    variables: Any = None,
    window: Any = None,
    ax: Any = None,
) -> Any:
    """Plot the curves V = level in two variables, over the flow of a vector field.

    Parameters
    ----------
    V
        A SymPy expression. Unknowns in it count at their solved values.
    levels
        A number, or a list of them.
    field
        The rate of each of the `variables`, as a list, or as a dict from symbol to rate.
    fixed
        A number for each variable but two. The picture is that slice, with the flow's part along it.
    variables
        The order of the symbols, which is by name unless given.
    window
        ((x_low, x_high), (y_low, y_high)). By default it frames the set of the highest level.
    ax
        The Matplotlib axes to draw on, or else new ones. They are returned.
    """
    fixed = {symbol: as_scalar(number) for symbol, number in (fixed or {}).items()}
    V, heights = value(as_scalar(V)), np.unique(np.array(levels, dtype=float))
    if not heights.size or not np.isfinite(heights).all():
        raise ValueError(f"levels is {levels!r}; give a finite number, or a list of them")
    ordered, rates = _states(V, field, fixed, variables)
    plane = [symbol for symbol in ordered if symbol not in fixed]
    if len(plane) != 2:
        raise ValueError(
            f"a plane shows two variables, but {len(plane)} are free: {plane}; give numbers for all but two "
            "in fixed, or list two in variables"
        )
    height = _Function(V.xreplace(fixed), plane)
    box = Box(*(_frame(height, heights[-1]) if window is None else _checked(window)).T)
    x, y = np.meshgrid(*np.linspace(box.lower, box.upper, GRID).T)
    ax = axes_for(ax)
    if rates:
        flow = [_Function(rates[symbol].xreplace(fixed), plane).on_grid(box, x, y) for symbol in plane]
        ax.streamplot(x, y, *map(np.ma.masked_invalid, flow), color="0.8", linewidth=0.7, density=0.8)
    # Each call on the same axes takes the next colour.
    (line,) = ax.plot([], [], linewidth=2)
    surface = np.ma.masked_invalid(height.on_grid(box, x, y))
    curves = ax.contour(x, y, surface, heights, colors=line.get_color(), linewidths=2, linestyles="solid")
    if len(heights) > 1:
        ax.clabel(curves, fontsize=8, fmt="%g")
    name_axes(ax, plane)
    return ax


def _checked(window: Any) -> np.ndarray:
    ends = np.array(window, dtype=float)
    if ends.shape != (2, 2) or not (np.isfinite(ends).all() and (ends[:, 0] < ends[:, 1]).all()):
        raise ValueError(
            f"window is {window!r}; give ((x_low, x_high), (y_low, y_high)), with each low below"
        )
    return ends


def _states(
    V: sp.Expr, field: Any, fixed: Mapping[Any, Any], variables: Any
) -> tuple[Sequence[sp.Expr], dict[sp.Expr, sp.Expr]]:
    """All variables in order, and the rate of each if there is a field."""
    listed = [] if field is None else field.values() if isinstance(field, Mapping) else entries_of(field)[1]
    rates = [value(as_scalar(rate)) for rate in listed]
    if variables is not None:
        ordered = as_variables(variables)
    elif isinstance(field, Mapping):
        ordered = as_variables(list(field))
    else:
        ordered = tuple(natural_order({*fixed, *(s for part in (V, *rates) for s in part.free_symbols)}))
    states = list(field) if isinstance(field, Mapping) else ordered
    if rates and (len(rates) != len(states) or set(ordered) - {*states, *fixed}):
        raise ValueError(
            f"the field has {len(rates)} entries for the variables {list(ordered)}; give a dict from each "
            "symbol to its rate"
        )
    return ordered, dict(zip(states, rates, strict=False))


class _Function:
    """An expression in two symbols, on arrays. It is nan where it is not defined."""

    def __init__(self, expr: sp.Expr, plane: Sequence[sp.Expr]) -> None:
        if strangers := natural_order(expr.free_symbols - set(plane)):
            raise ValueError(
                f"{strangers[0]} is not in the plane {list(plane)}; give a number for it in fixed"
            )
        expand = AlgebraicExpander()
        polynomial = expand(expr)
        places = [sp.Dummy() for _ in range(len(expand.table))]
        index = expand.table.numbering(expand.renumbering([*plane, *places]), len(plane))
        self._polynomial, self._terms = polynomial.renumber(index), expand.table.terms(index)

    def __call__(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            values = FLOATS.extended([x, y], self._terms)
            return FLOATS.polynomial(self._polynomial, values) + np.zeros_like(x)

    def on_grid(self, box: Box, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """A polynomial is taken in the box's Chebyshev basis, since its monomials may cancel every digit."""
        if self._terms:
            return self(x, y)
        frame = chebyshev_frame(box)
        local = frame.polynomial(self._polynomial)
        series = np.zeros((local.degree + 1,) * 2)
        for word, coefficient in local.terms.items():
            series[word.count(0), word.count(1)] = coefficient
        lines = zip((x, y), frame.centres, frame.widths, strict=True)
        u, v = ((grid - float(centre)) / float(width) for grid, centre, width in lines)
        return chebgrid2d(u[0], v[:, 0], series).T


def _frame(height: _Function, level: float) -> np.ndarray:
    """Around the part of {V ≤ level} that is seen from the origin, or from a point downhill of it."""
    centre = _inside(height, level)
    scales = np.array([_reaches(height, level, centre, np.array([e, -e])).max() for e in np.eye(2)])
    scales = np.where(scales > 0, scales, scales.max() or 1.0)
    angles = np.linspace(0, 2 * np.pi, _RAYS, endpoint=False)
    rays = scales * np.column_stack([np.cos(angles), np.sin(angles)])
    ends = _rim(height, level, centre, rays)
    if ends is None:
        ends = _reaches(height, level, centre, rays)[:, None] * rays
        # A ray that only just misses an open direction goes far out.
        ends = np.clip(np.vstack([ends, np.diag(scales), -np.diag(scales)]), -10 * scales, 10 * scales)
    lower, upper = ends.min(axis=0), ends.max(axis=0)
    pad = 0.25 * (upper - lower)
    return np.column_stack([centre + lower - pad, centre + upper + pad])


def _rim(height: _Function, level: float, centre: np.ndarray, rays: np.ndarray) -> np.ndarray | None:
    """The ends of rays that are spread evenly over the set, however thin and tilted. None if it is open."""
    circle = rays / np.abs(rays).max(axis=0)
    for _ in range(_STRETCHES):
        reaches = _reaches(height, level, centre, rays)
        ends = reaches[:, None] * rays
        if not reaches.min() > 0:
            return None
        if reaches.max() <= _ROUND * reaches.min():
            return ends
        _, lengths, axes = np.linalg.svd(ends, full_matrices=False)
        rays = circle * lengths @ axes
    return None


def _inside(height: _Function, level: float) -> np.ndarray:
    from scipy.optimize import minimize

    def at(point: np.ndarray) -> float:
        return float(np.nan_to_num(height(*map(np.asarray, point)), nan=np.inf))

    point = np.zeros(2)
    if not at(point) < level:
        point = minimize(at, np.ones(2), method="Nelder-Mead").x
    if not at(point) < level or np.abs(point).max() > _DISTANCES[-1]:
        raise ValueError(f"no point with V < {level:g} was found to frame; give a window, or a higher level")
    return point


def _reaches(height: _Function, level: float, centre: np.ndarray, rays: np.ndarray) -> np.ndarray:
    """How far along each ray V first passes the level, or 0 if it never does."""
    points = centre[:, None, None] + rays.T[:, :, None] * _DISTANCES
    is_outside = ~(height(*points) <= level)
    return np.where(is_outside.any(axis=1), _DISTANCES[is_outside.argmax(axis=1)], 0.0)
