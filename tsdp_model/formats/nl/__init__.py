"""AMPL's `.nl` files, as text or binary."""
