"""The tunables of solvers/, conic/ and the route to other solvers. Predicted costs are in solvers/costs.py.

Errors are relative, as `conic.residuals.Residuals` defines them. Seconds are predicted, not clocked.
"""

# The driver

# An interior-point solve that takes longer than this first lets the first-order method try.
FIRST_ORDER_SECONDS = 3.0
# The first-order method suits a program in which one block reaches this share of the equations.
FIRST_ORDER_REACH = 0.75
# From this many blocks on, a program is a sparse one: work for each block outweighs the arithmetic.
MANY_BLOCKS = 20
# Once the chosen methods have failed, another may cost this multiple of the work so far, plus these seconds.
FALLBACK_FACTOR = 4.0
FALLBACK_SECONDS = 0.1
# The centre that a proof starts from gets a second method only if that takes less than this.
CENTRING_RETRY_SECONDS = 1.0
# Elimination is dropped if it fills the program in so far that the solve takes this many times as long.
ELIMINATION_SLOWDOWN = 1.5
# Under a time limit, no step of elimination may take more than this share of the time left.
ELIMINATION_SHARE = 0.3
# Under a time limit, a method starts only if this many iterations fit. Fewer give no bound worth having.
USEFUL_INTERIOR_ITERATIONS = 7
USEFUL_FIRST_ORDER_ITERATIONS = 20

# The interior-point method

INTERIOR_TOLERANCE = 1e-8
# From this many equations on, the last digit is not worth its iterations.
COSTLY_ROWS = 1500
COSTLY_TOLERANCE = 2e-7
INTERIOR_MAX_ITERATIONS = 150
# Below this error, only rounding is left.
INTERIOR_FLOOR = 1e-14
# A caller who asks again gets a solution whose error is this many times smaller.
INTERIOR_REFINEMENT = 4
# An iteration is idle unless it cuts the least error, of a solution or of a ray, to this share.
PROGRESS = 0.9
# Nor does it count as idle if it cuts τ/κ to this share, on the way from a near solution to a ray.
TURNING = 0.7
# The idle iterations in a row that end a run. Before the endgame, errors may rise while τ settles.
PATIENCE = 24
ENDGAME_PATIENCE = 6
# Beyond so many equations rounding sets in early. Below this error, the first iteration that is idle or
# inaccurate is then the last.
HUGE_ROWS = 200_000
HUGE_ERROR = 1e-6
ENDGAME_ERROR = 1e-4
# A ray this good ends the run, and a stalled run still reports a weak one.
INTERIOR_RAY_TOLERANCE = 1e-9
WEAK_RAY_TOLERANCE = 1e-6
# A step goes between these shares of the way to the boundary: the more, the further the predictor reached.
LEAST_STEP_SHARE = 0.9
GREATEST_STEP_SHARE = 0.99
# The centring parameter is (1 - reach)². Past a short reach it is cut further, down to a least value.
SHORT_REACH = 0.1
LEAST_CENTRING = 1e-6
# A corrector is corrected up to so many times, or once if a new iteration is as cheap, until its step is this
# long.
EXTRA_CORRECTIONS = 3
LONG_STEP = 0.95
# Each aims at a step longer by this much, and is the last unless it gains this share of what is still
# missing.
HOPED_GAIN = 0.2
WORTHWHILE_GAIN = 0.2
# The last step, which only removes the primal residual, is solved to this share of that residual,
RESTORATION_ACCURACY = 1e-7
# and may multiply the whole error by this.
RESTORATION_LOSS = 3
# It is not taken if the primal error is below this.
RESTORED_ERROR = 1e-13

# From this order on, the least eigenvalue of a stack is looked for one matrix at a time.
ONE_BY_ONE_ORDER = 20
# From this order on, a matrix's least eigenvalue is estimated, in so many steps of Lanczos's method,
LANCZOS_ORDER = 70
LANCZOS_STEPS = 20
# and taken to be lower by the first of these shares that a Cholesky factorization confirms.
LANCZOS_MARGINS = (3e-3, 3e-2)
# Its progress is looked at after so many steps each time.
LANCZOS_INTERVAL = 3
# A step that leaves less than this share of a vector is the last.
LANCZOS_BREAKDOWN = 1e-5

