"""The conic program that every solver reads, and what can be done with it without a solver."""
