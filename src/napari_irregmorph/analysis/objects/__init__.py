"""Labelled objects: their measurements and their outlines."""
