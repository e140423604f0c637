"""Judging a picture against its original: by area in `visibility`, and one by one in `places`."""
