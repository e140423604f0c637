"""The state behind the widgets, free of Qt and napari: one model for each source image."""
