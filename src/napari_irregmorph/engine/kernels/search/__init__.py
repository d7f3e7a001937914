"""The search tree over scattered samples, and the searches that use it."""
