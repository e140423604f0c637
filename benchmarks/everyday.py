"""Time the cases that people run most, each beside what they would otherwise use."""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import cv2
import numpy as np
from common import clahe, equalize_hist, medians, photograph, print_table

import napari_truehue as th

OPENCV_SCRIPT = """
import pathlib, sys, cv2
clahe = cv2.createCLAHE(2, (8, 8))
for path in sorted(pathlib.Path(sys.argv[1]).iterdir()):
    lab = cv2.cvtColor(cv2.imread(str(path)), cv2.COLOR_BGR2LAB)
    lab[..., 0] = clahe.apply(lab[..., 0])
    cv2.imwrite(f"{sys.argv[2]}/{path.stem}.png", cv2.cvtColor(lab, cv2.COLOR_LAB2BGR))
"""


def row(name, ours, other_name, other, rounds=11):
    own, others = medians({"ours": ours, "other": other}, rounds).values()
    digits = 1 if own < 0.02 else 0
    times = (f"{1000 * seconds:,.{digits}f} ms" for seconds in (own, others))
    return [name, next(times), f"{other_name}, {next(times)}", f"{own / others:.2f}"]


def image_rows():
    image, patch, frame = (photograph(size=s) for s in ((3000, 4000), (256, 256), (1080, 1920)))
    floats = photograph(np.uint16).astype(np.float32) / 65535
    auto, paper = partial(th.enhance, image), partial(th.enhance, image, "paper")
    local, plain = partial(clahe, image), partial(equalize_hist, image)
    by_value = partial(paper, ordering="value")
    return [
        row('256 x 256, "auto"', partial(th.enhance, patch), "CLAHE", partial(clahe, patch), 201),
        row('1080p, "auto"', partial(th.enhance, frame), "CLAHE", partial(clahe, frame), 41),
        row('12 MP, "auto"', auto, "CLAHE", local),
        row('12 MP, "retina"', partial(auto, "retina"), "CLAHE", local),
        row('12 MP, "paper"', paper, "`equalizeHist`", plain),
        row('the same, `ordering="value"`', by_value, "`equalizeHist`", plain),
        row('the same, `channel="max"`', partial(paper, channel="max"), "intensity", paper),
        row("the same, report read", lambda: paper().report, "not read", paper),
        row('12 MP float32, "auto"', partial(th.enhance, floats), "8 bit", auto),
    ]  # fmt: skip


def folder_rows():
    with tempfile.TemporaryDirectory() as name:
        inputs, ours, theirs = (Path(name, each) for each in ("in", "ours", "theirs"))
        inputs.mkdir()
        theirs.mkdir()
        image = photograph(size=(2000, 3000))
        for number in range(12):
            cv2.imwrite(f"{inputs}/{number}.jpg", np.roll(image, 99 * number, 1)[..., ::-1])
        command = [Path(sys.executable).with_name("truehue"), "enhance", inputs, "-o", ours]
        command += ["--format", "png", "--report", f"{name}/report.csv", "--overwrite", "--quiet"]
        script = [sys.executable, "-c", OPENCV_SCRIPT, inputs, theirs]
        timed = row(
            "twelve 6 MP JPEGs to PNG by the command, with `--report`",
            partial(subprocess.check_call, command),
            "an OpenCV script with CLAHE",
            partial(subprocess.check_call, script),
            rounds=3,
        )
        own, others = (sum(f.stat().st_size for f in out.glob("*.png")) for out in (ours, theirs))
    sizes = [f"{own / 1e6:.0f} MB", f"the script's, {others / 1e6:.0f} MB", f"{own / others:.2f}"]
    return [timed, ["the size of those files", *sizes]]


if __name__ == "__main__":
    print_table(["Case", "TrueHue", "Beside", "Ratio"], image_rows() + folder_rows())
