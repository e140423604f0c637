"""Estimates of an image's background and white point, made from an overview of it."""
