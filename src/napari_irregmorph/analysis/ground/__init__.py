"""Finding the ground in airborne LiDAR."""
