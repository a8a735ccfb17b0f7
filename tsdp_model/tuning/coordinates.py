"""When a problem is given new variables, and how their centres and sizes are estimated."""

# Of more terms than this, some are small by chance. Only the largest of each degree and variable then count.
LONG_POLYNOMIAL = 300
# The origin is moved when it lies more than this many widths from where the variable matters.
FAR = 4.0
# A width within this factor of 1 is not worth new variables. Its square is what that does to coefficients.
PLAIN_WIDTH = 16.0
# Beyond this many variables, the search for a centre takes longer than a solve. It is left out if the box
# is of a plain size, and at most this share of its ranges are tiny, or narrow for their reach.
MANY_VARIABLES = 100
ODD_SHARE = 0.05
# An estimated size within this factor of the one in use is not worth scaling by.
PLAIN_SIZE = 2.0
# Squared sizes of monomials must stay this many powers of ten inside the range of floats.
MAX_DECADES = 70
# A bound counts as none if the identity's highest power of it has more powers of ten than this.
REACH_DECADES = 200

# Rounds of reweighting in the fit of sizes, and the weight of its pull towards sizes of 1.
FIT_ROUNDS = 8
FIT_PRIOR = 1e-5
# It ends early once no logarithm moves by more than this.
FIT_ACCURACY = 0.1
# The first weight of a term that is not a leading one. Its being small says nothing about the scale.
FIT_MINOR_WEIGHT = 1e-2
# The fit is dense up to this many entries.
FIT_DENSE_ENTRIES = 200_000

# Coupled equations for a centre are solved exactly up to this many entries, and in floats beyond.
CENTRE_EXACT_ENTRIES = 4000
# A centre with more bits than this is rounded.
CENTRE_BITS = 160
# Interval arithmetic on a far set is blurred by rounding, so its box is recomputed after a shift.
CENTRE_ROUNDS = 3

# A substitution that would make more terms than this takes seconds, and is refused.
MAX_SUBSTITUTED = 1_000_000
# What is left of a nonlinear constraint below this share of its terms is the error of 60-digit irrationals.
IRRATIONAL_ROUNDING = 1e-40
# A linear equality is solved for a variable whose slope is within this factor of the largest.
PIVOT_RANGE = 1000
# A nonlinear equality is solved for a variable if it is this short, and the degree stays this low.
DEFINITION_TERMS = 30
DEFINITION_DEGREE = 6

# After a solve that fell short, the moments give new variables up to this many times.
ZOOMS = 3
# One such step changes a size by at most this factor.
MAX_ZOOM = 1000.0

# From this degree on, Chebyshev polynomials replace monomials whose coefficients are so many times larger.
CANCELLING_DEGREE = 10
CANCELLATION = 1000.0
# From this degree on they do so for unknown coefficients too, and for a second try.
HIGH_DEGREE = 14
# Half of it is enough on a range whose length is less than this many times its reach.
LOPSIDED = 1.25
# An end of their interval may lie inside the box by the first share, which is rounding, or outside by the
# second.
END_ROUNDING = 1e-9
END_MARGIN = 1e-5
# `tm.value` writes a polynomial by Chebyshev polynomials if its monomials are so many times larger.
UNSTABLE_CANCELLATION = 10**9

# A range about the centre that is narrower than this share of its position is one point.
PINNED = 1e-24
