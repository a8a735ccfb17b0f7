"""Reductions that need not be asked for, because they never change a relaxation's value."""
