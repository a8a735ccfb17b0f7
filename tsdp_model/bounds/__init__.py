"""Solve a relaxation, and check the answer until it is a bound that can be trusted."""
