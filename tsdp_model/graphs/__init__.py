"""Graphs and permutation groups. Nothing here knows of polynomials."""
