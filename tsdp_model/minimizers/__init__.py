"""Feasible points: likely ones from moments, better ones from local solves, and the test of them."""
