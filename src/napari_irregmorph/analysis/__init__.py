"""Whole jobs that are made of operators."""
