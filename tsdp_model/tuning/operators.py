"""Tunables of problems in operators."""

# Words are multiplied this many at a time, which keeps them in the cache.
CHUNK_WORDS = 1 << 14
# The memory for each letter of a word while words are being listed.
WORD_BYTES = 100
# A rule such as a² = c leaves its letters unscaled. Beyond this factor it stays a scaled constraint.
MAX_MERGE_FACTOR = 16
# Rounds in which the norms that are known bound the terms of other constraints.
NORM_ROUNDS = 3
# A power with more terms than the first number is refused if, growing as it does, it would pass the second.
WATCHED_TERMS = 2000
MAX_FORESEEN_TERMS = 10**8
# The memory of the three symbols of a spin.
SPIN_BYTES = 10_000

# An eigenvalue of a moment matrix counts towards its rank above each of these shares of the largest, in turn.
RANK_CUTOFFS = (1e-3, 1e-5, 1e-7)
# Matrices are sought while the moments that they are read from are at most this many.
MAX_MOMENT_ENTRIES = 4_000_000
# The words that they are read from grow in length by this share from one try to the next, or by one letter.
LENGTH_GROWTH = 0.3
# Eigenvalues of the scaled commuting symbols that are this near belong to one point.
SAME_EIGENVALUE = 1e-2
# Matrices that miss a scaled relation by more than this are not worth Newton's method.
NEARLY_A_REPRESENTATION = 0.05
# The accuracy and the iterations of each step's linear solve.
NEWTON_ACCURACY = 1e-5
NEWTON_ITERATIONS = 100
# It then takes up to so many steps with exact errors, of which any three must shrink them to this share.
EXACT_STEPS = 80
EXACT_PROGRESS = 0.1
# A scaled inequality may bind where its eigenvalues are below this.
BINDING = 1e-4
# It runs again about a matrix's mean eigenvalue, if that is this many times the larger of its spread and 1.
FAR_CENTRE = 16

# The quotient by the equalities is left out where its dense matrix would have more entries than this.
MAX_QUOTIENT_ENTRIES = 4_000_000

# Repeated factors are sought in relations up to this degree and of so many terms. A factor in several letters
# may have this degree.
RADICAL_DEGREE = 60
RADICAL_TERMS = 5000
SYMMETRIZED_DEGREE = 4
