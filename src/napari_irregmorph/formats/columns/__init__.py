"""What the columns of a table stand for: positions, heights, values and their units."""
