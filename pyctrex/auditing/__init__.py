"""`audit`: the FDR and the power of a selector, measured on the user's own X."""
