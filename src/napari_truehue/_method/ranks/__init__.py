"""Giving each pixel the level of its rank without a sort: arithmetic, not part of the paper.

`keys` packs a pixel's place in the order into an integer and counts these in buckets. `selection`
finds the key at each cut between two levels. `lookup` and `marks` are its inner loops.
"""
