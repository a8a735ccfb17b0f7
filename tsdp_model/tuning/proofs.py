"""How an exact proof is looked for. None of these decides whether one is accepted."""

# `exact()` takes Gram matrices up to this order and so many entries in all, and solves up to so many seconds.
MAX_ORDER = 1000
MAX_ENTRIES = 2_000_000
MAX_SOLVE_SECONDS = 120
# Restricting a Gram matrix to a face may take so many products.
MAX_FACE_PRODUCTS = 10**7

# An unknown, such as a bound, backs off by these shares of its size in turn.
BACK_OFF = (1e-7, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2)
# Before that it may have to move to where the constraints hold, with an objective by up to this share.
# Solvers are far off on thin sets.
MAX_MOVE = 5e-2
# It becomes the shortest decimal within the first of these shares of its radius that will do.
DECIMAL_SHARES = (0.3, 1e-2, 1e-4, 1e-7, 1e-10, 1e-14)
# A constraint's centre becomes the shortest decimal within this share of its variable's size.
CENTRE_BLUR = 0.25

# Gram matrices are centred to this error, so a smaller eigenvalue is no room. With less accuracy their
# kernels cannot be recognized.
CENTRING_TOLERANCE = 1e-12

# Sorted numbers fall into two groups where one is this many times the one before.
GAP = 20
# The errors at which a kernel, or a zero of the polynomial, is tried as a rational one.
NOISE_LEVELS = (1e-13, 1e-11, 1e-9, 1e-7, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2)
# A fraction p/q within ε of a number is no coincidence when q²ε is at most this.
COINCIDENCE = 1e-2
# The largest dimension in which a kernel is sought by lattice reduction, or from zeros.
MAX_DIMENSION = 120
# The entries of a face may be multiples of the quotients of so many irrational coefficients.
FACE_CONSTANTS = 8

# A proof by cliques lowers the bound by each of these shares in turn.
CLIQUE_LOSSES = (5e-7, 4e-6)
# It solves again for the terms within so many steps of a weak one, or for all if that is over this share.
WINDOW_STEPS = (3, 20)
WINDOW_SHARE = 0.4
# Its solves may add up to this many of the whole identity.
CLIQUE_SOLVES = 10
# Exact elimination takes pivots of at least this share of the best. Beyond the usual limit on exact work, it
# gets so many products for each coefficient.
PIVOT_SHARE = 0.1
ELIMINATION_FILL = 50

# A claim that the check leaves in doubt gets a rational proof up to this many Gram entries and solves.
PROOF_ENTRIES = 12_000
PROOF_SOLVES = 16
# With more blocks in φ₀, the proof by cliques is many times as quick.
PROOF_CLIQUES = 40
# Exact values for a model's unknowns are sought up to this many equations, where a solve takes seconds.
PROOF_ROWS = 4000
