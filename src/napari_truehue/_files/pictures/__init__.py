"""Formats that hold one picture: PNG, JPEG, WebP and BMP."""
