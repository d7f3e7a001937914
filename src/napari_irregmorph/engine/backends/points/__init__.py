"""Dilation and erosion of a `Signal`."""
