"""What all selectors share: checked X and y, the rows, the warnings and the common result."""
