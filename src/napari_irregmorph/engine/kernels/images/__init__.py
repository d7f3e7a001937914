"""Kernels for the pixels of an image."""
