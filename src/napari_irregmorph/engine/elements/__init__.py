"""Structuring elements: what users write, and the geometry that it stands for."""
