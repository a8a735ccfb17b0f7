"""How a cone's constraint is scaled, and how often TSDPSolver tries again."""

# A full basis of up to this many monomials is quick to write out and prune.
SMALL_BASIS = 200
# Solvers even out rows that differ by this factor.
ROW_SPREAD = 1e4
# From this degree on, sizes of the variables that look plain are fitted all the same.
TELLING_DEGREE = 4
# A measure's are fitted to so many of its integrands for each variable.
TELLING_INTEGRANDS = 2
# For other solvers, the units follow a set's parameters if the equations have up to so many numbers, once a
# parameter's size leaves this range.
FOLLOWED_NUMBERS = 5000
PLAIN_PARAMETERS = (1e-3, 8.0)
# TSDPSolver's check of another solver's claim may take so many seconds, and so many times that solver's.
SECOND_OPINION_SECONDS = 10.0
SECOND_OPINION_FACTOR = 5.0
# Local solves that look for a point at which a solved polynomial is negative.
COUNTEREXAMPLE_STARTS = 3
# Another solver's polynomial is looked at in so many points, within this factor of each variable's size.
PROBES = 256
PROBE_REACH = 100.0
# Up to this size, the dense table of an identity is the quickest way to its proof.
QUICK_TABLE_ENTRIES = 300_000
# If the solver's Gram matrices give no proof, they are lifted by this share of the margin, and centred.
GRAM_LIFT = 0.1
# Tied unknowns get so many digits, and are short decimals where their equations' denominators are at most
# this.
TIE_DIGITS = 14
TIE_DENOMINATOR = 100
# Parameters whose terms outweigh their sum so many times are put in exactly for another try.
CANCELLING_PARAMETERS = 1e3

# A solve seeks rational values with exact proofs up to so many times.
EXACT_SEARCHES = 2
# TSDPSolver rescales its constraints up to this many times.
RESCALINGS = 5
# A solution with a smaller error that still fails is rescaled, and not iterated on.
PRECISE = 1e-9
# Rounds of Ruiz's scaling. A row that needs a larger factor than this holds rounding errors, and stays small.
EQUILIBRATIONS = 6
MAX_EQUILIBRATION = 1e8
# Clarabel is accurate enough for the check of a cone's constraint. Where it is predicted to take less than
# this, it has finished before our own method's fixed costs are paid.
QUICK_CLARABEL_SECONDS = 0.04
# Before rescaling, a method that got nowhere is followed by another only if that costs no more than this.
CHEAP_METHOD_SECONDS = 2.0

# Beside a matrix of a higher order than this, Clarabel is slower than our methods on a quadratic's epigraph.
CLARABEL_ORDER = 20
# The epigraph factors the part of the quadratic that is not diagonal, if it has at most so many variables.
MAX_COUPLED_VARIABLES = 5000
# It is tried at up to so many sizes of the objective, which differ by at least this factor.
EPIGRAPH_SIZES = 3
EPIGRAPH_SLACK = 10.0

# A solution is centred by dense matrices of up to so many entries, in up to so many operations.
MAX_CENTRING_ENTRIES = 20_000_000
MAX_CENTRING_WORK = 1e10
# Past the first of these, the interior-point method's steps are tried first on a dual. Up to the second it is
# so quick as to be done without need.
FEASIBLE_CENTRING_WORK = 1e9
QUICK_CENTRING_WORK = 3e7
# That takes up to so many steps, each of up to this share of the way to the edge. The last keeps this share.
CENTRING_STEPS = 12
CENTRING_DAMPING = 0.9
CENTRING_ROOM = 1e-3
# The interior-point method takes up to so many of its own.
FEASIBLE_STEPS = 15
# Each diagonal entry is lifted by at least this share of itself.
LEAST_LIFT = 1e-13
# Equations whose pivot is below this, on rows of length 1, repeat the others.
CENTRING_RANK = 1e-14
# A number that a step takes to this share of itself is 0. A row may be so if it is below the second share of
# the largest.
WIPED_OUT = 1e-6
SMALL_ROW = 1e-3

# A point that misses the user's own rows is mended in up to so many steps. Each is found by dense matrices up
# to this work, and else in so many iterations.
MENDING_STEPS = 8
MENDING_DENSE_WORK = 3e6
MENDING_ITERATIONS = 150
# In them a row gives way as a variable does whose size is this share of its terms. A quadratic objective's
# variables move so many times more easily than the dual.
MENDING_GIVE = 1e-4
QUADRATIC_EASE = 1e3
# In doubt, the user's variables get other units if one of them changes by more than this factor.
BALANCE_SPREAD = 1e3
# For the check of those rows, tensors are written out if they then have up to so many more coefficients.
MAX_WRITTEN_TENSOR = 5e6

# For its proof, a ray is moved inside its cones by each of these shares of its size in turn.
RAY_LIFTS = (1e-6, 1e-10)
# Then its entries below each of these shares of the largest are tried as zeros.
RAY_CUTOFFS = (1e-13, 1e-10, 1e-8, 1e-6, 1e-4, 1e-2)
# Large equations are solved in so many iterations, and tried for these bounds on their singular values.
RAY_ITERATIONS = 2000
RAY_SINGULAR_VALUES = (1e-3, 1e-6)

# A solution is moved inside at about each of these shares of its objective in turn, and by at least the
# last share of its size.
BACK_OFFS = (3e-9, 1e-11, 3e-7)
LEAST_BACK_OFF = 1e-15
# Last it is moved by this share of its size, whatever that costs, which is clear of any proof's rounding.
CLEAR_BACK_OFF = 1e-10
# A variable or a Gram row below this share of the largest may be one that has to be 0.
NEARLY_ZERO = 1e-6
# A solution with a larger error is moved in any case, so that its certificate has a small residual.
CLEAN_ERROR = 1e-8
# In a program too large to centre, those below each of these shares are tried as zeros.
NOISE_CUTOFFS = (1e-10, 1e-7)
# A solve that settles nothing starts again from its last iterate up to so many times. That is first lifted by
# this share of its size.
RESTARTS = 3
RESTART_LIFT = 1e-11
