"""What decides whether an answer is accepted. Loosening any of these can make a wrong one."""

import sys

# A point meets a bound within this, times max(1, |bound|).
OPTIMALITY = 1e-5
# How far a bound may be past a feasible value, in the same measure, before one of the two must be wrong.
CONTRADICTION = 1e-6

# The error of a sum of floats, as a share of the magnitudes that went into it.
SUM_ROUNDING = 4 * sys.float_info.epsilon
# What interval arithmetic adds outwards in each step, in the same measure. It also covers computed roots.
INTERVAL_ROUNDING = 1e-13
# Results of a long computation in floats are equal if they differ by this share of their terms.
SAME_FLOAT = 1e-12
# A computed root is backed away from by each of these shares in turn, until the sign is sure.
ROOT_MARGINS = (1e-12, 1e-9, 1e-6, 1e-3, 1e-1)
# The axes of a quadratic constraint's ellipsoid get this margin.
ELLIPSOID_MARGIN = 1e-6
# Ends of a range are moved outwards to lie between this and its inverse, so that products stay in range.
LEAST_END = 2.0**-100
# What rounding may have moved an end of a range by. A bound this close to an integer keeps that one in.
END_ROUNDING = 1e-9
# A decimal with all the digits of a float is taken for a rounded one, which is off by this share.
DATA_ROUNDING = 1e-14
# No rounding is allowed for if an exact number is all but a fraction with such a denominator.
SIMPLE_DENOMINATOR = 1000
# It never excuses missing a constraint by more than this share of its coefficients, in local variables.
DATA_ROUNDING_AT_MOST = 1e-9

# A relaxation counts as solved when the solver's error and the check's loss are below this. A ray with such
# an error is enough for "no_bound", since a bound of -∞ is safe in any case.
SOLVED = 1e-5
# An answer with a larger error is too far off to polish, or to trust without a proof.
ROUGH = 1e-2
# A loss or an error below this is not worth another try of any kind, and such a mass is none.
NEGLIGIBLE = 1e-7
# A loss, an error or a step below this is as small as a solver can make it.
TINY = 1e-9
# The limits within which a claim is worth a proof, and needs no second method: on its charge against the
# bound, and on the error in each coefficient against itself, which catches a small term that a solver has
# ignored.
STRICT_LOSS = 2e-6
STRICT_COEFFICIENT = 1e-8
# The most that a bound gives up, times max(1, |bound|), to be proved in rational numbers unasked.
PROOF_LOSS = 5e-7

# An inequality whose value in floats is this share of its terms holds, with no exact evaluation.
CLEAR_MARGIN = 1e-9
# Newton's method has converged when it misses each constraint by less than this share of what a relative
# change of 1 in the variables would make of it, and of the smallest term in play.
FEASIBLE = 1e-30
# That proves a point if the constraints that bind have singular values above this share of their terms. An
# ellipsoid's matrix must be as far from singular.
REGULAR = 1e-8
# Otherwise it goes on past what the data's digits can tell apart. Many constraints get at most so many bits
# more than two do.
GAP_BITS = 300
# A start is worth Newton's method if, to first order, it is this near each constraint for its size.
NEARLY_FEASIBLE = 1e-3
# Points this near each other, for their size, are one point.
SAME_POINT = 2e-3

# Digits of roots and sines. Data have 60, so results that agree to the second number are equal.
PRECISE_DIGITS = 80
SAME_NUMBER = 1e-54

# In the proof of a ray, equations that differ by this share of their terms repeat one another.
REPEATED = 2e-15
# The equations make a matrix singular where all their solutions together are below this share of the largest.
SPANNED = 1e-13
# Free columns of length 1 are independent if their least singular value is above this. They are exactly
# dependent below the first of the next two, and undecided up to the second.
INDEPENDENT = 1e-4
DEPENDENT = (3e-14, 1e-11)
# Where they are not, a ray and an optimal dual must lie within these shares of their lengths of true ones.
RAY_DISTANCE = 1e-4
DUAL_DISTANCE = 1e-2

# A cone's constraint passes if it is proved but for this share of the unit of `constraints/leeway.py`.
MEMBERSHIP = 1e-6
# With no unknown, that unit is this much smaller.
KNOWN_MEMBERSHIP = 1e-2
# A coefficient that must be 0 may be so many times its rounding in floats. It is then checked exactly.
TIE = 10.0
# The last digits of a solver's number, which may change so that equations hold.
LAST_DIGITS = 1e-11
# A dual counts if it is feasible up to `DATA_ROUNDING`. In a large program, Newton's steps must leave at most
# this share of its residual, and no more than the `LAST_DIGITS` of its largest number.
RESIDUAL_LEFT = 1e-4
# A point in floats meets the constraints as the user wrote them to this share of their terms, and so does the
# dual of a problem that has no polynomials.
PLAIN_EQUATIONS = 1e-7
# `MEMBERSHIP` after another solver, whose own tolerance may be as coarse as 1e-4.
FOREIGN_MEMBERSHIP = 1e-3
# Its value is measured against itself, but at least against this share of its terms, up to 1.
CANCELLED_VALUE = 1e-2
# An optimum may be 0 if it is within so many times the gap between the two sides.
ZERO_GAPS = 10.0
# Another solver's residual may amount to this many times `FOREIGN_MEMBERSHIP` of its terms.
MEMBERSHIP_RESIDUAL = 10.0
# Its unknown terms count for at most this many times their sum.
CANCELLED_TERMS = 10.0
# What arithmetic in floats leaves of a zero, as a share of the largest number beside it.
COMPUTED_ZERO = 1e-13
# An answer of TSDPSolver with a larger error is no answer, not even an inaccurate one. Nor is a point that is
# further outside its cones. A polynomial touches zero where it is below this share of its size.
INACCURATE = 1e-4
# A constraint with no variable in it may be missed by rounding, but never by more than this. Pyomo's own NL
# writer allows the same.
EMPTY_ROW_AT_MOST = 1e-8
# In `tm.tensor`, floats that differ by this share of a tensor's size are equal. `is_psd` has it by default.
TENSOR_TOLERANCE = 1e-9
