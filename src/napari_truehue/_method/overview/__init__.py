"""A small sample of an image, and the array operations with which it is judged.

`sample` holds the `Overview` and its channel values. `masks` counts and outlines flagged pixels,
and `squares` filters over the square round each pixel. Nothing here decides about a picture.
"""
