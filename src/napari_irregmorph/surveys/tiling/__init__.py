"""Splitting a survey into tiles, computing them, and joining their results."""
