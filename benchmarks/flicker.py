"""Measure how much of some clips' flicker each stack mode leaves: python flicker.py CLIP..."""

import sys
import warnings
from pathlib import Path

import numpy as np
from common import print_table

import napari_truehue as th

CASES = ("auto", "steady"), ("endoscopy", "steady"), ("auto", "shared"), ("auto", "frame")


def flicker(clip):
    means = [np.asarray(clip[number]).mean() for number in range(len(clip))]
    return np.diff(np.log(means), 2).std()


def row(path):
    clip = th.read_image(path)
    before = flicker(clip.data)
    results = (th.enhance(clip.data, p, stack=s, value_range=clip.value_range) for p, s in CASES)
    return [
        Path(path).stem,
        f"{before:.3f}",
        *(f"{flicker(r.image) / before:.2f}" for r in results),
    ]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    header = ["Clip", "Its flicker", *(f'"{preset}", {stack}' for preset, stack in CASES)]
    print_table(header, list(map(row, sys.argv[1:])))
