"""The table in which a search shows its progress on standard error."""

import math
import sys

from .run import Event

# A search that was not asked to be verbose shows the table from this many seconds on. A tree that merely
# goes on gets a line this often.
REPORT_SECONDS = 2.0

_HEADING = f"{'seconds':>8} {'nodes':>9} {'bound':>16} {'value':>16} {'gap':>9}  step"


class Log:
    """A listener. Unless it `is_wanted`, it stays silent until the search turns out to be a long one."""

    def __init__(self, is_wanted: bool) -> None:
        self._is_wanted = is_wanted
        self._last_line: float | None = None

    def __call__(self, event: Event) -> None:
        if self._is_due(event):
            if self._last_line is None:
                print(_HEADING, file=sys.stderr)
            self._last_line = event.seconds
            print(_line(event), file=sys.stderr, flush=True)

    def _is_due(self, event: Event) -> bool:
        if not self._is_wanted and event.seconds + event.predicted <= REPORT_SECONDS:
            return False
        if event.predicted:
            return event.predicted > REPORT_SECONDS
        return event.is_news or self._last_line is None or event.seconds > self._last_line + REPORT_SECONDS


def _line(event: Event) -> str:
    numbers = f"{_number(event.bound):>16} {_number(event.value):>16} {_gap(event.bound, event.value):>9}"
    return f"{event.seconds:8.2f} {event.nodes:9} {numbers}  {event.text}"


def _number(value: float) -> str:
    return f"{value + 0.0:.9g}" if math.isfinite(value) else "-"


def _gap(bound: float, value: float) -> str:
    """As `tolerance` measures it."""
    if not (math.isfinite(bound) and math.isfinite(value)):
        return "-"
    return f"{100 * abs(value - bound) / max(1.0, abs(bound)):.3g}%"
