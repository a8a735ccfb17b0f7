"""How quotients, roots, extremes and angles become variables. docs/problems.md lists the limits."""

# The largest denominator of an exponent, and the largest multiple of an angle's least part.
MAX_ROOT = 1000
MAX_MULTIPLE = 64
# The most terms into which the sine and the cosine of one sum of angles may expand.
MAX_ROTATION_TERMS = 2**15
# A number this close to a small fraction, for its size, is that fraction: GAMS writes 1/3 with 15 digits.
FRACTION_ROUNDING = 1e-14
# A sum of this many terms is long. Its powers get a variable if expanding them is refused.
LONG_SUM = 8

# Digits of roots and sines. Data have 60, so results that agree to the second number are equal.
DIGITS = 80
SAME_NUMBER = 1e-54
# An arc may reach this far beyond its ends, in radians, so that its coefficients are rational.
ARC_SLACK = 1e-20
# Beyond this many radians, floats cannot tell one turn from the next.
MAX_ANGLE = 1e15

# A bound on a new variable gives up this share of its size and of its range, to be a short decimal.
BOUND_SLACK = 1e-3
# For that, a range counts as at least this share of its size.
NARROWEST_RANGE = 1e-12
# A bound is left out if it is this many times the other one and 1, or beyond the second number.
WIDEST_RANGE = 1e13
LARGEST_BOUND = 1e100
# So many ranges in one problem get more than interval arithmetic, each with up to so many linear constraints.
CAREFUL_RANGES = 100
MAX_LINEAR_ROWS = 200
# Squares are completed in up to this many variables.
MAX_SQUARED_VARIABLES = 30
# Steps of the bisection for each end of a quotient's range, which starts within e^±30 of its scale.
BISECTIONS = 14
BISECTION_SPAN = 30.0
# A problem with up to this many terms in its constraints is lifted again, with the bounds that then show.
SECOND_PASS_TERMS = 20_000

# Polynomials with up to this many variables and terms are factored.
MAX_FACTORED_VARIABLES = 30
MAX_FACTORED_TERMS = 500
MAX_FACTORED_DEGREE = 40
# A constraint is multiplied by its denominators only if that makes no more terms than this.
MAX_CLEARED_TERMS = 2000
# A bound on a root of up to this degree is raised to that power.
MAX_CLEARED_ROOT = 4
# With this many numerators over one denominator, they share its reciprocal and get no variables of their own.
SHARED_NUMERATORS = 3
# A norm or a quotient in up to this many variables gets a matrix inequality that says it is convex.
MAX_CUT_VARIABLES = 12
# If the least level has more moments, a search names products, with up to so many for each variable.
# On a box it does so sooner, since splitting then makes up for the lower level.
AFFORDABLE_MOMENTS = 1000
AFFORDABLE_MOMENTS_IN_A_BOX = 100
NAMED_PRODUCTS = 1.0

# A point is dropped if rounding it to floats changes a quotient by this share: it lies on a pole.
NEAR_A_POLE = 1e-5
# The lifted constraints imply the written ones. A point that still misses one by this share is dropped.
WRITTEN_MISS = 1e-7
# To bring a point inside the roots, each of so many coordinates may move by each of these units in its last
# place, in a problem with up to so many terms.
MAX_NUDGED_VARIABLES = 10
NUDGES = (2, 16, 256)
MAX_NUDGED_TERMS = 100

# The proof of a lifting. A bound that has no short exact value keeps so many digits, which is more than the
# floats that the lifting took it from.
PROOF_DIGITS = 20
# A range is as narrow as the lifting's if its ends are within this share of those.
SAME_END = 1e-12
# The most passes over the constraints to get there, and the most pieces of one variable's range.
PROOF_SWEEPS = 40
MAX_PIECES = 400
# An end of an angle's range is taken for a multiple of π with up to this denominator, or else is rounded
# outwards to so many digits.
MAX_PARTS_OF_PI = 10**6
ANGLE_DIGITS = 50

# Characters of a new variable's name, beyond which it gets a number, and of a term in print.
MAX_NAME = 40
MAX_TEXT = 160
