"""Fit sources one after another, and let the dummies decide how many count."""
