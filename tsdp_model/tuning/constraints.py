"""How a cone's constraint is scaled, and how often TSDPSolver tries again."""

# Solvers even out rows and variables that differ by this factor.
ROW_SPREAD = 1e4
# The sizes of a measure's variables are fitted to so many of its integrands for each.
TELLING_INTEGRANDS = 2
# For other solvers, the units follow a set's parameters if the equations have up to so many numbers.
FOLLOWED_NUMBERS = 5000
# TSDPSolver's check of another solver's claim may take so many seconds, and so many times that solver's.
SECOND_OPINION_SECONDS = 10.0
SECOND_OPINION_FACTOR = 5.0
# Another solver's polynomial is looked at in so many points, within this factor of each variable's size.
PROBES = 256
PROBE_REACH = 100.0
# If the solver's Gram matrices give no proof, they are lifted by this share of the margin, and centred.
GRAM_LIFT = 0.1

# A solve seeks rational values with exact proofs up to so many times.
EXACT_SEARCHES = 2
# Rounds of Ruiz's scaling.
EQUILIBRATIONS = 6
# Clarabel is accurate enough for the check of a cone's constraint. Where it is predicted to take less than
# this, it has finished before our own method's fixed costs are paid.
QUICK_CLARABEL_SECONDS = 0.04
# Before rescaling, a method that got nowhere is followed by another only if that costs no more than this.
CHEAP_METHOD_SECONDS = 2.0

# Beside a matrix of a higher order than this, Clarabel is slower than our methods on a quadratic's epigraph.
CLARABEL_ORDER = 20

# Past this work of dense centring, the interior-point method's steps are tried first on a dual.
FEASIBLE_CENTRING_WORK = 1e9
# A step of centring goes up to this share of the way to the edge. The last keeps the second share.
CENTRING_DAMPING = 0.9
CENTRING_ROOM = 1e-3
# The analytic centre is reached at this Newton decrement, and given up after so many steps.
CENTRE_DECREMENT = 0.1
CENTRE_STEPS = 30
# A favoured cone's log det counts so many times. Far more would leave the others no room.
FAVOURED_WEIGHT = 100.0
# A row that such a step wipes out is 0 if it is below this share of the largest.
SMALL_ROW = 1e-3

# While a point is mended, a row gives way as a variable does whose size is this share of its terms. A
# quadratic objective's variables move so many times more easily than the dual.
MENDING_GIVE = 1e-4
QUADRATIC_EASE = 1e3

# For its proof, a ray's entries below each of these shares of the largest are tried as zeros.
RAY_CUTOFFS = (1e-13, 1e-10, 1e-8, 1e-6, 1e-4, 1e-2)
# Large equations are tried for these bounds on their singular values.
RAY_SINGULAR_VALUES = (1e-3, 1e-6)

# A solution is moved inside at about each of these shares of its objective in turn.
BACK_OFFS = (3e-9, 1e-11, 3e-7)
# Last it is moved by this share of its size, whatever that costs, which is clear of any proof's rounding.
CLEAR_BACK_OFF = 1e-10
