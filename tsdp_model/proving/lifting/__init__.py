"""The proof that a lifted problem stands for the user's. Nothing here is trusted: the verifier decides."""
