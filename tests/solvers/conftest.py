import time
from types import SimpleNamespace

import pytest

from tsdp_model.solvers import driver
from tsdp_model.solvers.factored import programs


@pytest.fixture
def clock(monkeypatch):
    """A clock that stands still until the test moves `now`."""
    state = SimpleNamespace(now=0.0)
    monkeypatch.setattr(time, "monotonic", lambda: state.now)
    return state


@pytest.fixture
def started(monkeypatch):
    """The names of the methods that the driver starts, in order."""
    names = []

    def watch(name):
        method = getattr(driver, name)
        monkeypatch.setattr(driver, name, lambda *args, **named: names.append(name) or method(*args, **named))

    for name in ("sparse_interior_point", "interior_point", "first_order"):
        watch(name)
    run = programs.factored
    monkeypatch.setattr(programs, "factored", lambda *args: names.append("factored") or run(*args))
    return names
