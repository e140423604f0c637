"""Dtype, range and axis rules, and the reading of an image tile by tile."""
