"""Results, their warnings and their pictures."""
