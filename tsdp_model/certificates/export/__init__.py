"""Exact proofs as files for Lean 4, for Coq and for LaTeX."""
