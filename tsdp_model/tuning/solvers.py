"""The tunables of solvers/, conic/ and the route to other solvers. Predicted costs are in solvers/costs.py.

Errors are relative, as `conic.residuals.Residuals` defines them. Seconds are predicted, not clocked.
"""

# Time

# Nobody notices a step this short. So a fallback may always take it, and a kernel may run so long between two
# looks at the clock.
QUICK_SECONDS = 0.08
# A step this long needs a reason: the first-order method tries before such an interior-point solve, and a
# second try that may gain nothing must be shorter.
LONG_SECONDS = 3.0
# Once the chosen methods have failed, another may cost this multiple of the work so far.
FALLBACK_FACTOR = 4.0
# Under a time limit, a step that only speeds up the solve may take this share of the time left.
PREPARATION_SHARE = 0.5
# Under a time limit, a method starts only if this many iterations fit. Fewer give no bound worth having.
USEFUL_ITERATIONS = 7

# Sizes

# From this many blocks on, a program is a sparse one: work for each block outweighs the arithmetic.
MANY_BLOCKS = 20
# More matrices than this are worth packing side by side.
FEW_MATRICES = 4
# From this many matrices on, a loop over them in Python is slow, and they are worked on together.
MANY_MATRICES = 100
# That pays up to this order. LAPACK is the faster for a larger matrix.
SMALL_ORDER = 32
# From this order on, it pays to find only the few eigenvalues that are needed, and to skip a factor's zeros.
LARGE_ORDER = 64
# From this many equations on, the last digit is not worth its iterations. Shortcuts are then worth a try, and
# so is a Schur complement in single precision.
COSTLY_ROWS = 1500
# An array beats a sparse matrix that has this share of nonzeros, or so few entries in all.
DENSE_SHARE = 0.03
DENSE_ENTRIES = 20_000
# The largest matrix that a step other than the solve itself factors densely.
MAX_DENSE_ORDER = 5000
# Threads pay from this many operations on, and from the second number in one call of BLAS.
THREADED_WORK = 3e7
THREADED_BLAS_WORK = 6e8
# A large dense matrix is formed and factored in strips of this many rows.
STRIP_ROWS = 256

# Errors

TOLERANCE = 1e-8
COSTLY_TOLERANCE = 2e-7
# That of the first-order method, and of a ray that a run reports though it has stalled or grown costly.
ROUGH_TOLERANCE = 1e-6
# A ray this good ends a run.
RAY_TOLERANCE = 1e-9
# One error counts as smaller than another if it is so by this factor.
IMPROVEMENT = 3

# The interior-point method

INTERIOR_MAX_ITERATIONS = 150
# An iteration is idle unless it cuts the least error, of a solution or of a ray, to this share. On the way
# from a near solution to a ray, it may cut τ/κ instead.
PROGRESS = 0.9
# The idle iterations in a row that end a run. Before the endgame, errors may rise while τ settles.
PATIENCE = 24
ENDGAME_PATIENCE = 6
ENDGAME_ERROR = 1e-4
# A step goes between these shares of the way to the boundary: the more, the further the predictor reached.
LEAST_STEP_SHARE = 0.9
GREATEST_STEP_SHARE = 0.99
# A corrector is corrected up to so many times, until it takes a whole step.
EXTRA_CORRECTIONS = 3
# A large matrix's least eigenvalue is estimated in so many steps.
LANCZOS_STEPS = 20

# Newton's system

# A direction is solved to this share of the primal residual and of its own right-hand side.
NEWTON_ACCURACY = 1e-3
# The primal residual counts as at least this much in each equation, times μ.
USUAL_RESIDUAL = 0.03
MAX_REFINEMENTS = 12
# Factors that need more refinements than this in one solve are inaccurate.
FEW_REFINEMENTS = 4
# Its diagonal is raised by its rounding, and each failure to factor it multiplies that by this.
REGULARIZATION_GROWTH = 30

# The dense Schur complement

# The size of the buffers in which its rows are formed, which should stay in cache.
BUFFER_BYTES = 2**23
# A coefficient matrix that needs a term for more than this share of its rows is written out.
FULL_ROWS_SHARE = 0.2
# The products of terms may take this multiple of the room of the Schur complement, or of the matrix.
TERM_ROOM = 16

# Sparse factorizations

