"""Time `enhance` on 12 MP beside the approximate tools, and measure its memory and first call."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from common import clahe, in_new_process, medians, photograph, print_table, resident
from skimage import data
from skimage.exposure import match_histograms

import napari_truehue as th


def extra_memory(path):
    """Return the peak beyond the input in bytes a pixel, once the kernels are loaded."""
    image = np.load(path)
    th.enhance(image[:200, :200], "paper")
    Path("/proc/self/clear_refs").write_text("5")  # forget the peak so far
    before = resident("VmRSS")
    th.enhance(image, "paper")
    return (resident("VmHWM") - before) / image[..., 0].size


FIRST_CALL = """
import time, numpy
image = numpy.load({!r})
start = time.perf_counter()
import napari_truehue
napari_truehue.enhance(image, "paper")
print(time.perf_counter() - start)
"""


def main():
    image, paper = photograph(), partial(th.enhance, recipe="paper")
    half_black = image.copy()
    half_black[:, :2000] = 0
    peers = {
        "scikit-image `match_histograms`": partial(
            match_histograms, image, data.astronaut(), channel_axis=-1
        ),
        "OpenCV CLAHE through Lab": partial(clahe, image),
    }
    ours = {
        "half the image flat black": partial(paper, half_black),
        "16 bit": partial(paper, photograph(np.uint16)),
        "8-bit values times 257, as 16 bit": partial(paper, image * np.uint16(257)),
        "ten times the pixels": partial(paper, photograph(size=(9487, 12649))),
    }
    seconds = medians({"usual": partial(paper, image)} | peers | ours, rounds=11)
    usual = seconds["usual"]
    rows = [['`enhance(image, "paper")`', f"{1000 * usual:.0f} ms", ""]]
    for name in peers:
        ratio = f"TrueHue takes {usual / seconds[name]:.2f} of it"
        rows.append([name, f"{1000 * seconds[name]:.0f} ms", ratio])
    for name in ours:
        rows.append([name, f"{1000 * seconds[name]:.0f} ms", f"{seconds[name] / usual:.2f} times"])

    # A virtual machine may take back memory that lay free while the other cases ran.
    (small,), (large,) = (
        medians({"": case}, rounds=11).values()
        for case in (partial(paper, image), ours["ten times the pixels"])
    )
    name = "ten times the pixels, each size timed on its own"
    rows.append([name, f"{1000 * large:.0f} ms", f"{large / small:.2f} times"])

    with tempfile.TemporaryDirectory() as folder:
        np.save(path := f"{folder}/image.npy", image)
        memory = in_new_process(f"import speed; print(speed.extra_memory({path!r}))")
        rows.append(["peak memory beyond the input", f"{memory:.1f} bytes a pixel", ""])
        for kernels in ("not yet compiled", "cached"):
            first = in_new_process(FIRST_CALL.format(path), NUMBA_CACHE_DIR=folder)
            rows.append([f"import and first call, kernels {kernels}", f"{first:.1f} s", ""])
    print_table(["Case", "Measured", "Ratio"], rows)


if __name__ == "__main__":
    main()
