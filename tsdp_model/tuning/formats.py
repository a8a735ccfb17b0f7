"""The sizes past which a file is refused. docs/formats.md lists them for users."""

# The largest file of each format, which takes some tens of seconds to read.
MAX_GAMS_MEGABYTES = 8
MAX_POEMA_MEGABYTES = 32
MAX_SDPA_MEGABYTES = 128

# Digits of one number, as written or as computed. Exact arithmetic slows with them.
MAX_DIGITS = 3000

# Open brackets in a GAMS expression.
MAX_NESTING = 1000
# Factors of a GAMS term that are read as one token. Being below the largest degree, it needs no check.
MAX_MONOMIAL_TOKEN = 16
# Numerals whose values are remembered, since models repeat a few coefficients many times.
REMEMBERED_NUMERALS = 4096

# How alike a key and one of POEMA's are, from 0 to 1, when it is taken for a misspelling.
MISSPELLING_SIMILARITY = 0.8

# What a few characters may ask for: variables of POEMA, blocks of SDPA, or equalities for an ordered set.
MAX_OBJECTS = 100_000
# Roughly what CVXPY needs to compile one entry of a block, zero or not.
BYTES_PER_SDPA_ENTRY = 200

# Pyomo computes with floats, so x/3 arrives as 0.3333333333333333*x. A float with this many digits is taken
# for a fraction within so many units in its last place, if one so simple is that unlikely to be there by
# luck.
COMPUTED_DIGITS = 13
COMPUTED_ULPS = 2
CHANCE_OF_A_FRACTION = 1e-4
# How wrong a fixed Pyomo variable may be unless it is whole, and the most by which a constraint on such
# variables may be missed. Pyomo's own NL writer allows the same.
FIXED_CONSTRAINT_MISS = 1e-8
