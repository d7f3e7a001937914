"""Dilation and erosion of arrays."""
