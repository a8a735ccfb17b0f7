"""From a floating-point identity to a rational one that can be checked with no tolerance."""
