"""Loops over the neighbours of samples or pixels."""
