"""Tunables of problems in operators."""

# Words are multiplied this many at a time, which keeps them in the cache.
CHUNK_WORDS = 1 << 14
# The memory for each letter of a word while words are being listed.
WORD_BYTES = 100
# A rule such as a² = c leaves its letters unscaled. Beyond this factor it stays a scaled constraint.
MAX_MERGE_FACTOR = 16
# Rounds in which the norms that are known bound the terms of other constraints.
NORM_ROUNDS = 3
# The memory of the three symbols of a spin.
SPIN_BYTES = 10_000
