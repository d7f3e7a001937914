"""Complete analyses that are built from the operators."""
