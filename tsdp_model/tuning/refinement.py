"""How a sparse relaxation is raised part by part. Seconds are predicted."""

# A problem is a network if it has so many variables, and this share of them are outputs.
LEAST_VARIABLES = 12
OUTPUT_SHARE = 0.6
# A problem of more variables than this is a large one.
FEW_VARIABLES = 100
# Up to this many variables of one constraint go into one clique, and share their blame.
SHORT_CONSTRAINT = 6

# The seconds that a part adds to a solve: a cubic in the number of its moments, which has this limit.
PART_SECONDS = (0.007, 0.0, 6e-7, 1e-10)
MAX_MOMENTS = 4500
# Parts are ranked by their blame for each second. A part that has no more variables than
# one short constraint counts a share of it, and so does joining two.
LONE_SHARE = 0.25
JOINED_SHARE = 0.3
# Beyond these seconds, a round takes no part that is worth less than this share of its best.
FREE_SECONDS = 0.15
LEAST_WORTH = 0.003
# A round adds at least these seconds, and its last part may take it to this many times what was wanted.
LEAST_ROUND_SECONDS = 0.5
OVERSHOOT = 1.5
# It takes at most these seconds, which also bounds its memory, and this share of the time left.
MAX_ROUND_SECONDS = 60.0
ROUND_SHARE = 0.8
# Parts are at first taken to last this many times their prediction by the clock, and never under the second.
FIRST_PACE = 2.0
LEAST_PACE = 0.3
# It takes all that it may if that is less than this many times what was wanted.
LAST_ROUND = 2.0

# Starts for the local solver from one round's moments. In a large problem, the first success ends them.
STARTS = 4
