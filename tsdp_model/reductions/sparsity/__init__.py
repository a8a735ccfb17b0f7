"""Many small blocks in place of a few large ones, at some loss."""
