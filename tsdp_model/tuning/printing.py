"""How much of a large object is shown, so that it fits on a screen."""

# Terms of a polynomial, coordinates of a point, or kinds of block, on one line.
MAX_TERMS = 12
# Constraints or points under one label.
MAX_LINES = 10
# Characters of a term in a proof's claim, beyond which it gets a number and a line of its own.
MAX_INLINE = 60
