"""Structuring elements: the classes that users call, and their geometry."""
