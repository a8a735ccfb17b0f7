"""Sparse SDPA, the format that most semidefinite solvers take, in both directions."""
