"""Loops of convex solves for a model that is not convex: bisection and alternation."""
