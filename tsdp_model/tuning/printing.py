"""How much of a large object is shown, so that it fits on a screen."""

# Terms of a polynomial, coordinates of a point, or kinds of block, on one line.
MAX_TERMS = 12
# Constraints or points under one label.
MAX_LINES = 10
