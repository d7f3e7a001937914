"""Kernels for triangulations and neighbour graphs."""
