"""The geometry of a structuring element, and its form as data for the kernels."""
