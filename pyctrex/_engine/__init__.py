"""What makes the selectors fast. `pyctrex.reference` has the method itself."""