# The fronts must need at most this share of a dense Schur complement's time, which HKM may cut further.
FRONTS_SHARE = 0.9
# They are given up past this many operations for one factorization.
MAX_FRONT_WORK = 3e12
# Past so many operations in a quick order for SuperLU, no better one is looked for.
HOPELESS_WORK = 1e11
# To move an entry of a front costs as much as this many operations in a large product.
FRONT_ENTRY_WORK = 12
# No subtree of fronts may have more than this multiple of a thread's fair share.
SUBTREE_IMBALANCE = 1.1
# A row is ordered last if it has more entries than this many times the root of the matrix's order.
HEAVY_DEGREE = 10
# A factor that only serves a plan is followed up to so many entries for each nonzero, and as many visits
# of each.
PLANNING_FILL = 30
# A free variable is eliminated after an equation in which it has this share of its largest coefficient.
BORDER_PIVOT = 0.05

# The first-order method

# It suits a program in which one block reaches this share of the equations.
FIRST_ORDER_REACH = 0.75
FIRST_ORDER_MAX_ITERATIONS = 20_000
# The iterations between two looks at the residuals, and between two at the rays and at the rate of progress.
REVIEW_INTERVAL = 10
RAY_INTERVAL = 50
# A solution that misses the tolerance by this factor is offered, if half of the run has not gained as much.
NEAR_MISS = 6
# It runs for this share of a rival's time at least, and then while it is on course to end within this one.
TRIAL_SHARE = 0.08
WINNING_SHARE = 0.5
# The first penalty, relative to |rhs|/|cost|.
FIRST_PENALTY = 0.05
# It changes by no less than this factor, since each change loses the acceleration's memory.
LEAST_PENALTY_CHANGE = 2
# Half of the step that would even out the diagonals, with small entries counted as a fifth of the mean.
EQUILIBRATION_DAMPING = 0.125
EQUILIBRATION_FLOOR = 0.2
# The weight of free variables in the metric, against the largest block's 1.
FREE_WEIGHT = 20.0
# Anderson acceleration remembers so many steps.
ANDERSON_MEMORY = 25
# A partial eigendecomposition pays for fewer eigenpairs than one in so many.
PARTIAL_SPECTRUM_RATIO = 10

# The factored method

# Its conjugate gradients cut the gradient to this share.
FACTORED_FORCING = 0.1
# A column of the factor has faded if its squares sum to less than this, where each sphere's sum to 1.
FADED_COLUMN = 1e-2

# Polish

# It is skipped past this many operations for a step.
POLISH_MAX_WORK = 2e8
# Rows of its equations with more entries than this are kept out of the sparse factors.
POLISH_LONG_ROW = 20_000
# A step is damped by this share of the residual.
POLISH_DAMPING = 1e-2

# Free variables

# A group of them is not eliminated if its complement would have more entries than this.
MAX_FILL = 300_000
# Elimination pays for a sparse solver too if it leaves at most this share of the equations.
WORTHWHILE_SHARE = 0.25
# Their columns are tested for near dependence up to this many operations, which take under a second.
DEPENDENCE_WORK = 1e9

# Clarabel and CVXPY's solvers

# Clarabel measures errors in its own way, so it is asked for this many times less.
CLARABEL_MARGIN = 10
# A checked bound pays for every residual, so the solvers are asked for more than their defaults.
EXTERNAL_OPTIONS: dict[str, dict[str, float]] = {
    "SCS": {"eps_abs": 1e-8, "eps_rel": 1e-8, "max_iters": 20_000},
    # An iterate at which it was stopped may still give a checked bound.
    "MOSEK": {"accept_unknown": True},
    "CLARABEL": {
        "tol_feas": 1e-9,
        "tol_gap_abs": 1e-10,
        "tol_gap_rel": 1e-9,
        "accept_unknown": True,
        "chordal_decomposition_enable": False,
    },
}
# These have an equation for each of CVXPY's variables, so they are given the moment side. MOSEK has because
# CVXPY hands it the dual.
MOMENT_SIDE_SOLVERS = ("CVXOPT", "MOSEK", "SDPA")

# Exact linear systems

# The largest group of equations that is solved densely.
MAX_EXACT_EQUATIONS = 3000
MAX_EXACT_ENTRIES = 4 * 10**7
# FLINT's operations in a second: to eliminate modulo a prime, and for each bit that Dixon's method lifts.
# It is here because atoms/ lies below solvers/costs.py.
FLINT_RATE = 2e9