# From this order on, a matrix with sparse coefficients may take the HKM direction,
HKM_ORDER = 40
# unless a tolerance below this is asked for: the digits that HKM loses do not all come back.
HKM_TOLERANCE = 1e-9
# It keeps it down to this error, and through so many idle iterations before the endgame.
HKM_ERROR = 1e-9
HKM_PATIENCE = 3
# From this order on, a factor with at most this share of nonzeros is multiplied as a sparse matrix.
SPARSE_FACTOR_ORDER = 150
SPARSE_FACTOR_SHARE = 0.04

# Off a face, a dual is completed so that its slack is PSD to within this share of its largest entry.
FACE_SLACK = 1e-8

# Newton's system

# A direction is solved to this share of the primal residual and of its own right-hand side, or to rounding.
NEWTON_ACCURACY = 1e-3
NEWTON_FLOOR = 1e-15
# The primal residual counts as at least this much in each equation, times μ.
USUAL_RESIDUAL = 0.03
# A solve is trusted unseen if others suggest that it will miss by less than this share of the accuracy.
TRUSTED_SHARE = 0.01
# A step that is taken is trusted only while μ is above this.
TRUSTED_MU = 1e-6
# With fewer entries than this in the cones, trust would save next to nothing.
TRUSTED_ENTRIES = 1000
MAX_REFINEMENTS = 12
# Refinement stops once three steps leave this share of the residual,
REFINEMENT_STAGNATION = 0.7
# or once less than this share of a direction is new.
REFINEMENT_NOVELTY = 1e-6
# From this many equations on, the Schur complement starts in single precision.
SINGLE_PRECISION_ROWS = 900
# Past this many refinements in one solve, double precision is the cheaper.
SINGLE_PRECISION_REFINEMENTS = 4
# Its diagonal is raised by this many units of rounding. Each failure multiplies that, up to a limit.
REGULARIZATION_ROUNDINGS = 4
REGULARIZATION_GROWTH = 30
MAX_REGULARIZATION = 1e-7
# After a failure, this share of the regularization is taken relative to the largest diagonal entry.
CANCELLATION_SHARE = 1e-4
# The diagonal entry of an equation that nothing enters.
EMPTY_PIVOT = 1e-8

# The sparse Schur complement

# Its kernels must be loaded. So it is considered only if a solve would otherwise take so long or has so many
# matrices, and taken only if it needs at most this share of that time.
COMPILED_SECONDS = 0.08
COMPILED_MATRICES = 100
COMPILED_SHARE = 0.9
# It is given up past this many operations for one factorization.
MAX_FRONT_WORK = 3e12
# In operations of a large product: a front as such, and each time that one of its entries is moved.
FRONT_WORK = 4e3
FRONT_ENTRY_WORK = 12
# The same for an entry that eight lines of a cone's share meet, and an entry of their whole image against
# that.
SHARE_ENTRY_WORK = 70
WHOLE_IMAGE_WORK = 0.7
# A free variable is eliminated after an equation in which it has this share of its largest coefficient.
BORDER_PIVOT = 0.05
# Finding those may take so much room and so many operations for each coefficient, or else it waits for all.
BORDER_FILL = 10
BORDER_VISITS = 300
# Threads share the fronts, and the cones' shares, from this many operations on.
THREADED_FRONT_WORK = 3e7
# No subtree of fronts may have more than this multiple of a thread's fair share.
SUBTREE_IMBALANCE = 1.1
# The operations, and the visits of a clique in the ordering, between two looks at the clock.
WORK_PER_CHECKPOINT = 2e9
VISITS_PER_CHECKPOINT = 10**7
# Up to this order, matrices are scaled eight at a time. LAPACK is the faster for larger ones.
MAX_PACKED_ORDER = 32

# Assembly, threads and kernels

