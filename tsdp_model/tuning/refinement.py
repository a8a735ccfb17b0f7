"""How a sparse relaxation is raised part by part. Seconds are predicted."""

# A problem is a network if it has so many variables, and this share of them are outputs.
LEAST_VARIABLES = 12
OUTPUT_SHARE = 0.6
# Up to this many variables of one constraint go into one clique, and share their score.
SHORT_CONSTRAINT = 6

# The seconds that a part adds to a solve: a cubic in the number of its moments.
PART_SECONDS = (0.007, 0.0, 6e-7, 1e-10)
# Parts are ranked by their scores for each second. A part that has no more variables than one short
# constraint counts this share of it, and so does joining two.
WEAK_SHARE = 0.3
# A round takes no part that is worth less than this share of its best.
LEAST_WORTH = 0.003
# A round adds at least these seconds. It may take this many times what was wanted, to fit its last part in,
# or to use up the time that is left.
LEAST_ROUND_SECONDS = 0.5
OVERSHOOT = 2.0
# It takes at most these seconds, which also bounds its memory, and this share of the time left.
MAX_ROUND_SECONDS = 60.0
ROUND_SHARE = 0.8
# Parts are at first taken to last this many times their prediction by the clock, and never under the second.
FIRST_PACE = 2.0
LEAST_PACE = 0.3
