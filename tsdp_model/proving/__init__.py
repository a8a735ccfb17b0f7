"""The finding of exact proofs, which is not trusted, and in `verifiers/` the checks that are."""
