"""The tunables of the shortcuts for a tight relaxation: a part of its ansatz, and the low-rank method.

Distances and margins are relative to the typical eigenvalue of φ₀'s Gram matrix. Seconds are predicted.
"""

# When they are tried

# Both need a relaxation with at least this many moments after its equalities. A smaller one is quick anyway.
LEAST_MOMENTS = 1500
# A lower level is tried if it is predicted to cost at most this share of the level asked for.
LOWER_LEVEL_SHARE = 0.1
# Term sparsity is tried if the objective has at most this share of the monomials up to its degree,
SPARSE_TERMS_SHARE = 0.02
# and if it leaves at most this share of the Gram entries.
SPARSE_ENTRIES_SHARE = 0.1
# The bound of either stands for the relaxation's own if a point meets it this closely, relative to its size.
TIGHT = 2e-7
# The low-rank method may take this share of the interior-point method's time, and so many iterations.
RIVAL_SHARE = 0.25
MAX_ITERATIONS = 2000
# Under a time limit it starts only if this many fit. A typical solve takes the second number.
USEFUL_ITERATIONS = 5
TYPICAL_ITERATIONS = 40

# The search for minimizers

# Descents go on until the best value has been reached this many times the number of moments to this
# power: twice for 10,000 and 10 times for a million. A wrong guess costs more in a larger relaxation.
CONFIRMATIONS = 0.1
CONFIRMATION_POWER = 1 / 3
# They run so many at once. They end after as many of those batches as confirmations are sought, after so many
# local solves for each, or after this share of a time limit.
BATCH = 32
SOLVES_PER_CONFIRMATION = 12
SEARCH_SHARE = 0.2
# Values tie, and a constraint holds or is active, within these shares of the sizes of their terms.
TIE = 1e-9
ACTIVE = 1e-9
# After a failure, starts lie along so many directions that it points out, at these multiples of its size.
DIRECTIONS = 2
STRIDES = (1.0, 3.0)
# A point nearer to the origin than this share of the scale counts as that far away.
LEAST_STRIDE = 0.1
# The method is run at most so many times for one relaxation.
ATTEMPTS = 4
# More minimizers than this are taken for a continuum, where the method does not apply.
MAX_POINTS = 32
# So are the minimizers if this many of them were reached just once in a batch.
LONE_POINTS = 10
# Where each variable takes two values there is no continuum, and this many are allowed.
MAX_TWO_VALUED_POINTS = 256
# The next best of its points are rivals: so many for each minimizer, and with those at most so many. More
# would tie the certificate down too far.
RIVALS_PER_POINT = 3
MAX_POINTS_WITH_RIVALS = 8
# Tabu search runs so many chains, of so many flips for each variable.
CHAINS = 64
FLIPS_PER_VARIABLE = 8
# A variable that was flipped is then left alone for between these shares of as many steps as there are
# variables.
TENURE = (0.1, 0.35)
# A polynomial is evaluated as a quadratic form in the halves of its monomials if it has so many terms, and so
# many for each variable.
HALVED_TERMS_PER_VARIABLE = 20
HALVED_TERMS = 500
# Its gradient takes work of the square of the degree, which may be up to this.
HALVED_DEGREE = 12

# The rough descent that screens the starts

# It has up to so many rounds of so many steps, and renews its multipliers after each round.
ROUNDS = 10
STEPS_PER_ROUND = 12
# The curvature that a constraint's penalty adds across it, where the objective has a slope of 1.
PENALTY = 30.0
# It grows by this factor for a point that a round leaves this far from the constraint.
PENALTY_GROWTH = 4.0
ASTRAY = 0.2
# No step moves a variable by more than this share of the largest.
LONGEST_STEP = 0.5
# A point has settled if a round moves it by less than this share of the scale,
SETTLED = 0.01
# and the descent ends once this share of them have.
SETTLED_SHARE = 0.8
# With less than this share it has failed, and each point gets a local solve.
TRUSTED_SHARE = 0.25
# A settled point gets none if it lies this near to one that has had it, in shares of the scale,
SAME_BASIN = 0.03
# or if its value exceeds the best by this share of the sizes of its terms.
ROUGH_TIE = 1e-5

# The iteration

# A pivot of a moment matrix below this share of the largest moment is 0.
ZERO_SLACK = 1e-8
# Each step goes this multiple of the plain one.
RELAXATION = 1.9
# The share of the momentum that is kept in a step that goes against it.
DAMPING = 0.75
# BLAS gets its threads from this many operations on φ₀'s matrix on.
THREADED_WORK = 2e8
# The iterations between two tries to finish.
REVIEW_INTERVAL = 4
# The first margin, the share that is kept each time it is narrowed, and the least that single precision sees.
FIRST_MARGIN = 0.01
MARGIN_SHARE = 0.25
LEAST_MARGIN = 1e-5
# A rival joins the kernel if it forces an eigenvalue below this multiple of the first margin.
NEAR_TIE = 1.0
# The distance has settled if so many steps leave this share of it.
FLAT = (12, 0.9)
# The margin is then narrowed if it accounts for this share of the distance.
BINDING_SHARE = 0.3
# Otherwise the run ends if the iterate moves by less than this share of the distance,
AT_REST = 0.3
# or if so many steps leave this share of it. Where it only crawls, the first-order method is slower still.
CRAWLING = (200, 0.8)
# While it crawls, better points are sought after every so many steps.
OBSTACLE_INTERVAL = 48

# The projection

# From this order on, a matrix's lowest eigenvectors are followed from step to step.
TRACKED_ORDER = 100
# Each step multiplies them by a Chebyshev polynomial in the matrix, of this degree.
FILTER_DEGREE = 2
# They are so many for each negative eigenvalue, and this share of the order more,
FOLLOWED_PER_NEGATIVE = 1.4
SPARE_SHARE = 0.04
# unless that makes more than this share of it.
FOLLOWED_SHARE = 0.5
# The matrix is decomposed anew once this share of them have negative eigenvalues,
CROWDED_SHARE = 0.9
# or after so many times the steps that went before the last decomposition, but at most so many.
AGE_RATIO = 3
GREATEST_AGE = 32

# The last step, onto the equations

# The share of its size that the bound gives up.
GAP = 1e-8
# The residual is cut to this share of what that gap can pay for,
ROOM_SHARE = 0.1
# unless so many steps leave this share of it.
IDLE = (20, 0.5)
# It is given up once it has left the cones, which is tested after every so many steps.
INSIDE_INTERVAL = 12
# The iteration then goes on for so long before the next try.
ITERATIONS_PER_FINISHING_STEP = 1.0
# It takes the failed step itself if that is so many times as long as its own.
SLOW_STEP = 2.5
# From this order on, a solution is tested for being inside its cone before it is projected onto it.
CHOLESKY_FIRST_ORDER = 100
