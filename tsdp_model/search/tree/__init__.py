"""Branch and bound: one tree, and the parts that a search or a proof plugs into it."""
