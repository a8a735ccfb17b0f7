"""Terms that are no polynomials: what they are, their values, and the way back from their variables."""
