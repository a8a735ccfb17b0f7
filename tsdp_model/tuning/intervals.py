"""How hard a box around the feasible set is looked for."""

# Ranges are narrowed again, up to so many times, while they lose this share of their width.
SWEEPS = 12
WORTH_A_SWEEP = 0.1
# So many quadratic constraints are swept as arrays, all at once.
BATCHED_RULES = 64

# A matrix inequality gives its minors of order 2 to the box if they take at most this many products of terms.
MAX_MINOR_PRODUCTS = 100_000
