"""Tunables for reading points from moments."""

# The highest rank at which points or matrices are read.
MAX_RANK = 64
# The matrices that multiply by the variables commute if their diagonals hold this share of them.
COMMUTING_SHARE = 0.9
# Moments tell points apart, and a variable from 0, at this share of their size. That is the root of their
# noise.
RESOLUTION = 1e-2

# A measure's atoms must give its moments, and lie in its set, to this share.
ATOM_TOLERANCE = 1e-3
