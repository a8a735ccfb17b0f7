"""The user's own guesses, which go before all else."""

from collections.abc import Iterator

from ..findings import Finding, Guesses
from ..starts import local_starts
from ..state import State
from ..step import Step


class UserStarts(Step[State]):
    name = "a start"

    def estimate(self) -> float | None:
        return 0.0 if self.state.run.starts and not self.turns else None

    def advance(self) -> Iterator[Finding]:
        yield Guesses(local_starts(self.state.run.starts, self.state.centred))
