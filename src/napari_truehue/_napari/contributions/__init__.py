"""What napari.yaml offers besides widgets: a reader, two writers and the samples."""
