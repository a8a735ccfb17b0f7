"""Fit the cost model of `pop.patterns` on the interior-point method: python benchmarks/patterns.py

It prints the coefficients for tsdp_model/solvers/costs.py, and plots the shipped ones' predictions.
"""

from functools import partial
from itertools import combinations_with_replacement

import numpy as np
import sympy as sp
from measuring import IMAGES, axes, timed, warm_up
from scipy.optimize import nnls

import tsdp_model as tm
from tsdp_model.bounds.prediction import degrees
from tsdp_model.solvers.costs import COEFFICIENTS, features

SHAPES = [
    (2, 2),
    (2, 5),
    (2, 9),
    (3, 2),
    (3, 4),
    (3, 7),
    (4, 3),
    (4, 5),
    (5, 3),
    (6, 2),
    (6, 3),
    (7, 3),
    (8, 1),
    (8, 2),
    (10, 2),
    (12, 2),
    (14, 1),
    (14, 2),
    (30, 1),
]


def samples() -> list[tuple[np.ndarray, float]]:
    found = []
    for n, level in SHAPES:
        rng, v = np.random.default_rng(n), sp.symbols(f"x:{n}")
        f = sp.Add(
            *(sp.Mul(rng.normal(), *word) for d in (1, 2) for word in combinations_with_replacement(v, d))
        )
        for constraints in ([sum(u**2 for u in v) <= 1], [u**2 <= 1 for u in v]):
            pop = tm.POP(tm.Minimize(f), constraints)
            options = [p for p in pop.patterns(level) if p.li == 1 and 1 < p.l0 <= 12]
            for l0 in [1, *(p.l0 for p in options[:1])]:
                relaxation = pop.relax(level, cone=tm.BlockCirculantSOS(l0, "descending"))
                result, _ = timed(partial(relaxation.solve, method="interior-point"))
                found.append(
                    (
                        features(degrees(pop._problem), level, l0),
                        result.timings["total"] - result.timings["extract"],
                    )
                )
    return found


def fit(table: np.ndarray, seconds: np.ndarray) -> np.ndarray:
    """Nonnegative least squares on the relative errors."""
    relative = table / seconds[:, None]
    norms = np.linalg.norm(relative, axis=0)
    return nnls(relative / norms, np.ones(len(seconds)))[0] / norms


def main() -> None:
    warm_up()
    table, seconds = map(np.array, zip(*samples(), strict=True))
    print("fitted:", ", ".join(f"{value:.2g}" for value in fit(table, seconds)))
    figure, ax = axes()
    models = {
        "blocks only, as in the paper": (table[:, :4] @ fit(table[:, :4], seconds), "x", "0.5"),
        "with the moments (shipped)": (table @ COEFFICIENTS, "o", "#1f5fa8"),
    }
    for label, (predicted, marker, colour) in models.items():
        misses = np.exp(np.abs(np.log(predicted / seconds)))
        print(
            f"{label}: off by a factor of {np.median(misses):.2f} in the median "
            f"and {misses.max():.1f} at worst, on {len(misses)} solves"
        )
        ax.loglog(seconds, predicted, marker, color=colour, markersize=4, label=label)
    ax.axline((1, 1), (10, 10), color="0.8", linewidth=1, zorder=0)
    ax.set(xlabel="measured seconds", ylabel="predicted seconds")
    ax.legend(frameon=False)
    figure.savefig(IMAGES / "patterns.png", dpi=110)


if __name__ == "__main__":
    main()
