"""Measure how many planted spots the audit names, and how often it raises an alarm without one.

Usage: audit.py PHOTOS, with the folders that quality.py takes. Each picture is reduced to 900
pixels a side. It gets soft spots that are 25% darker, one at a time, at seeded places whose mean of
R, G and B is above 70. A spot is named if a place of the right kind lies within its width.
"""

import sys
import warnings
from collections import defaultdict
from pathlib import Path

import numpy as np
from common import print_table
from quality import PRESETS, pictures, planting, viewed

import napari_truehue as th

WIDTHS = 0.01, 0.04, 0.15


def is_named(before, after, kind, centre, width):
    places = th.audit(before, after).places
    distances = np.hypot(places["centroid-0"] - centre[0], places["centroid-1"] - centre[1])
    return np.any((places["kind"] == kind) & (distances < max(width, 0.02 * before.shape[1])))


def spots(image, enhanced, random):
    """Yield (case, the spot's share of the width, whether it was named)."""
    for share in WIDTHS:
        width = share * image.shape[1]
        centres = planting.places_with_room(image, max(width / 2, 2), -0.25)
        centres = centres[image[tuple(centres.T)].mean(axis=-1) > 70]
        if len(centres):
            centre = random.choice(centres)
            bell = planting.bell(image.shape, centre, width)
            sick, sick_enhanced = (planting.with_spot(x, bell, -0.25) for x in (image, enhanced))
            cases = {
                "erased": (sick, image, "hidden"),
                "added": (image, sick, "invented"),
                "erased, and enhanced": (sick, enhanced, "hidden"),
                "added, and enhanced": (image, sick_enhanced, "invented"),
            }
            for case, pair in cases.items():
                yield case, share, is_named(*pair, centre, width)


def harmless_changes(image):
    ramp = np.linspace(0.75, 1, image.shape[1])[:, None]
    changes = {f"a gamma of {gamma}": 255 * (image / 255) ** gamma for gamma in (0.7, 1.5)}
    return {**changes, "a ramp of light, from 75% to 100%": image * ramp}


def main(photos):
    warnings.simplefilter("ignore")
    random = np.random.default_rng(0)
    named, alarms = defaultdict(list), defaultdict(list)
    for kind, preset in PRESETS.items():
        for image in (viewed(x, 900) for x in pictures(Path(photos) / kind).values()):
            result = th.enhance(image, preset)
            for case, share, found in spots(image, result.image, random):
                named[case].append((share, found))
            for change, after in harmless_changes(image).items():
                places = th.audit(image, after.round().astype(np.uint8)).places
                alarms[change].append(len(places["kind"]) > 0)
            alarms["the fitting preset"].append(np.any(result.audit.places["kind"] != "dulled"))

    rows = []
    for case, (shares, found) in ((case, np.transpose(each)) for case, each in named.items()):
        rates = [found[shares == share].mean() for share in WIDTHS]
        rows.append([case, str(len(found)), *(f"{x:.0%}" for x in (found.mean(), *rates))])
    print_table(["The spot was", "Spots", "Named", *(f"{x:.0%} wide" for x in WIDTHS)], rows)
    rows = [[change, str(len(each)), str(sum(each))] for change, each in alarms.items()]
    print_table(["With no spot, after", "Pictures", "With a place"], rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
