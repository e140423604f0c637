"""Time the cases that people run most, each beside what they would otherwise use.

python everyday.py times every case on each kind of picture. With files as its arguments, it times
"auto" and "retina" on those instead.
"""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import cv2
import numpy as np
from common import clahe, equalize_hist, medians, print_table
from pictures import KINDS
from skimage import img_as_float32

import napari_truehue as th

OPENCV_SCRIPT = """
import pathlib, sys, cv2
clahe = cv2.createCLAHE(2, (8, 8))
for path in sorted(pathlib.Path(sys.argv[1]).iterdir()):
    lab = cv2.cvtColor(cv2.imread(str(path)), cv2.COLOR_BGR2LAB)
    lab[..., 0] = clahe.apply(lab[..., 0])
    cv2.imwrite(f"{sys.argv[2]}/{path.stem}.png", cv2.cvtColor(lab, cv2.COLOR_LAB2BGR))
"""


def pair(ours, other, rounds=7):
    return tuple(medians({"ours": ours, "other": other}, rounds).values())


def beside_clahe(image, preset, rounds):
    return pair(partial(th.enhance, image, preset), partial(clahe, image), rounds)


def image_cases(make):
    """Yield each case's name and yardstick, with both times, for one kind of picture."""
    for name, size, rounds in ("256 x 256", (256, 256), 1001), ("1080p", (1080, 1920), 21):
        yield (f'{name}, "auto"', "CLAHE"), beside_clahe(make(size), "auto", rounds)
    for name, size in ("4 MP", (1728, 2304)), ("12 MP", (3000, 4000)):
        image = make(size)
        for preset in "auto", "retina":
            yield (f'{name}, "{preset}"', "CLAHE"), beside_clahe(image, preset, 9)
    auto, paper = partial(th.enhance, image), partial(th.enhance, image, "paper")
    audit = partial(th.audit, image, auto().image)
    yield ("12 MP, `audit`", "CLAHE"), pair(audit, partial(clahe, image))
    yield ('12 MP, "paper"', "`equalizeHist`"), pair(paper, partial(equalize_hist, image))
    yield ('12 MP, "auto", report read', "not read"), pair(lambda: auto().report, auto)
    for name, deep in ("16 bit", image * np.uint16(257)), ("float32", img_as_float32(image)):
        for preset in "auto", "paper":
            both = (partial(th.enhance, each, preset) for each in (deep, image))
            yield (f'12 MP of 8 bits as {name}, "{preset}"', "8 bit"), pair(*both, 5)


def folder_case(make):
    with tempfile.TemporaryDirectory() as name:
        inputs, ours, theirs = (Path(name, each) for each in ("in", "ours", "theirs"))
        inputs.mkdir()
        theirs.mkdir()
        image = make((2000, 3000))
        for number in range(12):
            cv2.imwrite(f"{inputs}/{number}.jpg", np.roll(image, 8 * number, 1)[..., ::-1])
        command = [Path(sys.executable).with_name("truehue"), "enhance", inputs, "-o", ours]
        script = [sys.executable, "-c", OPENCV_SCRIPT, inputs, theirs]
        runs = [*command, "--overwrite", "--quiet"], script
        times = pair(*(partial(subprocess.check_call, each) for each in runs), 3)
    return ("twelve 6 MP JPEGs to PNG by the command", "an OpenCV script"), times


def on_each_kind():
    found = [dict([*image_cases(make), folder_case(make)]) for make in KINDS.values()]
    rows = []
    for name, yardstick in found[0]:
        ours, others = np.array([each[name, yardstick] for each in found]).T
        rows.append(
            [
                name,
                f"{1000 * np.median(ours):,.0f}",
                yardstick,
                *(f"{x:.2f}" for x in ours / others),
            ]
        )
    print_table(["Case", "Milliseconds", "As a multiple of", *KINDS], rows)


def on_files(paths):
    rows = []
    for path in paths:
        times = [beside_clahe(th.read_image(path).data, p, 21) for p in ("auto", "retina")]
        rows.append([Path(path).name, *(f"{ours / other:.2f}" for ours, other in times)])
    print_table(["File", '"auto" as a multiple of CLAHE', '"retina"'], rows)


if __name__ == "__main__":
    on_files(sys.argv[1:]) if sys.argv[1:] else on_each_kind()
