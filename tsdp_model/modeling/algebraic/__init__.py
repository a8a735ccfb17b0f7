"""Terms that are no polynomials: what they are, their values and ranges, and the way back."""
