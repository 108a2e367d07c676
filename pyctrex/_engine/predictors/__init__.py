"""The columns of X, read where they lie and screened."""
