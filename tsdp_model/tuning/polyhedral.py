"""How linear relaxations are built and solved. Only `LEAST_END` bears on whether a bound is right."""

from typing import Any

# A problem with more terms gets no linear relaxation.
MAX_TERMS = 60_000
# Nor does one with more products, without integers and with them. A monomial of degree d counts as (d - 1)².
MAX_TIES = (4000, 12_000)
# A monomial is tied to further pairs of factors while there are fewer products than this.
RELATED_PRODUCTS = 800
# A quadratic form is split into squares exactly while that takes this many operations.
EXACT_SQUARES_WORK = 6_000
# A larger one gives up this share of its diagonal, for each variable, to be split in floats.
SQUARES_MARGIN = 2e-15
# The forms of the constraints get this many squares in all. Those of the objective are not counted.
MAX_SQUARES = 400
# An equality with more terms is not searched for factors.
FACTORED_TERMS = 40
# Constraints are multiplied by variables up to so many entries.
PRODUCT_ENTRIES = 200_000
# An objective that moves in finer steps than this share of its coefficients counts as continuous.
FINEST_STEP = 1e-5

# Ends of a range are moved outwards to lie between this and its inverse, so that products stay in range.
LEAST_END = 2.0**-100
# Propagation takes a new end that gains the first share of its range, and goes on if one gains the second.
WORTH_MOVING = 5e-3
WORTH_A_SWEEP = 0.1
SWEEPS = 10
ROOT_SWEEPS = 60

SIMPLEX_OPTIONS: dict[str, Any] = {
    "output_flag": False,
    "presolve": "off",
    "solver": "simplex",
    "simplex_scale_strategy": 0,
    "simplex_dual_edge_weight_strategy": 1,
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
}
# Pivots in one solve, for each row and column.
PIVOTS = 10
# A column is scaled by its width, kept between these multiples of its position.
COLUMN_SCALES = (1e-4, 1e3)
# An unbounded program is solved within a box, which grows by this each time.
FAR_GROWTH = 8.0
FARTHEST = 1e12

# A cut is added if it is missed by this share of its range on the box, up to so many of each kind in a round.
CUT_VIOLATION = 1e-8
CUTS_IN_A_ROUND = 60
# Eigenvectors give cuts for moment matrices up to this order.
EIGENVECTOR_ORDER = 21
# Rounds of cuts at the root and at other nodes. They end after these seconds, or when one closes less than
# this share of the gap.
ROOT_ROUNDS = 40
ROUNDS_SECONDS = 0.3
NODE_ROUNDS = 4
ROUND_GAIN = 0.1
ROOT_ROUND_GAIN = 0.005
# Slack cuts are dropped once they outnumber the tight ones by this many.
IDLE_CUTS = 20
# The largest moment matrix of a semidefinite node.
MAX_BLOCK = 130

# The integer points of a box are listed if they, times the factors of all monomials, are this few.
ENUMERATED_FACTORS = 1_000_000
# Bisection finds where an equality holds on one line through a box, for what listing so many points takes.
SIEVE_EFFORT = 12

# Predicted seconds of a sweep, a solve, a pivot and a round of cuts, and that again for each entry or row.
SWEEP_SECONDS = (6e-5, 2e-8)
SOLVE_SECONDS = (3e-4, 2e-7)
PIVOT_SECONDS = (4e-6, 5e-8)
ROUND_SECONDS = 2e-4
SQUARED_COLUMN_SECONDS = 3e-7
ENUMERATION_SECONDS = 4e-9
# An open column is cleared from a row in exact arithmetic if its slope is within this many roundings of 0.
CLEARABLE = 1e8
# Predicted seconds for each row that goes into that.
EXACT_SECONDS = 5e-5

# A value this far from a whole number, or from 0, is not one.
FRACTIONAL = 1e-6
# The case above is tried first from this fractional part on.
ROUND_UP = 0.4
# A column's record of gains is trusted after so many entries. Before, it starts with this many of the mean.
RELIABLE = 2
PRIOR = 0.3
# Cases are solved on trial until so many columns in a row have been no better.
LOOKAHEAD = 4
# A gain counts as at least this share of the mean.
LEAST_GAIN = 1e-3
# A variable with less than this share of the greatest blame is not split.
LEAST_BLAME = 0.05
# The weights in the blame of an error that a cut could mend, of a whole variable, and of a row with no dual.
CONVEX_BLAME = 0.1
WHOLE_BLAME = 4.0
IDLE_PRICE = 0.05
# A range is cut this far from the solution towards its middle, unless it is below this share of its position.
PULL_TO_MIDDLE = 0.5
NARROWEST = 1e-9

# Problems with more variables are not listed.
ENUMERATED_VARIABLES = 200
# The root is tightened again, up to so many times, while its ranges shrink to this share in the mean.
ROOT_PASSES = 12
WORTH_A_PASS = 0.9
# The most that one tightening may take. Other nodes get one at every so many depths.
TIGHTENING_SECONDS = 0.1
TIGHTENING_DEPTH = 4
# Those tightenings get this share of the work. So do cases solved on trial, with these seconds on top.
SIDE_SHARE = 0.3
TRIAL_SECONDS = 0.02
# Splits in a row that may pass without any bound appearing, beside one for each integer.
BLIND_DEPTH = 12
# Past this depth, beside one for each integer, an integer with so wide a range is split in the middle.
CREEPING_DEPTH = 50
BISECTED_WIDTH = 64

# The tangents that are to bound an unbounded program may take this long.
FAR_SECONDS = 0.05
# A semidefinite node leaves out a variable whose radius is below this share of its position, and then a row
# whose slopes are below this share of its terms.
AS_GOOD_AS_FIXED = 1e-6
VANISHED_ROW = 1e-11
# It takes so many cuts of each kind for each column, and drops those whose duals are below this share.
CONIC_CUTS = 1
IDLE_DUAL = 1e-6
TRIANGLE_VIOLATION = 1e-3
# The root is solved again while the last solve gained this share of the gap that is left.
CONIC_GAIN = 0.3
# Its solver's tolerance, and what it costs beside the solver: once, and for each row in each iteration.
CONIC_TOLERANCE = 2e-7
CONIC_SECONDS = 1e-2
CONIC_ROW_SECONDS = 1e-5
