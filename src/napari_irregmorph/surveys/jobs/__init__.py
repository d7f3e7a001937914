"""Whole jobs on a survey: an operator, terrain products, objects and rasters."""
