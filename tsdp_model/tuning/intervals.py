"""How hard a box around the feasible set is looked for."""

# So many quadratic constraints are swept as arrays, all at once.
BATCHED_RULES = 64
