"""Estimates of an image's background and white point, made from a small sample of its pixels."""
