from fractions import Fraction

import numpy as np
from scipy import sparse

from tsdp_model.conic.accurate import column_sums


def test_sums_that_cancel_are_those_of_rational_arithmetic():
    rng = np.random.default_rng(0)
    matrix, weights = rng.normal(size=(30, 4)) * 1e12, rng.normal(size=30)
    constants = -weights @ matrix
    exact = [
        Fraction(constant) + sum(Fraction(a) * Fraction(w) for a, w in zip(column, weights, strict=True))
        for column, constant in zip(matrix.T, constants, strict=True)
    ]
    assert column_sums(sparse.csc_array(matrix), weights, constants).tolist() == list(map(float, exact))
