"""Measure the presets on real photographs, beside CLAHE.

Usage: quality.py PHOTOS [SHEETS]. PHOTOS has a folder for each kind of picture, named as in
`PRESETS`. Every kind is audited. These have figures of their own too, where they are present: drive
(NN.tif with NN_vessels.gif), endoscopy, histology (ihc*), fluorescence (NAME_R.tif with NAME_G.tif
and NAME_B.tif), and lowlight (well-lit partners in lowlight/truth). With SHEETS, each picture is
written there beside its results.
"""

import sys
import warnings
from pathlib import Path

import cv2
import numpy as np
from common import clahe, print_table
from PIL import Image
from scipy import ndimage
from skimage.color import deltaE_cie76, rgb2lab
from skimage.filters import threshold_otsu

import napari_truehue as th

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import planting
import scenes

PRESETS = {
    "drive": "retina",
    "fundus": "retina",
    "retinopathy": "retina",
    "endoscopy": "endoscopy",
    "clinical": "clinical",
    "dermoscopy": "clinical",
    "histology": "brightfield",
    "smear": "brightfield",
    "noglass": "brightfield",
    "fluorescence": "fluorescence",
    "confluent": "fluorescence",
    "lowlight": "low-light",
}
WITH_BLOOD = "retina", "endoscopy", "clinical"


def pictures(folder, pattern="*.*"):
    paths = [
        path
        for path in sorted(folder.glob(pattern))
        if path.suffix != ".gif" and path.parent.name != "video"
    ]
    images = {path: th.read_image(path).data for path in paths}
    # OpenCV's Lab takes no more than 8 bits.
    usable = {path: x for path, x in images.items() if x.ndim == 3 and x.dtype == np.uint8}
    return {path: np.ascontiguousarray(x[..., :3]) for path, x in usable.items()}


def methods(preset):
    return {
        "input": lambda image: image,
        "CLAHE": clahe,
        '"auto"': lambda image: th.enhance(image).image,
        "preset": lambda image: th.enhance(image, preset).image,
    }


def rows(title, names, preset, cases, measure, summaries=None):
    """One row for each figure of `measure(image, result, *more)`: its mean over the cases."""
    columns = [
        np.array([measure(image, method(image), *more) for image, *more in cases])
        for method in methods(preset).values()
    ]
    for n, name in enumerate(names):
        summary = (summaries or {}).get(name, np.mean)
        yield [f"{title}: {name}", preset, *(f"{summary(each[:, n]):.2f}" for each in columns)]


def saturation(rgb):
    return 1 - rgb.min(axis=-1) / rgb.mean(axis=-1).clip(1e-9)


def on_vessels(image, out, vessels):
    field = ndimage.binary_erosion(image[..., 0] > 40, iterations=5)
    distance = ndimage.distance_transform_edt(~vessels)
    ring = out[..., 1][field & (distance >= 2) & (distance <= 6)]
    contrast = ring.mean() - out[..., 1][field & vessels].mean()
    light = ndimage.gaussian_filter(image.mean(axis=-1), 5)
    disc = light > np.quantile(light[field], 0.99)
    kept = saturation(out[disc]).mean() / saturation(image[disc]).mean()
    return contrast / ring.std(), contrast, scenes.hue_shift(image, out, field), kept


def on_mucosa(image, out):
    before, after = (rgb2lab(each)[..., 0] for each in (image, out))
    field = ndimage.binary_erosion(ndimage.gaussian_filter(before, 2) > 6, iterations=8)
    detail = ndimage.gaussian_filter(after, 1) - ndimage.gaussian_filter(after, 4)
    plain = field & ~ndimage.binary_dilation(image.min(axis=-1) > 200, iterations=8)
    shadows = field & (before < np.quantile(before[field], 0.15))
    white = out[image.min(axis=-1) >= 250]
    return np.abs(detail[plain]).mean(), after[shadows].mean(), white.mean() if white.size else 255


def psnr(image, out, truth):
    return [10 * np.log10(255**2 / np.mean((out.astype(float) - truth) ** 2))]


def casts(slide):
    """Return the largest mean delta E between copies in the tissue, and the dimmest glass."""
    glass = ndimage.binary_erosion(slide.min(axis=-1) > np.quantile(slide.min(axis=-1), 0.9) - 8)
    tissue = slide.mean(axis=-1) < slide[glass].mean() - 25
    cells = []
    for method in methods("brightfield").values():
        outs = [method(copy) for copy in scenes.under_four_lamps(slide)]
        labs = [rgb2lab(out[tissue]) for out in outs]
        worst = max(deltaE_cie76(one, other).mean() for one in labs for other in labs)
        cells.append((f"{worst:.2f}", f"{min(out[glass].mean(axis=0).min() for out in outs):.1f}"))
    for name, row in zip(
        ("delta E of tissue", "dimmest glass"), zip(*cells, strict=True), strict=True
    ):
        yield [f"four lamps: {name}", "brightfield", *row]


def merges(folder):
    """One row for each set of channels. Cells and ground are told apart in the raw channels."""
    for red in sorted(folder.glob("*_R.tif")):
        name = red.stem.removesuffix("_R")
        planes = [th.read_image(folder / f"{name}_{c}.tif").data for c in "RGB"]
        planes = np.stack([np.atleast_3d(each).max(axis=-1) for each in planes])  # some are RGB
        merged = th.merge(planes, ["red", "green", "blue"])
        result = th.enhance(merged, "fluorescence")
        smooth = ndimage.gaussian_filter(planes.astype(float), (0, 1, 1))
        cells = np.any([each > threshold_otsu(each) for each in smooth], axis=0)
        ground = (total := smooth.sum(axis=0)) < np.quantile(total, 0.2)
        brightness, lit = result.image.max(axis=-1), result.image.any(axis=-1) & merged.any(axis=-1)
        before, after = (x[lit] / x[lit].sum(axis=-1)[:, None] for x in (merged, result.image))
        shares = result.upper.mean(), brightness[cells].mean(), brightness[ground].mean()
        yield [name, f"{abs(after - before).max():.0e}", *(f"{each:.1%}" for each in shares)]


