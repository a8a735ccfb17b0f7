"""Tunables of problems in operators."""

# Words are multiplied this many at a time, which keeps them in the cache.
CHUNK_WORDS = 1 << 14
# A long power is refused if, growing as it does, it would pass so many terms.
MAX_FORESEEN_TERMS = 10**8
# Rules with sums on the right may go through so many letters for one word.
MAX_REWRITTEN_LETTERS = 2 * 10**6
# The most spins of a reduced density matrix.
MAX_WINDOW = 10
# The memory of the three symbols of a spin.
SPIN_BYTES = 10_000

# An eigenvalue of a moment matrix counts towards its rank above each of these shares of the largest, in turn.
RANK_CUTOFFS = (1e-3, 1e-5, 1e-7)
# The words that matrices are read from grow in length by this share from one try to the next, or by a letter.
LENGTH_GROWTH = 0.3
# Matrices that miss a scaled relation by more than this are not worth Newton's method.
NEARLY_A_REPRESENTATION = 0.05
# Any state within this share of the largest energy from the least may be the ground state. Their means must
# then agree to the second share of the largest term.
SAME_ENERGY = 1e-9
SAME_MEAN = 1e-7

# The highest degree of a relation's repeated factor in several letters.
SYMMETRIZED_DEGREE = 4

# A bound in unbounded operators is sought on exact faces up to so many Gram entries. It backs off from the
# edge of its cones by each of these shares in turn.
FACE_ENTRIES = 150_000
FACE_LOSSES = (1e-7, 2e-6, 1e-4, 1e-2)
