"""The search for rational Gram matrices that meet some identities, at rational values of their unknowns.

The least faces that hold the Gram matrices are the same in every box of values that meets the interior of
the feasible set. They are seen most clearly far from its edge, so they are read at the centre of a wide box.
On those faces, the centre of a narrow box is then rounded.

For a bound the one unknown is γ (`bound.py`). A model has its own (`joint.py`). Nothing here is trusted.
"""

import math
import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...clock import OutOfTime
from ...limits import SizeError
from ...lowering.ansatz import Ansatz
from ...tuning import proofs as tuning
from ...tuning.tolerances import NEGLIGIBLE
from .identity import Centre, Identity, Unknowns
from .interior import centre
from .rounding import Rounded, roundings


@dataclass(frozen=True, eq=False)
class Region:
    """The `identities` in some units, and the `wide` box of values in which their faces are read.

    Here any values in that box will do. A subclass asks for more.
    """

    identities: Sequence[Identity]
    wide: Unknowns

    def narrow_boxes(self, identities: Sequence[Identity]) -> Iterable[Unknowns]:
        """The values that would do, the best first, once the identities have their faces."""
        return ()

    def shortcuts(self, found: Centre) -> Iterable[Centre]:
        """What is worth rounding with no further solve, given a centre of the wide box."""
        return [found]


class Search:
    """It stops at the `deadline`, or after so many `solves`.

    Three attributes explain a search that finds nothing. `too_large` is the first refusal for size. `is_near`
    says whether a narrow box had a centre. `singular` lists the identities with a singular Gram matrix whose
    kernel was not recognized.
    """

    def __init__(self, deadline: float, solves: float = math.inf) -> None:
        self.deadline = deadline
        self._solves_left = solves
        self.too_large: SizeError | None = None
        self.is_near = False
        self.singular: list[int] = []

    def candidates(self, shapes: Iterable[Sequence[Ansatz]], regions: Sequence[Region]) -> Iterator[Rounded]:
        """Exact identities for the verifier to judge. A shape has an ansatz for each leading identity."""
        for ansatzes in shapes:
            for region in regions:
                if self._solves_left <= 0:
                    return
                identities = list(region.identities)
                for k, ansatz in enumerate(ansatzes):
                    identities[k] = replace(identities[k], ansatz=ansatz)
                yield from self.rounded(self._centres(identities, region))

    def rounded(self, centres: Iterable[Centre]) -> Iterator[Rounded]:
        """The roundings of each. A failure for size or for the range of floats ends only this series."""
        self.require_time()
        try:
            for found in centres:
                self.require_time()
                yield from roundings(found)
        except SizeError as error:
            self.too_large = self.too_large or error
        except (OverflowError, np.linalg.LinAlgError):
            return

    def require_time(self) -> None:
        if time.monotonic() >= self.deadline:
            raise OutOfTime

    def _centres(self, identities: Sequence[Identity], region: Region) -> Iterator[Centre]:
        descent = []
        for found in self._descent(identities, region.wide):
            descent.append(found)
            yield from region.shortcuts(found)
        if not descent:
            return
        # A small eigenvalue may have been mistaken for a zero, so earlier faces get a turn too.
        for found in dict.fromkeys([descent[-1], *descent[-2:-1], descent[0]]):
            if any(part.room <= tuning.CENTRING_TOLERANCE for part in found.parts):
                continue
            for box in region.narrow_boxes(found.identities):
                if near := self._centre(found.identities, box):
                    self.is_near = True
                    yield near
        if not self.singular:
            rooms = [part.room for part in descent[-1].parts]
            self.singular = [k for k, room in enumerate(rooms) if room < NEGLIGIBLE]

    def _descent(self, identities: Sequence[Identity], box: Unknowns) -> Iterator[Centre]:
        """The centre, and then that on each smaller face which the one before reveals. The ranks fall."""
        guesses: Iterable[Sequence[Identity]] = [identities]
        while True:
            centres = (self._centre(guess, box) for guess in guesses)
            found = next(filter(None, centres), None)
            if found is None:
                return
            yield found
            guesses = found.guesses()

    def _centre(self, identities: Sequence[Identity], box: Unknowns) -> Centre | None:
        self.require_time()
        self._solves_left -= 1
        if self._solves_left < 0:
            return None
        return centre(identities, box, self.deadline)
