"""Dilation and erosion of a `Profile` and of a `Surface`."""
