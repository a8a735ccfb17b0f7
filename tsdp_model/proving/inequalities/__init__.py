"""The search for the proof of an inequality, or for a point at which it fails. Nothing here is trusted."""
