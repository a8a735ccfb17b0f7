"""Errors in a callback, carried past a library that would swallow them."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

# The signals whose handlers commonly raise: Ctrl-C, a request to end, and an alarm, which Windows lacks.
_SIGNALS = [number for number in signal.Signals if number.name in ("SIGINT", "SIGTERM", "SIGALRM")]


class Relay:
    """Keeps the first error."""

    def __init__(self) -> None:
        self.error: BaseException | None = None

    def guarded(self, callback: Callable[..., Any], instead: Any) -> Callable[..., Any]:
        """The callback, which from the first error on gives `instead`: what makes the library stop."""

        def call(*arguments: Any, **keywords: Any) -> Any:
            if self.error is not None:
                return instead
            try:
                return callback(*arguments, **keywords)
            except BaseException as error:
                self.error = error
                return instead

        return call


@contextmanager
def relaying_errors() -> Iterator[Relay]:
    """Around the library's call. Raises the relay's error when that ends.

    A signal that comes while the library runs is handled on entry to the next callback, before any `try`
    there. So the handlers themselves are guarded. Python runs them in the main thread only.
    """
    relay = Relay()
    is_main = threading.current_thread() is threading.main_thread()
    try:
        with ExitStack() as stack:
            for number in _SIGNALS:
                if is_main and callable(handler := signal.getsignal(number)):
                    stack.callback(signal.signal, number, handler)
                    signal.signal(number, relay.guarded(handler, None))
            yield relay
    finally:
        if relay.error is not None:
            raise relay.error
