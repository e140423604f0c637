"""Figures for a paper, and the explorer's export: their panels, captions and files. No Qt."""
