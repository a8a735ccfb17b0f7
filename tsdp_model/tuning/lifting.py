"""How quotients, roots, extremes and angles become variables. docs/problems.md lists the limits."""

# The largest denominator of an exponent, and the largest multiple of an angle's least part.
MAX_ROOT = 1000
MAX_MULTIPLE = 64
# A sum of this many terms is long. Its powers get a variable if expanding them is refused.
LONG_SUM = 8

# An arc may reach this far beyond its ends, in radians, so that its coefficients are rational.
ARC_SLACK = 1e-20

# A bound on a new variable gives up this share of its size and of its range, to be a short decimal.
BOUND_SLACK = 1e-3
# A bound beyond this is left out.
LARGEST_BOUND = 1e100

# A bound on a root of up to this degree is raised to that power.
MAX_CLEARED_ROOT = 4
# If the least level has more moments, a search names products.
# On a box it does so sooner, since splitting then makes up for the lower level.
AFFORDABLE_MOMENTS = 1000
AFFORDABLE_MOMENTS_IN_A_BOX = 100

# To bring a point inside the roots, a coordinate may move by each of these units in its last place.
NUDGES = (2, 16, 256)

# The proof of a lifting. A bound that has no short exact value keeps so many digits, which is more than the
# floats that the lifting took it from.
PROOF_DIGITS = 20
# The most passes over the constraints to reach its ranges, and the most pieces of one variable's range.
PROOF_SWEEPS = 40
MAX_PIECES = 400
# An end of an angle's range is taken for a multiple of π with up to this denominator, or else is rounded
# outwards to so many digits.
MAX_PARTS_OF_PI = 10**6
ANGLE_DIGITS = 50

# Characters of a term that stands for its variable, beyond which it gets a number, and of one in print.
MAX_NAME = 40
MAX_TEXT = 160
