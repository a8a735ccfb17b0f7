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

# A claim that the check leaves in doubt gets a rational proof up to this many Gram entries and solves.
PROOF_ENTRIES = 12_000
PROOF_SOLVES = 16
# With more blocks in φ₀, the proof by cliques is many times as quick.
PROOF_CLIQUES = 40

# The user's own relaxations have the plainest certificates, so they go first while they cost this little.
LITERAL_SECONDS = 0.12
LITERAL_MOMENTS = 1100
LITERAL_LEVELS = 4
# They go before any linear program with fewer variables, or this many up to level 2. With more integers than
# these they go after.
TINY_VARIABLES = 4
FEW_INTEGERS = 4
# An objective is dense with this many terms, if they are this share of all of its degree.
DENSE_TERMS = 500
DENSE_SHARE = 0.1
# A symmetry is used if it leaves this many moments.
SYMMETRIC_MOMENTS = 4000
# A block-circulant pattern is a gamble, worth taking only at this share of the plain cost.
PATTERN_SHARE = 0.35
# A relaxation predicted to take longer is worth a look at its sparsity and symmetry.
STRUCTURE_SECONDS = 1.0

# Work that is quadratic in the number of variables is left out beyond this many.
MAX_DENSE = 40
# Random starts for the local solver, before the first strengthened level.
FIRST_STARTS = 12
# Points this much worse than the best stay in play, which leaves the nodes an interior.
CUTOFF_MARGIN = 1e-3
# The best point is rounded to this grid before variables are centred on it.
ANCHOR_GRID = 64
# A narrower range is widened to this share of its position, which keeps the scaled data clear of rounding.
LEAST_WIDTH = 1e-7
# Near the origin, a position counts as this.
LEAST_POSITION = 1e-2
# A range below this share of its position is not split again.
NARROWEST = 1e-6
# An integer this far from a whole number is split first.
FRACTIONAL = 1e-3
# An inequality that the mean of the moments meets gets this share of the blame for a gap.
MET_BLAME = 0.05
# A split leaves at least this share of a range on each side.
SPLIT_MARGIN = 0.2

# A constraint that a node's box misses by less than this share of its coefficients is left out.
NEARLY_IMPLIED = 1e-9
# Products of two linear constraints: how many, of how many factors, and up to how many moments.
MAX_PRODUCTS = 600
MAX_FACTORS = 60
PRODUCT_MOMENTS = 4000
# Products get sums of squares for multipliers while these have this few entries in all, and else numbers.
PRODUCT_ENTRIES = 15_000
MAX_INTEGER_CUTS = 12
# Beyond this many moments, fewer variables beat a lower degree.
COSTLY_MOMENTS = 5000
# The moments of a node are rewritten in the user's variables up to this many.
MAX_MOMENTS = 5000

# The levels end after so many in a row that each close less than this share of the gap.
IDLE_LEVELS = 3
LEVEL_GAIN = 0.01
# The least level often goes to the first-order method, far below its prediction. Splitting leads it by this.
HEAD_START = 4.0
# It is tried even if predicted at this many times the limit.
LEAST_LEVEL_HOPE = 10
# Before a level that may not fit the time limit, a lower one gives a bound if it takes this share of the
# time.
FALLBACK_SHARE = 0.2
# Where the set can be split, one level gets this share of the time left.
LEVEL_SHARE = 0.6
# What one node's relaxation may be predicted to take, at first and then at the next level.
NODE_SECONDS = 0.15
ESCALATION_SECONDS = 0.5
# The next level gets between the first and the sum of these shares of the work at the first level.
ESCALATION_SHARES = (0.2, 4.0)
# Above so many variables, a quadratic problem's tight nodes have only its first level, with cuts.
MANY_QUADRATIC = 12
# Above MAX_DENSE variables, nodes get a level of the hierarchy only if it took this little at the root.
SPLIT_LEVEL_SECONDS = 1.0
# The linear tree leads with this much work, and goes on while it needs at most so many times what it has had.
GLANCE = (0.04, 2.0)
LEAD = (0.25, 8.0)
LEAD_WITH_INTEGERS = (1.0, 10.0)
MAX_LEAD = 3
# It does not lead with more variables or columns than these, unless there are integers.
LEADING_VARIABLES = 400
LEADING_COLUMNS = 1200
# Before a level, the trees get so many times its predicted work, without integers and with them.
TREE_SHARES = (2.0, 6.0)
# A tree's turn is this share of its work so far, or this much. The favourite gets so many times the other's
# work.
TURN_SHARE = 0.25
LEAST_TURN = 0.02
FAVOUR = 5.0
# Each level that falls short of the linear tree multiplies that tree's share by this.
OUTDONE = 3.0
# Linear programs tighten all ranges at every so many depths.
LP_DEPTH = 4
# What a node costs beside its solve, and that again for each term of its polynomials.
NODE_OVERHEAD = 0.02
TERM_SECONDS = 2e-5
# Splits in a row that may pass without any bound appearing, for each variable.
BLIND_DEPTH = 4

# With no time limit, no level starts that is predicted to take longer than this, and splitting ends at so
# much work. After its first seconds, it also ends when twice the work has closed less than this share of the
# gap.
MAX_LEVEL_SECONDS = 600.0
MAX_TREE_SECONDS = 600.0
TRIAL_SECONDS = 10.0
SPLIT_GAIN = 0.05

# Under any limit it ends when its open nodes hold this many numbers: their variables, and so many more each.
OPEN_NUMBERS = 30_000_000
NODE_NUMBERS = 100
# The certificates of so many nodes are kept.
KEPT_LEAVES = 3000
# A cheap node's child is solved next while its bound is within this share of the gap above the weakest.
PLUNGE = 0.4
LEAST_NODE_WORK = 1e-4

# With no time limit, the proof of a search gets this much work, and so many times the search's on top.
PROOF_SECONDS = 60.0
PROOF_RATIO = 20
# Its linear tree leads by this much. Writing a step down and verifying it makes it so many times as costly.
PROOF_LEAD = 0.3
JOURNAL_WORK = 3
# It tries no level that is predicted to take longer. Making an identity exact costs so many times its solve.
PROOF_LEVEL_SECONDS = 60.0
PROOF_WORK = 3
MAX_PROOF_STEPS = 2_000_000

# Progress shows on a terminal once a search has run this long, and a split reports this often. Clock seconds.
REPORT_SECONDS = 2.0

# So many roots get an exact bound, if their arguments have up to so many variables, and are below this share
# of their terms where they are largest. The multipliers take so many steps of Newton's method.
BOUNDED_ROOTS = 8
ROOT_VARIABLES = 8
TOUCHING = 1e-6
MULTIPLIER_STEPS = 4
# A narrower range would make the powers of a scaled root overflow.
LEAST_ROOT_BOUND = 1e-9
