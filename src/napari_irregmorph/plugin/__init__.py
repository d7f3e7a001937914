"""Everything that knows of napari. Only ``widgets`` knows of Qt."""
