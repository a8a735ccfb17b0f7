"""Compiled work on one box, whose rows stay as they are: a search of its integers, or a tightening."""
