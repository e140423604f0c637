"""Time `enhance` on 12 MP at other depths and sizes, and measure its memory and first call."""

import statistics
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from common import in_new_process, medians, photograph, print_table, resident

import napari_truehue as th


def extra_memory(path):
    """Return the peak beyond the input in bytes a pixel, once the kernels are loaded."""
    image = np.load(path)
    th.enhance(image[:300], "paper")  # several tiles, or other kernels would be loaded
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
    ours = {
        "half the image flat black": partial(paper, half_black),
        "16 bit": partial(paper, photograph(np.uint16)),
        "`denoise=1`": partial(paper, image, denoise=1),
        "ten times the pixels": partial(paper, photograph(size=(9487, 12649))),
    }
    seconds = medians({"usual": partial(paper, image)} | ours, rounds=5)
    usual = seconds["usual"]
    rows = []
    for name in ours:
        rows.append([name, f"{1000 * seconds[name]:.0f} ms", f"{seconds[name] / usual:.2f}"])

    with tempfile.TemporaryDirectory() as folder:
        np.save(path := f"{folder}/image.npy", image)
        memory = in_new_process(f"import speed; print(speed.extra_memory({path!r}))")
        rows.append(["peak memory beyond the input", f"{memory:.1f} bytes a pixel", ""])
        code, caches = FIRST_CALL.format(path), [f"{folder}/{n}" for n in range(3)]
        cold, cached = (
            statistics.median(in_new_process(code, NUMBA_CACHE_DIR=each) for each in caches)
            for _ in range(2)
        )
    rows.append(["import and first call, kernels cached", f"{cached:.1f} s", ""])
    rows.append(["the same, not yet compiled", f"{cold:.1f} s", ""])
    print_table(["Case", "Measured", "As a multiple of the plain case"], rows)


if __name__ == "__main__":
    main()
