"""The proof of a bound on an unbounded set, clique by clique: in floats, and exactly where they must."""
