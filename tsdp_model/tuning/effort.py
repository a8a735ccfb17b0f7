"""The sizes and counts at which any optional step changes its method or gives up. None decides an answer."""

# Dense arrays are quicker than any cleverer way up to the first count of entries. A step that only may help
# builds none beyond the second, and a check none beyond the third.
QUICK_ENTRIES = 300_000
SPARE_ENTRIES = 4_000_000
MAX_ENTRIES = 25_000_000
# Operations of dense linear algebra that go unnoticed, and the most that a check may take.
QUICK_WORK = 3e7
MAX_WORK = 1e10

# Exact work that grows steeply with the variables is done up to the first number. Beyond the second a problem
# is large, and gets no step that is repeated for each variable, old or new.
FEW_VARIABLES = 40
MANY_VARIABLES = 100
# With more constraints, their derivatives are no longer dense, and they are not all looked at for one range.
MANY_CONSTRAINTS = 200
# From this order on a matrix is large, and no step factors it again and again.
LARGE_MATRIX = 150
# The most moments of a relaxation that the user did not ask for.
MANY_MOMENTS = 4500

# An equality with up to so many terms is worth solving for a variable, or splitting into factors.
FEW_TERMS = 40
# A polynomial is factored, or expanded without a second thought, up to so many terms and this degree.
MANY_TERMS = 2000
FACTORED_DEGREE = 60
# A step that only may help goes through at most so many terms, or products of terms.
SPARE_TERMS = 60_000
# Operations on fractions that go unnoticed, and those that take some seconds and are refused.
QUICK_EXACT_WORK = 6000
MAX_EXACT_WORK = 1_000_000
# One of them counts once more for every so many bits in its numbers.
BITS_PER_OPERATION = 500

# From a good start, Newton's method and its kin converge in so many steps or not at all.
FEW_STEPS = 12
# Iterations of a least-squares solve: for one such step, and for a solution with all its digits.
STEP_ITERATIONS = 150
MAX_ITERATIONS = 5000
# A solve that falls short is repeated in new units up to so many times.
RESCALINGS = 3
# Sweeps over the constraints, rounds of cuts and passes at the root go on, up to so many times, while each
# gains this share of the range or the gap that is left.
ROUNDS = 12
ROUND_GAIN = 0.1
# Random starts, or other random draws, that one attempt gets.
DRAWS = 4
# What only may help takes this share of the time: of the limit, or of the method that it would replace.
SIDE_SHARE = 0.25
