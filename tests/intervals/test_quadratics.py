from fractions import Fraction
from itertools import combinations_with_replacement

import numpy as np
import pytest

from tsdp_model.atoms.condition import Condition
from tsdp_model.atoms.polynomial import Polynomial
from tsdp_model.intervals.box import Box, _rule, _Sweep, propagate
from tsdp_model.intervals.quadratics import Quadratics

WORDS = [word for degree in (1, 2) for word in combinations_with_replacement(range(3), degree)]


def planted(rng):
    """A constraint that is exactly tight at a point, and a box of any kind around that point."""
    units = 10.0 ** rng.integers(-6, 7, 3) if rng.random() < 0.5 else np.ones(3)
    point = rng.integers(-3, 4, 3) * units
    terms = {
        WORDS[k]: Fraction(int(rng.integers(1, 9)), 3) * int(rng.choice([-1, 1])) for k in rng.choice(9, 4)
    }
    value = sum(c * np.prod([Fraction(point[i]) for i in word]) for word, c in terms.items())
    below, above = rng.choice([0.0, 0.5, 4.0, np.inf], (2, 3)) * units
    return Polynomial(terms | {(): -value}), point, Box(point - below, point + above)


def test_a_tight_point_stays_and_the_box_is_that_of_the_rule_for_one_constraint():
    rng, shrunk = np.random.default_rng(0), 0
    for _ in range(600):
        g, point, box = planted(rng)
        lower, upper = Quadratics([g], 3).narrow(box.lower, box.upper)
        assert (lower <= point).all() and (point <= upper).all()
        if np.abs(point).max() <= 3 and np.abs(point[point != 0]).min(initial=1) >= 1:
            one = _Sweep(box, ())
            one.apply([_rule(g)])
            assert np.append(lower, upper) == pytest.approx(
                np.append(one.lower, one.upper), abs=1e-4, rel=1e-4
            )
        shrunk += (lower > box.lower).any()
    assert shrunk > 100


def test_bounds_pass_along_a_long_chain_and_an_empty_one_is_seen():
    x = [Polynomial.variable(i) for i in range(150)]
    steps = [Condition(x[i] - x[i + 1] * Fraction(1, 2) - 1, True) for i in range(149)]
    start = Box(np.append(np.full(149, -np.inf), 0.0), np.append(np.full(149, np.inf), 2.0))
    box = propagate(steps, start)
    assert box.lower == pytest.approx(2 - 2.0 ** -np.arange(148, -2, -1))
    assert box.upper == pytest.approx(2.0)
    assert propagate([*steps, Condition(x[0] * x[1] - 5)], start).is_empty
