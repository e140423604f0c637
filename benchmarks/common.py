"""A plain photograph at any depth, the benchmarks' clock and their tables."""

import os
import platform
import re
import statistics
import subprocess
import sys
import time
from pathlib import Path

import cv2
import numpy as np
from skimage import data

SIZE = 3000, 4000


def photograph(dtype=np.uint8, size=SIZE):
    """Enlarge a CC0 photograph, and add sensor noise of two 8-bit levels."""
    top = np.iinfo(dtype).max
    values = cv2.resize(data.coffee().astype(np.float32), size[::-1], interpolation=cv2.INTER_CUBIC)
    values += 2 * np.random.default_rng(0).standard_normal(values.shape, np.float32)
    values *= top / 255
    return np.rint(values.clip(0, top, out=values), out=values).astype(dtype)


def medians(cases, rounds):
    """Time the cases in turn, so that a slow moment of the machine falls on all alike."""
    seconds = {name: [] for name in cases}
    for _ in range(rounds + 1):
        for name, case in cases.items():
            start = time.perf_counter()
            case()
            seconds[name].append(time.perf_counter() - start)
    return {name: statistics.median(times[1:]) for name, times in seconds.items()}


def in_new_process(code, **variables):
    """Return the number that `code` prints."""
    command, environment = [sys.executable, "-c", code], os.environ | variables
    return float(subprocess.check_output(command, env=environment, cwd=Path(__file__).parent))


def resident(field):
    """Return VmRSS, or its peak VmHWM, in bytes. Linux only."""
    return 1024 * int(re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[1])


def print_table(header, rows):
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    for row in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(row)} |")


def through(space, back, equalise, image):
    """Equalise the first channel of another colour space, as OpenCV's users do."""
    converted = cv2.cvtColor(image, space)
    converted[..., 0] = equalise(converted[..., 0])
    return cv2.cvtColor(converted, back)


def clahe(image):
    return through(cv2.COLOR_RGB2LAB, cv2.COLOR_LAB2RGB, cv2.createCLAHE(2, (8, 8)).apply, image)


def equalize_hist(image):
    return through(cv2.COLOR_RGB2YCrCb, cv2.COLOR_YCrCb2RGB, cv2.equalizeHist, image)