# Below this many operations an iteration is quick either way, and NumPy spares the wait for a compiler.
UNCOMPILED_WORK = 1.5e8
# Under a time limit, this share of the time left may go on loading and compiling kernels.
COMPILATION_SHARE = 0.5
# The size of the buffers in which rows of the Schur complement are formed, which should stay in cache.
BUFFER_BYTES = 2**23
# From this order on, a block's coefficient matrices are taken apart into terms.
LEAST_TERM_ORDER = 20
# One that needs a term for more than this share of its rows is written out.
FULL_ROWS_SHARE = 0.2
# It is of rank one if each entry is to within this share.
RANK_ONE_ROUNDING = 1e-14
# Their products may take this multiple of the room of the Schur complement, or of the matrix.
TERM_ROOM = 16
# Terms meet each other in strips of so many pairs, which stay in cache, but of at least so many terms.
TERM_STRIP_ENTRIES = 40_000
LEAST_TERM_STRIP = 32
# A block that reaches this share of the equations is taken to reach all, which spares the indexing.
NEARLY_ALL_ROWS = 0.85
# The columns of vector cones are kept dense if they are this full, or have so few entries.
DENSE_VECTOR_SHARE = 0.03
DENSE_VECTOR_ENTRIES = 1e5
# Threads pay from these sizes on: equations, and operations on the cones, in the kernels and in a product.
THREADED_ROWS = 1200
THREADED_CONE_WORK = 2e6
THREADED_KERNEL_WORK = 3e7
THREADED_PRODUCT_WORK = 1e9
# A product that is Hermitian, or has a triangular factor, goes in strips of this many rows.
TRIANGLE_STRIP = 96
# Threads share a dense matrix in strips of this many rows.
STRIP_ROWS = 256

# The first-order method

FIRST_ORDER_TOLERANCE = 1e-6
FIRST_ORDER_MAX_ITERATIONS = 20_000
FIRST_ORDER_FLOOR = 1e-13
FIRST_ORDER_REFINEMENT = 3
FIRST_ORDER_RAY_TOLERANCE = 1e-6
# A run that has cost less than these seconds goes on until its ray is this good.
RAY_SHARPENING_SECONDS = 0.2
SHARP_RAY_TOLERANCE = 1e-8
# The iterations between two looks at the residuals, at the rays, and at whether the error only crawls.
REVIEW_INTERVAL = 10
RAY_INTERVAL = 50
CRAWL_INTERVAL = 100
# It crawls if the second half of the run gained less than this factor. A near miss is then offered.
CRAWL_GAIN = 10
NEAR_MISS = 6
# It runs for this share of a rival's time at least, and then while it is on course to end within this one.
TRIAL_SHARE = 0.08
WINNING_SHARE = 0.5
# The first penalty, relative to |rhs|/|cost|, and the factor by which it may ever differ from that.
FIRST_PENALTY = 0.05
PENALTY_RANGE = 1e4
# The ratio of the primal to the dual residual that the penalty aims for.
BALANCE = 0.7
# The penalty changes by no less than this factor, since each change loses the acceleration's memory,
LEAST_PENALTY_CHANGE = 2
# and by no more than e to this power. It waits one review longer for each so many iterations.
GREATEST_LOG_PENALTY_CHANGE = 2
PENALTY_SLOWING = 100
# The iterations at which the metric is fitted to the point. Each takes a new factorization.
EQUILIBRATIONS = (30, 60, 120, 240, 480, 960)
# Half of the step that would even out the diagonals, with small entries counted as a fifth of the mean.
EQUILIBRATION_DAMPING = 0.125
EQUILIBRATION_FLOOR = 0.2
# Weights in the metric, against the largest block's 1: of the small blocks together, and of free variables.
MINOR_BLOCKS_WEIGHT = 0.7
FREE_WEIGHT = 20.0
# The relative and absolute shifts of A·Aᵀ that let dependent equations through.
GRAM_SHIFT = 1e-13
GRAM_FLOOR = 1e-16
# Anderson acceleration: the steps remembered, and the ridge of their least squares.
ANDERSON_MEMORY = 25
ANDERSON_RIDGE = 1e-5
# A step that differs from the last by less than this share tells nothing.
ANDERSON_NOVELTY = 1e-9
# An extrapolation is undone if it lengthens the step by this factor.
ANDERSON_SAFEGUARD = 1.5

# Polish

