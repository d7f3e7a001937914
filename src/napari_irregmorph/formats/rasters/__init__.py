"""Elevation rasters: GeoTIFF and ESRI ASCII grids."""
