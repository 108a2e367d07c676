"""The building blocks of R's packages, under their names."""
