"""Kernels for cubic splines."""
