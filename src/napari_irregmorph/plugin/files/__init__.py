"""What napari's File menu calls: the reader, the writers and the samples."""
