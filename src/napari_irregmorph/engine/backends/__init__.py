"""Dilation and erosion for each kind of signal. All other operators are built on these two."""
