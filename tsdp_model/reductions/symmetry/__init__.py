"""Smaller blocks from the changes of variables that leave a problem as it is."""
