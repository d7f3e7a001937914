"""Morphological operators and interpolation."""
