"""The numerical core. It knows nothing of files, napari or Qt."""
