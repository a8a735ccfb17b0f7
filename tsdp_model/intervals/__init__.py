"""Interval arithmetic, and boxes that surely hold a feasible set."""
