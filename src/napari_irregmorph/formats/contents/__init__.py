"""What a point file holds, whatever its format, and its conversion to and from a signal."""
