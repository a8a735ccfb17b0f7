"""Any exact proof in real variables as a deduction from identities and signs alone, which is what an export needs.

Nothing here is trusted, since Lean or Coq checks the outcome.
"""
