"""The public functions and the Result, which join the pipeline to files and analysis."""
