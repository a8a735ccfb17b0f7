"""How a search spends its effort. Seconds are predicted from counted work, not read off a clock."""

# A second method for one relaxation is always tried below the first cost, and never above the second times
# what the first method took.
CHEAP_SECONDS = 0.1
SECOND_METHOD_RATIO = 20
# A relaxation that is only one of a search's cheap steps gets no second try after this much.
PATIENCE = 0.25
# What a check takes, and that again for each block. A polish takes as long as so many checks.
CHECK_SECONDS = 2e-3
BLOCK_SECONDS = 2e-4
POLISH_CHECKS = 4

# The share of a step that is to go before all others but the cheapest.
FIRST = 100.0
# The work of a small local solve.
LOCAL_SECONDS = 3e-3
# A relaxation predicted to take longer is worth a look at its sparsity and symmetry.
STRUCTURE_SECONDS = 1.0

# With so many integers, levels get this share, and points are worth a search of their own.
MANY_INTEGERS = 8
SHARE_WITH_INTEGERS = 0.1
# While the gap is this share of the best value, the steps that look for points get more of the work.
WIDE_GAP = 0.15

# Work that is cubic in the number of variables is left out beyond this many.
MAX_LINKED = 400
# A narrower range is widened to this share of its position, which keeps the scaled data clear of rounding.
LEAST_WIDTH = 1e-7
# Near the origin, a position counts as this.
LEAST_POSITION = 1e-2

# Products of two linear constraints: how many, and of how many factors.
MAX_PRODUCTS = 600
MAX_FACTORS = 60
# Products get sums of squares for multipliers while these have this few entries in all, and else numbers.
PRODUCT_ENTRIES = 15_000
MAX_INTEGER_CUTS = 12

# What a node costs beside its solve.
NODE_OVERHEAD = 0.02

# With no time limit, the proof of a search gets this much work, and so many times the search's on top. It
# tries no level that is predicted to take longer than the first.
PROOF_SECONDS = 60.0
PROOF_RATIO = 20
# Making a solve or a step exact, and verifying it, makes it so many times as costly.
PROOF_WORK = 3
MAX_PROOF_STEPS = 2_000_000

# So many roots get an exact bound, if their arguments have up to so many variables.
BOUNDED_ROOTS = 8
ROOT_VARIABLES = 8
# A narrower range would make the powers of a scaled root overflow.
LEAST_ROOT_BOUND = 1e-9
