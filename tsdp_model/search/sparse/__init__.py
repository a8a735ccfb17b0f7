"""The relaxations of a sparse problem that are raised on some of its cliques only."""
