"""The user's own guesses, which go before all else, and a file's, which waits a little."""

from collections.abc import Iterator

from ..findings import Finding, Guesses
from ..starts import local_starts
from ..state import State
from ..step import Step
from ..tree.diving import local_work

# A file's start is taken to be this much work at least, so that a quick search ends without it.
LEAST_WORK = 0.1


class UserStarts(Step[State]):
    name = "a start"

    def estimate(self) -> float | None:
        return 0.0 if self.state.run.starts and not self.turns else None

    def advance(self) -> Iterator[Finding]:
        yield Guesses(local_starts(self.state.run.starts, self.state.centred))


class FileStart(Step[State]):
    name = "the file's start"
    share = 4.0

    def estimate(self) -> float | None:
        is_due = self.state.run.memory.guesses and not self.turns
        return max(local_work(self.state), LEAST_WORK) if is_due else None

    def advance(self) -> Iterator[Finding]:
        yield Guesses(local_starts(self.state.run.memory.guesses, self.state.centred))
