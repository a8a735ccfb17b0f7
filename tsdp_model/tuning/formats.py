"""The sizes past which a file is refused. docs/formats.md lists them for users."""

# The largest file of each format, which takes some tens of seconds to read.
MAX_GAMS_MEGABYTES = 8
MAX_POEMA_MEGABYTES = 32
MAX_SDPA_MEGABYTES = 128
# LP, MPS, PIP, NL and QPLIB.
MAX_SOLVER_MEGABYTES = 16

# Digits of one number, as written or as computed. Exact arithmetic slows with them.
MAX_DIGITS = 3000

# Open brackets in a GAMS expression.
MAX_NESTING = 1000
# Numerals whose values are remembered, since models repeat a few coefficients many times.
REMEMBERED_NUMERALS = 4096

# What a few characters may ask for: variables, constraints, or blocks of SDPA.
MAX_OBJECTS = 100_000
# The members of one special ordered set.
MAX_MEMBERS = 2000
# Roughly what CVXPY needs to compile one entry of a block, zero or not.
BYTES_PER_SDPA_ENTRY = 200

# Pyomo computes with floats, so x/3 arrives as 0.3333333333333333*x. A float with this many digits is taken
# for a fraction within so many units in its last place, if one so simple is that unlikely to be there by
# luck.
COMPUTED_DIGITS = 13
COMPUTED_ULPS = 2
CHANCE_OF_A_FRACTION = 1e-4
