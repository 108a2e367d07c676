"""The kinds of dummies, each as a way to augment X."""
