"""The contributions in napari.yaml other than widgets: a reader, two writers and sample data."""
