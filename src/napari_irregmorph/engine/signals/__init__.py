"""The kinds of data that operators take and return."""
