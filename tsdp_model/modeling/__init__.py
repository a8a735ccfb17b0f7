"""SymPy in: expressions and relations to one problem record, and back to print."""
