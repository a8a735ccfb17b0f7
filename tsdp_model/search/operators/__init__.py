"""The search in operators, and in complex variables by Hermitian squares."""
