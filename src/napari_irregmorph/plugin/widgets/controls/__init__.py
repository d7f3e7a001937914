"""The controls from which the widgets are made."""
