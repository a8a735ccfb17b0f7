"""Tolerances and tunables of the algebra, the lowering and the reductions."""

# Seconds for one unit of a call that cannot be interrupted, on a slow core. They only decide whether the
# call is started under a time limit.
SORT_SECONDS_PER_KEY = 1.5e-7
FILL_SECONDS_PER_ENTRY = 6e-8
PIVOTED_SECONDS_PER_FLOP = 4e-10

# Measured bytes for each Gram entry and each equation, with the first-order method, the leanest.
GRAM_ENTRY_BYTES = 300
# What an equation takes besides, for each level: its monomial, in several copies.
EQUATION_BYTES_PER_LEVEL = 32
# Bytes for each entry of a list on its way into an array: a letter, an exponent, an entry of a basis by
# orbits, or a term of a product.
LISTED_ENTRY_BYTES = 100

# A large block goes to the first-order method, which loses more from a lopsided basis than a few rows save.
# So it is left alone unless this share of its rows can go.
QUOTIENT_LEAST_SHARE = 0.05

# Past this least degree, elimination is quicker on rows of bits than on sets.
DENSE_DEGREE = 24

# Short orbits are repeated up to a permutation's order, so an order above this many times the number of
# variables only costs.
MAX_ORDER_PER_VARIABLE = 3
# With many variables, the search takes a permutation only if that repetition lengthens the list of variables
# by at most this factor. Otherwise many blocks that it does not shrink would be written many times.
MAX_REPETITION = 1.5
# The search for automorphisms stops with a subgroup after visiting so many edges and points, in seconds.
AUTOMORPHISM_WORK = 1e7
# A group of up to this many elements is searched whole, and from a larger one this many are drawn. There are
# fewer where elements × variables would pass the second number.
GROUP_ELEMENTS = 1500
GROUP_WORK = 600_000

# More generators than this are replaced by as many random products, since each costs a pass over the ansatz.
# Product replacement keeps as many.
MAX_GENERATORS = 16
# With more Gram entries than this, a turn that the whole group respects is worth a search of its own.
TURN_SEARCH_ENTRIES = 100_000
# The most entries of Gram tensors that a group ties together, in some seconds.
MAX_ORBIT_ENTRIES = 10_000_000
# Beyond that, the elements that normalize a turn are sought among this many drawn from the group.
NORMALIZER_DRAWS = 64
# A turn that this share of them normalizes is preferred to one with fewer orbits.
NORMALIZER_SHARE = 0.3
# A term with anticommuting letters enters the graph in each of its orders, if it has up to this many letters.
MAX_REORDERED_LETTERS = 6
# The moments of orbits are written out by ascending degree, up to this many.
MAX_WRITTEN_MOMENTS = 400_000
