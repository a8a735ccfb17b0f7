"""When a problem is given new variables, and how their centres and sizes are estimated."""

# Of more terms than this, some are small by chance. Only the largest of each degree and variable then count.
LONG_POLYNOMIAL = 300
# The origin is moved when it lies more than this many widths from where the variable matters.
FAR = 4.0
# A width within this factor of 1 is not worth new variables. Its square is what that does to coefficients.
PLAIN_WIDTH = 16.0
# A large problem keeps its variables if its box is of a plain size, and at most this share of the ranges are
# tiny, or narrow for their reach. The search for a centre would take longer than a solve.
ODD_SHARE = 0.05
# An estimated size within this factor of the one in use is not worth scaling by.
PLAIN_SIZE = 2.0
# Squared sizes of monomials must stay this many powers of ten inside the range of floats.
MAX_DECADES = 70
# A bound counts as none if the identity's highest power of it has more powers of ten than this.
REACH_DECADES = 200

# The weight with which the fit of sizes pulls towards 1.
FIT_PRIOR = 1e-5
# It ends early once no logarithm moves by more than this.
FIT_ACCURACY = 0.1
# The first weight of a term that is not a leading one. Its being small says nothing about the scale.
FIT_MINOR_WEIGHT = 1e-2

# A centre with more bits than this is rounded.
CENTRE_BITS = 160

# A nonlinear equality is solved for a variable if the degree stays this low.
DEFINITION_DEGREE = 6

# After a solve that fell short, the moments change a size by at most this factor.
MAX_ZOOM = 1000.0

# From this degree on, Chebyshev polynomials replace monomials that cancel.
CANCELLING_DEGREE = 10
# Terms cancel, and are worth another form or exact arithmetic, if they are so many times their sum.
CANCELLATION = 1000.0
# From this degree on, Chebyshev polynomials serve unknown coefficients too, and a second try.
HIGH_DEGREE = 14
# Half of it is enough on a range whose length is less than this many times its reach.
LOPSIDED = 1.25
# An end of their interval may lie outside the box by this share.
END_MARGIN = 1e-5
