"""Tunables for reading points from moments."""

# The largest moment matrix that is factored, and the highest rank at which points or matrices are read.
MAX_HANKEL_ORDER = 150
MAX_RANK = 64
# The points are rough if the diagonals hold less than this share of the matrices that multiply by the
# variables.
# Only so many coordinates of them are then read, over all points.
COMMUTING_SHARE = 0.9
ROUGH_ATOM_COORDINATES = 64
# Eigenvalues below this share of the largest count as 0. Solvers leave errors near the root of their
# tolerance in the moments.
EXTRACTION_RANK_TOLERANCE = 1e-4
# A negative eigenvalue beyond this share of the largest shows that no measure has these moments.
NO_MEASURE_SHARE = 1e-2
# A variable that stays near 0 is scaled as if it had this share of the largest one's size, and never by 0.
LEAST_SCALE_SHARE = 1e-2
LEAST_SCALE = 1e-30


# A measure whose mass is below this is the zero measure.
NO_MASS = 1e-7
# Its atoms must give its moments, and lie in its set, to this share.
ATOM_TOLERANCE = 1e-3
