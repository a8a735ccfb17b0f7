"""Identities that prove a bound: floating, exact, their verifier and their files."""
