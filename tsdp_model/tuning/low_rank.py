"""The tunables of the shortcuts for a tight relaxation: a part of its ansatz, and the low-rank method.

Distances and margins are relative to the typical eigenvalue of φ₀'s Gram matrix. Seconds are predicted.
"""

# When they are tried

# A part is tried if it has at most this share of the relaxation's cost, or of its Gram entries.
PART_SHARE = 0.1
# Term sparsity is tried if the objective has at most this share of the monomials up to its degree.
SPARSE_TERMS_SHARE = 0.02
# The bound of a part stands for the relaxation's if a point meets it this closely, relative to its size.
TIGHT = 2e-7

# The search for minimizers

# Descents go on until the best value has been reached so many times, or for as many batches.
CONFIRMATIONS = 6
# So many descents, or chains of tabu search, run at once. So many local solves end the search.
BATCH = 32
# After a failure, starts lie along the direction that it points out, at this multiple of the point's size.
STRIDE = 2.0
# A point nearer to the origin than this share of the scale counts as that far away.
LEAST_STRIDE = 0.1
# More minimizers than this are taken for a continuum, where the method does not apply.
MAX_POINTS = 32
# Where each variable takes two values there is no continuum, and this many are allowed.
MAX_TWO_VALUED_POINTS = 256
# The next best of its points are rivals: so many for each minimizer, and with those at most so many. More
# would tie the certificate down too far.
RIVALS_PER_POINT = 3
MAX_POINTS_WITH_RIVALS = 8
# A chain of tabu search makes so many flips for each variable.
FLIPS_PER_VARIABLE = 8
# A variable that was flipped is then left alone for up to this share of as many steps as there are variables.
TENURE = 0.5
# A polynomial is evaluated as a quadratic form in the halves of its monomials if it has so many terms, and so
# many for each variable.
HALVED_TERMS_PER_VARIABLE = 20
HALVED_TERMS = 500
# Its gradient takes work of the square of the degree, which may be up to this.
HALVED_DEGREE = 12

# The rough descent that screens the starts

# The curvature that a constraint's penalty adds across it, where the objective has a slope of 1.
PENALTY = 30.0
# No step moves a variable by more than this share of the largest.
LONGEST_STEP = 0.5
# Points within this share of the scale are one to it: a round that moves a point less has settled it.
SETTLED = 0.01

# The iteration

# Each step goes this multiple of the plain one.
RELAXATION = 1.9
# The share of the momentum that is kept in a step that goes against it.
DAMPING = 0.75
# The iterations between two tries to finish.
FINISHING_INTERVAL = 4
# The first margin, and the share that is kept each time it is narrowed.
FIRST_MARGIN = 0.01
MARGIN_SHARE = 0.25
# A rival that would leave a smaller margin joins the kernel.
NEAR_TIE = 0.002
# A length has settled if so many steps leave this share of it.
FLAT_STEPS = 12
FLAT_SHARE = 0.9
# Once the distance has, the margin is narrowed if it accounts for this share of it.
BINDING_SHARE = 0.3
# Otherwise the run ends if it has for the last quarter, and the iterate moves by less than this share of it,
AT_REST = 0.3
# or if it has settled over so many steps. Where it only crawls, the first-order method is slower still.
CRAWLING_STEPS = 200
# Beside the eigenvectors of negative eigenvalues, the projection follows this share of all.
SPARE_SHARE = 0.08
# Each step multiplies them by a Chebyshev polynomial in the matrix, of this degree.
FILTER_DEGREE = 2
# The matrix is decomposed anew after as many steps as went before, but at most so many.
GREATEST_AGE = 32
# It is decomposed at every step if the eigenvalues not followed begin below this share of the largest.
LEAST_SEPARATION = 0.003
# The last step cuts the residual to this share of what the bound's gap can pay for.
ROOM_SHARE = 0.1
# If it fails, the iteration takes it all the same if it is so many times as long as the iteration's steps.
SLOW_STEP = 2.5
