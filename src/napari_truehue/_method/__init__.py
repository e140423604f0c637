"""The enhancement method and its corrections, as functions on arrays with no files or viewer."""
