"""Helpers that the whole package shares. Checks on input run once, at the edge."""
