"""Compiling kernels in a background process, before the user needs them."""
