"""Run the command on slides of 0.1 and 1 gigapixel, and report its time and peak memory.

It needs about 9 GB of disk, in the folder given as its argument or else the temporary one.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import tifffile
import zarr
from common import in_new_process, print_table
from skimage import data

TILE = 512
#: A name, a suffix, the input's compression, its tiles along each side, and presets.
CASES = [
    ("OME-TIFF", ".ome.tif", None, 20, ["auto"]),
    ("OME-TIFF", ".ome.tif", None, 62, ["auto", "brightfield"]),
    ("Zarr", ".ome.zarr", None, 62, ["auto"]),
    ("JPEG-coded OME-TIFF, default compression", ".ome.tif", "jpeg", 62, ["auto"]),
]
COMMAND = """
import common
from napari_truehue._cli.main import main
assert main({!r}) == 0
print(common.resident("VmHWM"))
"""


def tiles(count):
    """Yield a disc of stained tissue on glass, with noise that differs from tile to tile."""
    rng = np.random.default_rng(0)
    tissue, glass = np.minimum(data.immunohistochemistry(), 225), np.uint8(238)
    noise = rng.integers(0, 4, (4 * TILE, 4 * TILE, 3), np.uint8)
    for row, column in np.ndindex(count, count):
        y, x = rng.integers(3 * TILE, size=2)
        inside = np.hypot(row - count / 2, column - count / 2) < 0.42 * count
        yield (tissue if inside else glass) + noise[y : y + TILE, x : x + TILE]


def make_slide(path, count, compression):
    shape = count * TILE, count * TILE, 3
    if path.suffix == ".tif":
        options = {"tile": (TILE, TILE), "compression": compression, "ome": True}
        tifffile.imwrite(path, tiles(count), shape=shape, dtype="u1", **options)
        return
    array = zarr.create_array(
        path, shape=shape, chunks=(TILE, TILE, 3), dtype="u1", compressors=None
    )
    for place, tile in zip(np.ndindex(count, count), tiles(count), strict=True):
        array.blocks[place] = tile


def run(source, suffix, *flags):
    with tempfile.TemporaryDirectory(dir=source.parent) as folder:
        arguments = ["enhance", str(source), "-o", f"{folder}/out{suffix}", "--quiet", *flags]
        start = time.perf_counter()
        peak = in_new_process(COMMAND.format(arguments))
        return f"{time.perf_counter() - start:.1f} s", f"{peak / 1e9:.2f} GB"


def main(parent=None):
    rows = []
    for kind, suffix, compression, count, presets in CASES:
        with tempfile.TemporaryDirectory(dir=parent) as folder:
            make_slide(source := Path(folder, f"slide{suffix}").resolve(), count, compression)
            flags = [] if compression else ["--no-compression"]
            for preset in presets:
                figures = run(source, suffix, "--preset", preset, *flags)
                rows.append([kind, f"{(count * TILE) ** 2 / 1e9:.2f}", preset, *figures])
    print_table(["Format", "Gigapixels", "Preset", "Time", "Peak memory"], rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
