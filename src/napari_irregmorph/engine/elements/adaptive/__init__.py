"""Elements that differ from place to place, and the measures that steer them."""
