"""Tunables for reading points from moments."""

# The largest moment matrix that is factored, and the highest rank at which points or matrices are read.
MAX_HANKEL_ORDER = 150
MAX_RANK = 64
# The points are rough if the diagonals hold less than this share of the matrices that multiply by the
# variables.
# Only so many coordinates of them are then read, over all points.
COMMUTING_SHARE = 0.9
ROUGH_ATOM_COORDINATES = 64
# Moments tell points apart, and a variable from 0, at this share of their size. That is the root of their
# noise.
RESOLUTION = 1e-2

# A measure's atoms must give its moments, and lie in its set, to this share.
ATOM_TOLERANCE = 1e-3
