"""Illumination correction and white balance, which precede the ordering and are not in the paper.

Each is fitted once on an overview and kept as a small table over the picture, so that any tile,
pyramid level or worker can evaluate it alone. One gain for R, G and B keeps hue; only a white
balance uses three.
"""
