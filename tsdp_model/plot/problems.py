"""Pictures of a `POP` and of its results."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..atoms.algebra import pair_numbers
from ..atoms.condition import Condition
from ..atoms.polynomial import Polynomial
from ..intervals.box import Box, enclose
from ..modeling.algebraic.evaluation import FLOATS
from ..modeling.problem import Problem
from ..pop import POP
from ..result import Result
from .axes import BLUE, GRID, RED, axes_for, name_axes


def bounds(results: Iterable[Result], *, ax: Any = None) -> Any:
    """Plot each result's bound against its level, with the best value found.

    `results` has one result for each level. It draws on the Matplotlib axes `ax`, or new ones, and returns
    them.
    """
    results = sorted(results, key=lambda result: result.level or 0)
    if not results or any(result.level is None for result in results):
        raise ValueError(
            "bounds needs one result for each level, such as [pop.relax(n).solve() for n in (1, 2, 3)]"
        )
    ax = axes_for(ax)
    finite = [result for result in results if np.isfinite(result.bound)]
    ax.plot([r.level for r in finite], [r.bound for r in finite], "o-", color=BLUE, label="bound")
    for result in (result for result in results if not np.isfinite(result.bound)):
        place = (result.level, 0.03 if result.bound < 0 else 0.93)
        ax.annotate(
            result.status.replace("_", " "),
            place,
            xycoords=("data", "axes fraction"),
            ha="center",
            color="0.4",
        )
    valued = [result for result in results if result.value is not None]
    if valued:
        best = min(valued, key=lambda result: result._sign * (result.value or 0.0)).value
        ax.axhline(best, linestyle="--", color=RED, label="best feasible value")
    levels = [result.level or 0 for result in results]
    ax.set(xlabel="level", ylabel="objective", xticks=levels, xlim=(levels[0] - 0.5, levels[-1] + 0.5))
    ax.legend(frameon=False)
    return ax


def problem(pop: POP, result: Result | None = None, *, window: Any = None, ax: Any = None) -> Any:
    """Plot a two-variable problem: its feasible set, the objective's contours and the result's points.

    `window` is ((x_low, x_high), (y_low, y_high)); by default it frames the set. It draws on the
    Matplotlib axes `ax`, or new ones, and returns them.
    """
    model, lifting = pop._problem.written, pop._problem.lifting
    if len(model.variables) != 2:
        raise ValueError(
            f"a plane shows two variables, but the problem has {len(model.variables)}; "
            "plot a problem with numbers in place of the others"
        )
    points = np.array(
        [[point[v] for v in model.variables] for point in (result.points if result else [])]
    ).reshape(-1, 2)
    ax = axes_for(ax)
    x, y = np.meshgrid(
        *(np.linspace(low, high, GRID) for low, high in (_frame(pop, points) if window is None else window))
    )

    with np.errstate(all="ignore"):
        values = FLOATS.extended([x, y], lifting.terms if lifting else ())
    is_defined = np.isfinite(values).all(axis=0)
    values = [np.where(is_defined, value, 0.0) for value in values]

    def on_grid(polynomial: Polynomial) -> np.ndarray:
        return np.ma.masked_where(~is_defined, FLOATS.polynomial(polynomial, values) + np.zeros_like(x))

    slack = np.where(is_defined, 1.0, -1.0)

    def least_eigenvalue(condition: Condition) -> np.ndarray:
        entries = np.stack([np.ma.filled(on_grid(g), 0.0) for g in condition.factor.entries], axis=-1)
        return np.linalg.eigvalsh(entries[..., pair_numbers(condition.factor.side)])[..., 0]

    inequalities = [least_eigenvalue(c) for c in model.conditions if not c.is_equality]
    for g in inequalities:
        slack = np.minimum(slack, g / (np.abs(g).max() or 1))
    curves = [np.ma.masked_where(slack < 0, on_grid(c.polynomial)) for c in model.conditions if c.is_equality]
    for curve in curves:
        ax.contour(x, y, curve, [0], colors=BLUE, linewidths=2.5)
    if (inequalities or not is_defined.all()) and not curves and slack.max() > 0:
        ax.contourf(x, y, slack, [0, 2], colors=BLUE, alpha=0.2)
        ax.contour(x, y, slack, [0], colors=BLUE, linewidths=1.2)
    if model.conditions:
        ax.plot(
            [],
            [],
            color=BLUE,
            linewidth=2.5 if curves else 8,
            alpha=1 if curves else 0.25,
            label="feasible set",
        )
    objective = pop._problem.sign * on_grid(model.objective)
    heights = np.ma.compressed(objective)
    if heights.size and np.ptp(heights):
        levels = np.unique([float(f"{v:.2g}") for v in np.quantile(heights, np.linspace(0.02, 0.95, 10))])
        ax.clabel(
            ax.contour(x, y, objective, levels, colors="0.45", linewidths=0.7, linestyles="solid"),
            fontsize=7,
            fmt="%g",
        )
    if result and len(points):
        label = "global optimum" if result.status == "optimal" else "best point found"
        ax.plot(*points.T, "*", color=RED, markersize=14, label=label)
    name_axes(ax, model.variables)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
    return ax


def _box(model: Problem) -> Box:
    """Around the user's variables. An angle has its range, or one turn of it."""
    box = enclose(model.conditions, model.size)
    if model.lifting is None:
        return box
    lower, upper, kept = np.zeros(2), np.zeros(2), model.lifting.kept
    lower[kept], upper[kept] = box.lower[: len(kept)], box.upper[: len(kept)]
    for angle in model.lifting.angles:
        middle, half = float(angle.centre / angle.unit), np.pi / float(angle.unit)
        lower[angle.variable] = max(float(angle.lower), middle - half)
        upper[angle.variable] = min(float(angle.upper), middle + half)
    return Box(lower, upper)


def _frame(pop: POP, points: np.ndarray) -> np.ndarray:
    box = _box(pop._problem)
    seen = (
        np.vstack([points, np.clip(np.zeros(2), box.lower, box.upper)])
        if not box.is_empty
        else np.zeros((1, 2))
    )
    margin = np.maximum(1.0, np.ptp(seen, axis=0))
    lower = np.where(np.isfinite(box.lower) & ~np.array(box.is_empty), box.lower, seen.min(axis=0) - margin)
    upper = np.where(np.isfinite(box.upper) & ~np.array(box.is_empty), box.upper, seen.max(axis=0) + margin)
    pad = np.where(upper > lower, 0.1 * (upper - lower), 1.0)
    return np.column_stack([lower - pad, upper + pad])
