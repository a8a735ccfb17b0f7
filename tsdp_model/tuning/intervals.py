"""How hard a box around the feasible set is looked for."""

# Constraints are swept again, up to so many times, while some range shrinks below this share.
SWEEPS = 12
WORTH_A_SWEEP = 0.98
# So many quadratic constraints are swept as arrays, all at once.
BATCHED_RULES = 64

# Linear programs and ellipsoids bound up to this many variables, with a matrix of up to this many entries.
MAX_LP_VARIABLES = 100
MAX_LP_ENTRIES = 1_000_000

# A matrix inequality gives its minors of order 2 to the box if they take at most this many products of terms.
MAX_MINOR_PRODUCTS = 100_000
# With a larger constant in a constraint, HiGHS fails and prints.
MAX_LP_CONSTANT = 1e15
