"""Giving each pixel the grey level of its rank without a full sort. This is not in the paper.

`keys` packs a pixel's place in the order into an integer and counts these in buckets. `selection`
finds the key at each cut, the rank where the grey level changes. `lookup` and `marks` are its inner
loops. `sorting` takes their place in a small image, and where nearly every bucket holds a cut.
"""
