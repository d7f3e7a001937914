"""Operators that work through a range of sizes."""
