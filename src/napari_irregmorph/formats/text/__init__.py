"""Delimited text, in any encoding and dialect, and Leica's PTS and PTX."""
