"""The first-order method."""
