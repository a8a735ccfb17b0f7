"""What counts as zero in the solvers and the reductions. Each is a share of the largest number in play.

Most follow from the number type. None decides whether an answer is accepted: that is for `tolerances.py`.
"""

import sys

# What one short sum is off by. No residual is driven below it.
ROUNDING = 4 * sys.float_info.epsilon
# What is left of a zero after products and sums that cancel.
NOISE = sys.float_info.epsilon**0.875
# What is left of a zero after a factorization or an eigendecomposition.
FACTOR_NOISE = sys.float_info.epsilon**0.7
# The square of a smaller number is lost in a sum with 1.
HALF_DIGITS = sys.float_info.epsilon**0.5
# A smaller pivot would leave a solve of normal equations with fewer than half of the digits.
CLEAR_PIVOT = sys.float_info.epsilon**0.25
# What an iterative solver leaves of a zero, which is some hundred times its tolerance.
SOLVER_NOISE = 1e-6
# The same where the error counts only by its square: in moments, and in a point at a multiple root.
MOMENT_NOISE = 5e-5
