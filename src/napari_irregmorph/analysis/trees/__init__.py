"""Single trees in airborne LiDAR, or in a canopy raster."""
