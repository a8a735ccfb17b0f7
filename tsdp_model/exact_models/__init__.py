"""`prove`: a solved CVXPY model in rational numbers."""