def viewed(image, side=800):
    """Return a picture of at most `side` pixels a side; `scenes.looks` measures it at 800."""
    factor = min(1, side / max(image.shape[:2]))
    return cv2.resize(image, None, fx=factor, fy=factor, interpolation=cv2.INTER_AREA)


def losses(photos, preset):
    """Return a row for one preset: the worst that it hides and dulls, and how its results look."""
    figures = []
    for image in (x for kind in kinds_for(preset) for x in pictures(photos / kind).values()):
        result = th.enhance(image, preset)
        ours, theirs = (
            scenes.looks(viewed(image), viewed(x)) for x in (result.image, clahe(image))
        )
        figures.append([result.audit.hidden_percent, result.audit.dulled_percent, *ours, *theirs])
    hidden, dulled, *looks = np.transpose(figures)
    names = "Redness", "Structure", "Grain"
    judged = {
        name: [f"{figure:.2f}" for figure in (np.median(ours), worst(ours), np.median(theirs))]
        for name, ours, theirs, worst in zip(
            names, looks[:3], looks[3:], (min, min, max), strict=True
        )
        if name != "Redness" or preset in WITH_BLOOD
    }
    return [preset, str(len(figures)), f"{hidden.max():.1f}%", f"{dulled.max():.1f}%"], judged


def planted_spots(photos, name, kinds, enhance):
    """Return a row of how much of their step in L* spots keep, in pictures 320 pixels wide."""
    images = (viewed(x, 320) for kind in kinds for x in pictures(photos / kind).values())
    kept = np.array([spot[0] for x in images for spot in planting.shares_kept(x, enhance)])
    return [name, str(len(kept)), f"{np.mean(kept < 0.7):.1%}", f"{kept.min():.2f}"]


def kinds_for(preset):
    """Return the kinds of picture that a preset is meant for."""
    preset = {"fundus": "retina", "histology": "brightfield"}.get(preset, preset)
    return [kind for kind, fitting in PRESETS.items() if fitting == preset] or list(PRESETS)


def write_sheet(path, image, folder):
    outs = [method(image) for method in methods(PRESETS.get(path.parent.name, "auto")).values()]
    folder.mkdir(parents=True, exist_ok=True)
    name = folder / f"{path.parent.name}-{path.stem}.png"
    cv2.imwrite(str(name), np.vstack([np.hstack(outs[:2]), np.hstack(outs[2:])])[..., ::-1])


def main(photos, sheets=None):
    warnings.simplefilter("ignore")
    photos = Path(photos)
    measured = [losses(photos, preset) for preset in dict.fromkeys(PRESETS.values())]
    print_table(["Preset", "Pictures", "Most hidden", "Most dulled"], [row for row, _ in measured])
    looks = [[row[0], name, *cells] for row, judged in measured for name, cells in judged.items()]
    print_table(["Preset", "Figure", "Median", "Worst", "CLAHE's median"], looks)
    spots = [planted_spots(photos, "CLAHE", PRESETS, clahe)]
    for preset in ("auto", "compressed", "fundus", "histology", *dict.fromkeys(PRESETS.values())):
        spots.append(planted_spots(photos, preset, kinds_for(preset), methods(preset)["preset"]))
    print_table(["Method", "Spots", "Under 0.7", "Worst"], spots)
    if (photos / "drive").is_dir():
        own_figures(photos)
    for path, image in pictures(photos, "*/*.*").items() if sheets else ():
        write_sheet(path, image, Path(sheets))


def own_figures(photos):
    """Print the figures that need labelled vessels, well-lit partners or separate channels."""
    table = []
    drive = [
        (image, np.array(Image.open(path.with_name(f"{path.stem}_vessels.gif")).convert("L")) > 0)
        for path, image in pictures(photos / "drive").items()
    ]
    names = [
        "contrast-to-noise",
        "raw contrast",
        "hue shift (°)",
        "least saturation kept in a disc",
    ]
    table += rows("DRIVE", names, "retina", drive, on_vessels, {names[-1]: np.min})
    views = [(image,) for image in pictures(photos / "endoscopy").values()]
    names = ["fine detail (L*)", "shadows (L*)", "dimmest white"]
    table += rows("endoscopy", names, "endoscopy", views, on_mucosa, {names[-1]: np.min})
    for preset in ("retina", "endoscopy"):
        spot = [(scenes.dark_spot(),)]
        table += rows(
            "dark spot", ["halo", "contrast kept"], preset, spot, scenes.halo_and_contrast
        )
    table += casts(pictures(photos / "histology", "ihc*").popitem()[1])
    truths = pictures(photos / "lowlight" / "truth")
    pairs = [(th.read_image(photos / "lowlight" / path.name).data, x) for path, x in truths.items()]
    table += rows(f"{len(pairs)} LOL pairs", ["PSNR (dB)"], "low-light", pairs, psnr)
    print()
    print_table(["Figure", "Preset", *list(methods(None))[:3], "Preset's"], table)

    print()
    header = ["Channels", "Largest change of a share of R, G or B", "U", "Cells", "Ground"]
    print_table(header, list(merges(photos / "fluorescence")))


if __name__ == "__main__":
    main(*sys.argv[1:])
