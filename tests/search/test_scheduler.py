"""The order in which steps get their turns, and steps that are added from outside."""

import numpy as np
import pytest
import sympy as sp

import tsdp_model as tm
from tests.support import searched
from tsdp_model.bounds.bound import Bound
from tsdp_model.bounds.evidence import Evidence
from tsdp_model.limits import SizeError
from tsdp_model.search import steps
from tsdp_model.search.findings import BoundFound
from tsdp_model.search.run import Run
from tsdp_model.search.scheduler import Scheduler
from tsdp_model.search.state import State
from tsdp_model.search.step import Step

x = sp.Symbol("x")


def turns(*scripts, limit=np.inf):
    """Each script is a name, a share, and for each turn its work and its bound. Their names, turn by turn."""
    state, taken = State(tm.POP(tm.Minimize(x))._problem, Run().ending_in(limit)), []

    class Scripted(Step):
        share, patience = 1.0, np.inf

        def __init__(self, name, share, script):
            super().__init__(state)
            self.name, self.share, self.script = name, share, list(script)

        def estimate(self):
            return self.script[0][0] if self.script else None

        def advance(self):
            taken.append(self.name)
            bound = self.script.pop(0)[1]
            if bound is None:
                raise SizeError("too large")
            yield BoundFound(self.name, Evidence(Bound(bound, solved=True, proved=True)))

    Scheduler(state, [Scripted(*script) for script in scripts]).run()
    return "".join(taken)


def test_a_costly_step_waits_until_the_others_have_had_their_share():
    tree = ("t", 2, [(1.0, k) for k in range(9)])
    assert turns(tree, ("L", 1, [(2.9, 0)])) == "tttttLtttt"


def test_a_step_that_stalls_gives_way():
    rising, stalled = ("r", 1, [(1.0, k) for k in range(12)]), ("s", 1, [(1.0, -1)] * 12)
    assert turns(rising, stalled)[:16].count("s") == 4


def test_a_step_that_cannot_fit_the_time_goes_last():
    assert turns(("L", 100, [(500.0, 0)]), ("t", 1, [(20.0, 0)] * 3), limit=100) == "tttL"


def test_a_refused_step_is_dropped_and_is_heard_of_only_if_all_are():
    assert turns(("a", 1, [(1.0, None), (1.0, 0)]), ("b", 1, [(2.0, 0)])) == "ab"
    with pytest.raises(SizeError, match="too large"):
        turns(("a", 1, [(1.0, None)]))


HEURISTIC = """
from tsdp_model.search.findings import Guesses
from tsdp_model.search.step import Step


class UpperCorner(Step):
    name = "upper corner"

    def estimate(self):
        return None if self.turns else 0.001

    def advance(self):
        yield Guesses([self.state.box.upper])
"""


def test_a_heuristic_is_one_new_file(tmp_path, monkeypatch):
    (tmp_path / "upper_corner.py").write_text(HEURISTIC)
    monkeypatch.setattr(steps, "__path__", [*steps.__path__, str(tmp_path)])
    steps.kinds.cache_clear()
    try:
        result = searched(tm.POP(tm.Minimize(-(x**2)), [x >= -1000, x <= 3000]), only=["upper corner"])
    finally:
        steps.kinds.cache_clear()
    assert result.points == [{x: 3000}]
