"""Roundings to rationals, and irrational numbers in another process."""

import math
import pickle
from fractions import Fraction

import sympy as sp

from tsdp_model.atoms.numbers import Approximation, evident_fraction, rounded_up


def test_rounding_goes_up_on_both_sides_of_zero():
    assert rounded_up(Fraction(1, 3), -2) == Fraction(34, 100)
    assert rounded_up(Fraction(-1, 3), -2) == Fraction(-33, 100)
    assert rounded_up(Fraction(1200), 2) == 1200


def test_a_fraction_is_evident_only_if_it_is_simple_for_the_error():
    assert evident_fraction(22 / 7 + 1e-7, 1e-6, 1e-2) == Fraction(22, 7)
    # Both 355/113 and 3 are near enough, as some fraction is to any number.
    assert evident_fraction(math.pi, 1e-6, 1e-2) is None
    assert evident_fraction(math.pi, 0.5, 1e-2) is None


def test_a_pickled_approximation_knows_what_it_stands_for():
    number = Approximation.of(sp.pi) * 3
    copy = pickle.loads(pickle.dumps(number))
    assert copy == number and copy.expression == 3 * sp.pi
