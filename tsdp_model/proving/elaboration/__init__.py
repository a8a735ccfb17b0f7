"""Any exact proof in real variables as a deduction from identities and signs alone, for export.

Nothing here is trusted, since Lean or Coq checks the outcome.
"""
