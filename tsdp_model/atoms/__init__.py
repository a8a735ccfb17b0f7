"""The algebra: monomials, polynomials, bases and moments, with exact coefficients."""
