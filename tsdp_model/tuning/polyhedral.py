"""How linear relaxations are built and solved. None of these bears on whether a bound is right."""

# A problem with more products gets no linear relaxation: without integers, and with them. A monomial of
# degree d counts as (d - 1)².
MAX_TIES = (4000, 12_000)
# A monomial is tied to further pairs of factors while there are fewer products than this.
RELATED_PRODUCTS = 800

# Propagation takes a new end that gains this share of its range.
WORTH_MOVING = 5e-3
# What follows from the ranges of a graph's variables is remembered so many times, as few change in a split.
REMEMBERED_RANGES = 20_000

SIMPLEX_OPTIONS: dict[str, bool | str | float] = {
    "output_flag": False,
    "threads": 1,
    "presolve": "off",
    "solver": "simplex",
    "simplex_scale_strategy": 0,
    "simplex_dual_edge_weight_strategy": 1,
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
}
# For HiGHS's branch and bound, which gets many small programs and need prove nothing.
MIXED_OPTIONS: dict[str, bool | str | float] = {
    "output_flag": False,
    "threads": 1,
    "presolve": "off",
    "mip_rel_gap": 1e-3,
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_pool_soft_limit": 1,
    "mip_pscost_minreliable": 0,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
}
# Pivots in one solve, for each row and column.
PIVOTS = 10
# A column is scaled by its width, kept between these multiples of its position.
COLUMN_SCALES = (1e-4, 1e3)
# An unbounded program is solved within a box, which grows by this each time.
FAR_GROWTH = 8.0
# Ends of a range that are further apart for their size than this are no help to a solver.
FARTHEST = 1e12

# Predicted seconds of one loop of solves: rounds of cuts, tangents ever further out, or a tightening.
LOOP_SECONDS = 0.1

# Rounding cuts get up to so many rounds and so much work at a time. They go on while so many rounds
# gain this share of what all before them have.
ROUNDING_ROUNDS = 40
ROUNDING_WORK = 0.6
ROUNDING_GAIN = (4, 0.02)

# The integer points of a box are enumerated if they, times the factors of all monomials, are this few.
ENUMERATED_FACTORS = 1_000_000
# Bisection finds where an equality holds on a line through a box, for the work of so many points.
SIEVE_EFFORT = 12

# Predicted seconds of a sweep, a solve, a pivot and a round of cuts, and that again for each entry or row.
SWEEP_SECONDS = (6e-5, 2e-8)
SOLVE_SECONDS = (3e-4, 2e-7)
PIVOT_SECONDS = (4e-6, 5e-8)
MIXED_SECONDS = (1e-2, 5e-6, 3e-5)
ROUNDING_SECONDS = (4e-3, 2e-8)
ROUND_SECONDS = 2e-4
SQUARED_COLUMN_SECONDS = 3e-7
GRAPH_SECONDS = 5e-6
ENUMERATION_SECONDS = 4e-9
# Those of the kernels: once, for each entry of the rows in a node and in a pivot, and for one of the inverse.
SUBTREE_SECONDS = (1e-3, 5e-9, 1.6e-9, 3e-10)
# Predicted seconds for each row from which an open column is cleared in exact arithmetic.
EXACT_SECONDS = 5e-5

# Strong branching goes on until so many columns in a row have been no better, in this share of the work.
LOOKAHEAD = 4
TRIAL_SHARE = 0.3
# A record of gains starts with this many entries of the mean.
PRIOR = 0.3
# A range is cut this far from the solution towards its middle.
PULL_TO_MIDDLE = 0.5

# Splits in a row that may pass without any bound appearing, beside one for each integer.
BLIND_DEPTH = 12
# Past this depth, beside one for each integer, the widest integer is split in the middle.
CREEPING_DEPTH = 50

# What a semidefinite node costs beside its solver: once, and for each row in each iteration.
CONIC_SECONDS = 1e-2
CONIC_ROW_SECONDS = 1e-5
CONIC_ITERATIONS = 20
# What a step of the splitting method costs: once, for each entry of its matrix, and for each of its rows'.
# The set-up and the check of a node cost the last for each entry of the matrix.
SPLITTING_SECONDS = (5e-5, 4.5e-8, 5e-9)
SPLITTING_CHECK_SECONDS = 1.5e-6
# That method takes a quadratic problem with up to so many variables. It needs the next numbers at least: with
# only a box, with constraints on integers, and with constraints on real variables.
SPLITTING_VARIABLES = (400, 20, 40, 70)
