"""Tolerances and tunables of the algebra, the lowering and the reductions."""

# Seconds for one unit of a call that cannot be interrupted, on a slow core. They only decide whether the
# call is started under a time limit.
SORT_SECONDS_PER_KEY = 1.5e-7
LOOKUP_SECONDS_PER_KEY = 1.5e-7
FILL_SECONDS_PER_ENTRY = 4e-8
PIVOTED_SECONDS_PER_FLOP = 4e-10

# Measured bytes for each Gram entry and each equation, with the first-order method, the leanest.
GRAM_ENTRY_BYTES = 300
EQUATION_BYTES = 300
# What an equation takes besides, for each level: its monomial, in several copies.
EQUATION_BYTES_PER_LEVEL = 32

# Terms that a permutation merges may cancel. What is left below this share of the largest is rounding.
CANCELLED = 1e-15

# The least-squares solve that writes the multiplier of h ≥ 0, -h ≥ 0 as a difference of squares.
DIFFERENCE_TOLERANCE = 1e-15
DIFFERENCE_ITERATIONS = 5000
