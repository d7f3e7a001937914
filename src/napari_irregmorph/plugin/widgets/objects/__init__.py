"""The parts of the Objects widget."""
