"""Dummies, drawn in full or only when they matter."""
