"""All the code that depends on napari. Only ``widgets`` depends on Qt."""
