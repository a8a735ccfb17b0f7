"""Look for terms that `proof.py` accepts, near those of a solver.

A solver's Gram matrices are singular, for two reasons. One is that they vanish at the minimizers, and a
slightly lower bound mends that. The other is that f grows slowly along some curve to infinity, and then
every certificate is singular, so that its face must be found exactly. Both often concern a few cliques only,
so only those and their neighbours are solved again.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from ...atoms.commuting import MONOMIALS
from ...atoms.polynomial import Polynomial
from ...clock import OutOfTime
from ...limits import SizeError
from ...lowering.identity import GramTerm, Term
from ...proving.sos.shapes import plain
from ...solvers.threads import single_blas_thread
from ...tuning import proofs as tuning
from ...tuning.tolerances import OPTIMALITY
from .layout import Layout
from .proof import Proved, proved
from .restriction import Restriction
from .ridges import ridge_faces
from .window import Window


def prove_by_cliques(
    target: Polynomial,
    gamma: float,
    terms: Sequence[Term],
    reach: np.ndarray,
    scale: np.ndarray,
    unit: float,
    deadline: float,
) -> tuple[float, list[Term]] | None:
    """A proved bound near `gamma` and its terms, or None. A loss counts against `unit`.

    The variables are within `reach` on the set, and likely of the sizes `scale`.
    """
    if any(term.algebra != MONOMIALS for term in terms):
        return None
    terms = [_one_slice(term) for term in terms if _is_written(term)]
    if not any(isinstance(term, GramTerm) for term in terms):
        return None
    search = _Search(Layout(target.written_in(MONOMIALS), terms, scale), gamma, reach, unit, deadline)
    with (
        single_blas_thread(),
        suppress(OutOfTime, SizeError, MemoryError, ArithmeticError, np.linalg.LinAlgError),
    ):
        search.run()
    if search.best is None:
        return None
    layout, values = search.layout, search.best.values
    return search.best.bound, [layout.term(position, values) for position in range(len(layout.terms))]


def _is_written(term: Term) -> bool:
    has_numbers = len(term.rows if isinstance(term, GramTerm) else term.monomials) > 0
    return has_numbers and any(entry.terms for entry in term.factor.entries)


def _one_slice(term: Term) -> Term:
    return plain(term) if isinstance(term, GramTerm) and term.basis.l > 1 else term


class _Search:
    def __init__(self, layout: Layout, gamma: float, reach: np.ndarray, unit: float, deadline: float) -> None:
        self.layout, self._gamma, self._reach, self._deadline = layout, gamma, reach, deadline
        self._losses = [share * unit for share in tuning.CLIQUE_LOSSES]
        self._allowed = OPTIMALITY / 2 * unit
        self._solves_left: float = tuning.CLIQUE_SOLVES
        self.best: Proved | None = None

    def run(self) -> None:
        layout, whole = self.layout, Restriction(self.layout, {})
        found = self._judged(whole, layout.values)
        if not self._is_done and (faces := ridge_faces(layout.polynomial, layout.squares)):
            on_ridges = Restriction(layout, faces)
            self._mend(on_ridges, self._judged(on_ridges, layout.values))
        self._mend(whole, found)

    def _mend(self, start: Restriction, found: Proved) -> None:
        """Solve again in ever wider windows around the terms that are to blame."""
        layout, weak = self.layout, self._weak(found)
        chosen = np.zeros_like(weak)
        for steps in (*tuning.WINDOW_STEPS, None):
            if self._is_done or chosen.all():
                return
            chosen = layout.around(weak, steps or 0)
            if steps is None or not 0 < chosen.mean() <= tuning.WINDOW_SHARE:
                chosen = np.ones_like(chosen)
            for restriction, values in self._inside(Window(start, layout.values, self._gamma, chosen), start):
                self._judged(restriction, values)
                if self._is_done:
                    return

    @property
    def _is_done(self) -> bool:
        return self.best is not None and self.best.bound >= self._gamma - self._allowed

    def _judged(self, restriction: Restriction, values: np.ndarray) -> Proved:
        found = proved(restriction, values, self._reach)
        if found.bound > (self.best.bound if self.best else -np.inf):
            self.best = found
        return found

    def _weak(self, found: Proved) -> np.ndarray:
        """The fewest terms without which the others lose little."""
        order = np.argsort(found.blame)
        weak = np.zeros(len(order), dtype=bool)
        weak[order] = found.blame[order].cumsum() > self._allowed / 2
        return weak

    def _inside(self, window: Window, start: Restriction) -> Iterator[tuple[Restriction, np.ndarray]]:
        """The faces are the same for every bound short of the best, and are seen most clearly far from it."""
        distance = window.distance + self._losses[-1]
        centres = list(self._descent(window, start, distance))
        # A small eigenvalue may have been mistaken for a zero, so the whole cones get a turn too.
        for restriction, far in [*centres[-1:], *centres[:-1][:1]]:
            for loss in self._losses:
                yield restriction, self.layout.values + loss / distance * (far - self.layout.values)
                if (near := self._centre(window, restriction, loss)) is not None:
                    yield restriction, near

    def _descent(
        self, window: Window, start: Restriction, distance: float
    ) -> Iterator[tuple[Restriction, np.ndarray]]:
        """The centre, and then that on each smaller face which the one before reveals."""
        guesses = iter([start])
        while restriction := next(guesses, None):
            if (far := self._centre(window, restriction, distance)) is not None:
                yield restriction, far
                guesses = window.smaller_faces(restriction, far)

    def _centre(self, window: Window, restriction: Restriction, loss: float) -> np.ndarray | None:
        self._solves_left -= window.share
        return window.centre(restriction, loss, self._deadline) if self._solves_left >= 0 else None
