"""Time the command on video, file to file, beside a PyAV and OpenCV script: python video.py [CLIP]

Each clip is scaled to three sizes and looped to 300 frames. Without one, a simulated clip is used.
Both programs run in a new process, with the same encoder settings, and copy no sound.
"""

import itertools
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import av
import numpy as np
from common import clahe, print_table

FRAMES = 300
CASES = [
    ("auto", (420, 288)),
    ("auto", (1280, 720)),
    ("auto", (1920, 1080)),
    ("endoscopy", (1280, 720)),
]


def encode(path, frames, size, options):
    with av.open(path, "w") as output:
        stream = output.add_stream("libx264", 25, options=options)
        codec = stream.codec_context
        (codec.width, codec.height), codec.thread_type = size, "AUTO"
        for pixels in frames:
            output.mux(stream.encode(av.VideoFrame.from_ndarray(pixels, "rgb24")))
        output.mux(stream.encode())


def script(source, target, *options):
    """Do what a user of OpenCV would."""
    with av.open(source) as clip:
        stream = clip.streams.video[0]
        codec = stream.codec_context
        codec.thread_type = "AUTO"
        frames = (clahe(frame.to_ndarray(format="rgb24")) for frame in clip.decode(stream))
        encode(target, frames, (codec.width, codec.height), dict(map(str.split, options)))


def make_clip(path, source, size, count):
    """Write `count` frames of a clip at another size, going forwards and backwards through it."""
    if source:
        with av.open(source) as clip:
            frames = list(itertools.islice(clip.decode(video=0), FRAMES))
    else:
        from napari_truehue._napari.contributions.samples import clip

        frames = [av.VideoFrame.from_ndarray(each, "rgb24") for each in clip()[0][0]]
    looped = itertools.islice(itertools.cycle(frames + frames[::-1]), count)
    scaled = (each.to_ndarray(width=size[0], height=size[1], format="rgb24") for each in looped)
    encode(path, map(np.ascontiguousarray, scaled), size, {"crf": "18", "preset": "veryfast"})


def run(*command):
    """Return a program's seconds and its peak memory in GB. Linux only."""
    start = time.perf_counter()
    process = subprocess.Popen([sys.executable, *map(str, command)], stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, command
    return time.perf_counter() - start, usage.ru_maxrss * 1024 / 1e9


def main(source):
    from napari_truehue._files.video.write import H264

    rows, options = [], [f"{name} {value}" for name, value in H264.items()]
    with tempfile.TemporaryDirectory() as folder:
        clip, out = Path(folder, "clip.mp4"), Path(folder, "out.mp4")

        def ours(preset):
            program = Path(sys.executable).with_name("truehue")
            return run(
                program, "enhance", clip, "-o", out, "--preset", preset, "--overwrite", "--quiet"
            )

        def make(size, count):  # in another process, whose memory the next ones do not inherit
            run(__file__, "--make", clip, source, *size, count)

        make(CASES[0][1], 30)
        ours("auto"), ours("endoscopy")  # compile the kernels
        for preset, size in CASES:
            make(size, FRAMES)
            theirs = run(__file__, "--script", clip, out, *options)[0]
            seconds, peak = ours(preset)
            figures = f"{seconds:.1f}", f"{theirs:.1f}", f"{seconds / theirs:.2f}", f"{peak:.2f}"
            rows.append([f'"{preset}", {size[0]} x {size[1]}', *figures])
        make(size, 3 * FRAMES)
        seconds, peak = ours(preset)
        rows.append(["the last, three times as long", f"{seconds:.1f}", "", "", f"{peak:.2f}"])
    print_table(["Case", "Seconds", "The script's", "Ratio", "Peak GB"], rows)


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["--script", *arguments]:
            script(*arguments)
        case ["--make", path, source, width, height, count]:
            make_clip(path, source, (int(width), int(height)), int(count))
        case sources:
            main(*sources or [""])
