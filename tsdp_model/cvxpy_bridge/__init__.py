"""Both directions between conic programs and CVXPY: its solvers for ours, and ours for its."""
