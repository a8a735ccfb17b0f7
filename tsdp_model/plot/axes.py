"""What all pictures share."""

from collections.abc import Sequence
from typing import Any

import sympy as sp

from ..modeling.printing import Printer

GRID = 400
BLUE, RED = "#1f5fa8", "#c8321e"


def axes_for(ax: Any) -> Any:
    """The given axes, or new ones."""
    if ax is not None:
        return ax
    try:
        from matplotlib import pyplot
    except ImportError:
        raise ImportError('plots need Matplotlib; install the extra with: pip install ".[plot]"') from None
    return pyplot.subplots(figsize=(6, 4.5), layout="constrained")[1]


def name_axes(ax: Any, variables: Sequence[sp.Expr]) -> None:
    names = Printer(variables, False)
    ax.set_xlabel(names.name(0), parse_math=False)
    ax.set_ylabel(names.name(1), parse_math=False)
