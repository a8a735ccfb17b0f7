"""From a problem with algebraic terms to a polynomial one with the same points and values."""
