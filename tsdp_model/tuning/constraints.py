"""How a cone's constraint is scaled, and how often TSDPSolver tries again."""

# A full basis of up to this many monomials is quick to write out and prune.
SMALL_BASIS = 200
# Solvers even out rows that differ by this factor.
ROW_SPREAD = 1e4
# Local solves that look for a point at which a solved polynomial is negative.
COUNTEREXAMPLE_STARTS = 3
# An identity is kept as a dense table up to this size, to prove that no such point exists.
MAX_TABLE_COLUMNS = 2000
MAX_TABLE_ENTRIES = 100_000
# For that proof each Gram matrix is moved into its cone by these shares of what p may lose, in turn.
GRAM_LIFTS = (1e-2, 1e-4)
# In a last try, a Gram row that adds less than this share is taken for 0.
ZERO_GRAM_ROW = 1.0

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
