"""Rebuild the before/after sheet and the table of docs/scientific-images.md.

Usage: python scripts/sheet.py CMU-1-Small-Region.svs (from OpenSlide's test data)
"""

import sys

import numpy as np
from drawing import panels, put_table, save, show, with_masks
from scipy import ndimage
from skimage import data

import napari_truehue as th


def cases(slide):
    """Yield each image with the area whose level and noise matter, and that area's name."""
    retina, sky = data.retina(), data.hubble_deep_field()
    glass = np.s_[1200:2000, 50:350]
    yield "fundus", retina, ndimage.binary_erosion(retina.max(-1) < 10, iterations=5), "surround"
    yield "H&E slide", slide, glass, "glass"
    yield "H&E slide at 1/4", np.rint(slide / 4).astype(np.uint8), glass, "glass"
    yield "IHC at 1/4", data.immunohistochemistry() // 4, np.s_[:], "all"
    yield "deep field", sky, ndimage.maximum_filter(sky.mean(-1), 5) < 30, "sky"


def main(path):
    figure, axes = panels(5, 4, 13)
    rows = []
    for places, (name, image, area, label) in zip(
        axes, cases(np.asarray(th.read_image(path).data)), strict=True
    ):
        auto, paper = th.enhance(image), th.enhance(image, "paper")
        pictures = image, auto.image, with_masks(auto), paper.image
        titles = name, '"auto"', 'U under "auto"', '"paper"'
        for place, picture, title in zip(places, pictures, titles, strict=True):
            show(place, picture, title)
        levels = (picture.mean(-1)[area] for picture in (image, auto.image, paper.image))
        report = auto.report
        rows.append(
            [
                f"{name}: {label}",
                *(f"{values.mean():.1f} ± {values.std():.1f}" for values in levels),
                f"{report.upper_percent:.1f}%",
                f"{report.saturation_before:.2f} → {report.saturation_after:.2f}",
            ]
        )
    save(figure, "before-after")
    header = ["Image: area", "Before", '"auto"', '"paper"', 'U, "auto"', 'Saturation, "auto"']
    put_table("scientific-images.md", "sheet", header, rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
