"""How an exact proof is looked for. None of these decides whether one is accepted."""

# Gram matrices are centred to this error. With less, their kernels cannot be recognized.
CENTRING_TOLERANCE = 1e-12
# A centre must meet its equations to this share.
CENTRE_FEASIBLE = 1e-7
# What cancels to this share of its terms, when a block is restricted to a face, is exactly 0.
CANCELLED = 1e-13

# `exact()` takes Gram matrices up to this order and so many entries in all, and solves up to so many seconds.
MAX_ORDER = 1000
MAX_ENTRIES = 2_000_000
MAX_SOLVE_SECONDS = 120
# It tries up to so many losses, from this share of the bound on.
MAX_LOSSES = 6
LEAST_LOSS = 1e-7
# Past this many Gram entries, a solve saved is worth a larger loss.
COSTLY_ENTRIES = 20_000

# `prove` lets each unknown back off by these shares of its size in turn. Before that it may have to move to
# where the constraints hold, with an objective by up to this share. Solvers are far off on thin sets.
BACK_OFF = (1e-7, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2)
MAX_MOVE = 5e-2
# Other sizes for the unknowns are worth a try if one is this many times larger.
OTHER_SIZE = 10
# A constraint's centre becomes the shortest decimal within this share of its variable's size.
CENTRE_BLUR = 0.25
# An SOS unknown's variable is taken for a constraint's if their sizes differ by less than this factor.
SAME_SIZE = 2

# Faces are reduced up to this many times, while restricting a block takes no more than so many products.
MAX_REDUCTIONS = 12
MAX_FACE_PRODUCTS = 10**7
# An eigenvalue may be a zero if it is this small against the data, and this far below the next.
SMALL_EIGENVALUE = 1e-7
EIGENVALUE_GAP = 30
# An eigenvalue this small at the centre of a wide box leaves no room in any narrow one.
NO_ROOM = 1e-12
# Vectors that span a face are dependent below this singular value.
DEPENDENT = 1e-9

# The errors at which a kernel is tried as a rational one.
NOISE_LEVELS = (1e-9, 1e-7, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2)
# A fraction p/q within ε of a number is no coincidence when q²ε is at most this.
COINCIDENCE = 1e-2
# A kernel of up to this dimension is tried as that of some zeros, whose coordinates have these errors.
MAX_ZEROS = 40
ZERO_NOISE_LEVELS = (1e-13, 1e-11, 1e-9, 1e-7, 1e-6, 1e-5)
# Computed zeros this close are one, and a vector at this angle from the kernel lies in it.
SAME_ZERO = 1e-2
IN_KERNEL = 1e-3
# What is this small in an orthonormal basis of a kernel, or of its complement, counts as 0.
NEGLIGIBLE_ROW = 1e-6
# Lattice reduction takes up to this order, and its short vectors must be this much shorter than the rest.
MAX_LATTICE = 120
LATTICE_GAP = 20

# An unknown becomes the shortest decimal within the first of these shares of its radius that will do.
DECIMAL_SHARES = (0.3, 1e-2, 1e-4, 1e-7)
# Rounding keeps so many bits of each number and of each correction, in so many passes.
BITS = 50
PASSES = 3
# A matrix whose least eigenvalue is above minus this is left for the verifier to judge.
BLUR = 1e-15
# Eigenvalues this far below the largest, after equilibration, give a certificate no squares.
NULL_EIGENVALUE = 1e-14

# A proof by cliques lowers the bound by each of these shares in turn, until it loses at most the next.
CLIQUE_LOSSES = (5e-7, 4e-6)
CLIQUE_LOSS_WANTED = 5e-6
# It solves again for the terms within so many steps of a weak one, or for all if that is over this share.
WINDOW_STEPS = (3, 20)
WINDOW_SHARE = 0.4
# Its solves may add up to this many of the whole identity.
CLIQUE_SOLVES = 10
# Faces are read at a bound that is lower by at least this many times the loss.
LEAST_DISTANCE = 100
# A face is wrong if it leaves no way to meet a coefficient of this share of the data.
DEAD_ROW = 1e-6
# The entries of a face may be multiples of the quotients of so many irrational coefficients.
FACE_CONSTANTS = 8
# Exact elimination takes pivots of at least this share of the best. It stops after so many products, and so
# many more for each coefficient.
PIVOT_SHARE = 0.1
ELIMINATION_WORK = 1_000_000
ELIMINATION_FILL = 50
