"""The functions that users call. They work on every kind of signal through the backends."""
