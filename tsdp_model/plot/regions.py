"""The level sets of a function on a plane, over the flow of a vector field."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import sympy as sp

from ..modeling.algebraic.evaluation import FLOATS
from ..modeling.expansion import as_scalar, as_variables, natural_order
from ..modeling.lifting.expander import AlgebraicExpander
from ..modeling.unknowns import entries_of, value
from .axes import GRID, axes_for, name_axes

# The default window follows so many rays from the lowest point, over these distances.
_RAYS = 64
_DISTANCES = np.geomspace(1e-9, 1e9, 1500)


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
    window = _frame(height, heights[-1]) if window is None else window
    x, y = np.meshgrid(*(np.linspace(float(low), float(high), GRID) for low, high in window))
    ax = axes_for(ax)
    if rates:
        flow = [_Function(rates[symbol].xreplace(fixed), plane)(x, y) for symbol in plane]
        ax.streamplot(x, y, *map(np.ma.masked_invalid, flow), color="0.8", linewidth=0.7, density=0.8)
    # Each call on the same axes takes the next colour.
    (line,) = ax.plot([], [], linewidth=2)
    surface = np.ma.masked_invalid(height(x, y))
    curves = ax.contour(x, y, surface, heights, colors=line.get_color(), linewidths=2, linestyles="solid")
    if len(heights) > 1:
        ax.clabel(curves, fontsize=8, fmt="%g")
    name_axes(ax, plane)
    return ax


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


def _frame(height: _Function, level: float) -> np.ndarray:
    """Around the part of {V ≤ level} that is seen from the origin, or from a point downhill of it."""
    centre = _inside(height, level)
    scales = np.array([_reaches(height, level, centre, np.array([e, -e])).max() for e in np.eye(2)])
    scales = np.where(scales > 0, scales, scales.max() or 1.0)
    angles = np.linspace(0, 2 * np.pi, _RAYS, endpoint=False)
    rays = scales * np.column_stack([np.cos(angles), np.sin(angles)])
    ends = _reaches(height, level, centre, rays)[:, None] * rays
    # A ray that only just misses an open direction goes far out.
    ends = np.clip(np.vstack([ends, np.diag(scales), -np.diag(scales)]), -10 * scales, 10 * scales)
    lower, upper = ends.min(axis=0), ends.max(axis=0)
    pad = 0.25 * (upper - lower)
    return np.column_stack([centre + lower - pad, centre + upper + pad])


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
