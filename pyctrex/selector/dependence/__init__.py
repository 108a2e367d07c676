"""The correlations among columns, their clusters, and the dependency-aware penalties."""