# It is skipped past this many operations for a step, or if one block ties this many equations together.
POLISH_MAX_WORK = 2e8
POLISH_MAX_COUPLED = 4000
# Up to so many rows of its equations with more entries than this are kept out of the sparse factors.
POLISH_LONG_ROWS = 8
POLISH_LONG_ROW = 20_000
POLISH_STEPS = 25
# Forming the equations of one may take these seconds, or as long as the solve did. Symmetry can fill them in.
POLISH_STEP_SECONDS = 2.0
# The residual that rounding leaves, relative to the data.
POLISH_ROUNDING = 2e-15
# A polished solution must have a residual this many times smaller.
POLISH_GAIN = 10
# Eigenvalues below these shares of the largest are dropped, in turn: the right rank converges fastest.
POLISH_CUTOFFS = (1e-6, 1e-9, 0.0)
# The damping of a step: this share of the residual, plus this share of the diagonal.
POLISH_DAMPING = 1e-2
POLISH_RIDGE = 1e-15

# Elimination of free variables

# A group stays as a border past this many equations, or this many entries of its complement.
MAX_GROUP_ROWS = 5000
MAX_FILL = 300_000
# A group with fewer entries than this is kept dense.
DENSE_GROUP_ENTRIES = 10_000
# A squared pivot below this is zero. The rank is clear if the others exceed the next, unsquared,
RANK_TOLERANCE = 1e-11
CLEAR_PIVOT = 1e-4
# and the complement is orthogonal to the columns to within this.
COMPLEMENT_TOLERANCE = 1e-11
# Entries below this share of the largest are what cancellation left.
ELIMINATION_NOISE = 1e-14
# Past these shares of the data, a right-hand side or a cost that nothing can meet is not rounding, but a ray.
UNREACHABLE_RHS = 1e-11
UNMET_COST = 1e-7
# Elimination pays for a sparse solver too if it leaves at most this share of the equations.
WORTHWHILE_SHARE = 0.25

# Products, factorizations and projections

# From this many blocks on, A is kept as one sparse matrix.
WRITTEN_OUT_BLOCKS = 100
# Up to this many entries, A and B are kept as arrays.
DENSE_PROGRAM_ENTRIES = 20_000
# A sparse matrix this full would fill in completely, and up to this order dense LAPACK is many times faster.
DENSE_SHARE = 0.02
MAX_DENSE_ORDER = 6000
# A row is ordered last if it has more entries than this many times the root of the matrix's order.
HEAVY_DEGREE = 10
# To predict a sparse factorization, its entries are counted, up to so many for each nonzero of the matrix.
SYMBOLIC_WORK = 30
# Past so many operations in a quick order, no better one is looked for.
HOPELESS_WORK = 1e11
# From this order on, a partial eigendecomposition pays for fewer eigenpairs than one in so many.
PARTIAL_SPECTRUM_ORDER = 60
PARTIAL_SPECTRUM_RATIO = 10

# Clarabel and CVXPY's solvers

CLARABEL_TOLERANCE = 1e-8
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
# A solver has failed on one side if it gives no solution or ray with an error below this.
EXTERNAL_FAILURE = 1e-4
# The other side is then tried if it takes no more than `FALLBACK_FACTOR` times as long, plus these seconds.
OTHER_SIDE_SECONDS = 5.0

# Exact linear systems

# The largest group of equations that is solved densely.
MAX_EXACT_EQUATIONS = 3000
MAX_EXACT_ENTRIES = 4 * 10**7
# FLINT's operations in a second: to eliminate modulo a prime, and for each bit that Dixon's method lifts.
# They are here because atoms/ lies below solvers/costs.py.
MODULAR_RATE = 2e9
LIFTING_RATE = 2e9

# Free columns are tested for near dependence up to this many operations, which take under a second.
DEPENDENCE_WORK = 1e9
# A singular value decomposition costs this many times that count.
SVD_FLOPS = 4

# In the frame of an irreducible representation, a coefficient below this share of the largest is rounding.
FRAME_ROUNDING = 1e-13
# A map on tensors with up to this many entries is taken into those frames as a dense array.
DENSE_FRAME_ENTRIES = 300_000
# The scaled coefficients of a group's blocks are multiplied out once they fill this many columns.
PACKED_COLUMNS = 3000
