"""The numerical core. It does not depend on file formats, napari or Qt."""
