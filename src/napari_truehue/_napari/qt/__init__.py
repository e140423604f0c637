"""General Qt building blocks for the widgets: a base panel, controls, plots and a table."""
