"""Identities that prove a bound: floating and exact, and their files."""
