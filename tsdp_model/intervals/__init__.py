"""Interval arithmetic, linear programs that it checks, and boxes that surely hold a feasible set."""
