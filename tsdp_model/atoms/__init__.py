"""Algebras, and their monomials, polynomials, bases and moments, with exact coefficients."""
