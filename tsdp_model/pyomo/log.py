"""Sends what a search writes on standard error to where Pyomo's users look."""

import io
import logging
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr
from typing import TextIO

from .options import Settings


@contextmanager
def logged(settings: Settings) -> Iterator[bool]:
    """Says whether anyone looks."""
    with ExitStack() as stack:
        destinations = list(settings.tee)
        if settings.logfile is not None:
            destinations.append(stack.enter_context(open(settings.logfile, "w", encoding="utf-8")))
        if destinations:
            stack.enter_context(redirect_stderr(_Copies(destinations)))
        yield bool(destinations)


class _Copies(io.TextIOBase):
    """Writes to several streams, and gives loggers whole lines."""

    def __init__(self, destinations: list[TextIO | logging.Logger]) -> None:
        self._destinations = destinations
        self._open_line = ""
        self._is_writing = False

    def write(self, text: str) -> int:
        # A logger's handler may itself write to whatever standard error now is.
        if self._is_writing:
            return sys.__stderr__.write(text) if sys.__stderr__ else 0
        self._is_writing = True
        try:
            self._copy(text)
        finally:
            self._is_writing = False
        return len(text)

    def _copy(self, text: str) -> None:
        *lines, self._open_line = (self._open_line + text).split("\n")
        for destination in self._destinations:
            if isinstance(destination, logging.Logger):
                for line in lines:
                    destination.info(line)
            else:
                destination.write(text)
                destination.flush()
