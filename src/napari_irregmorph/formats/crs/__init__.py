"""Coordinate systems, their units, and projection."""
