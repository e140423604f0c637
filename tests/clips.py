"""Simulated clips, and writing them as other programs would."""

from fractions import Fraction

import av
import numpy as np
from scenes import mottle, noisy


def tissue(shape=(96, 128), seed=0, colour=(130, 70, 55)):
    pattern = 1 + 0.15 * mottle(shape, 6, seed) + 0.08 * mottle(shape, 1.5, seed + 1)
    return pattern[..., None] * np.array(colour)


def pan(frames=40, shape=(96, 128), flicker=0.0, seed=0, colour=(130, 70, 55), step=1):
    """Return a clip that moves `step` pixels a frame, under a lamp that varies by `flicker`."""
    scene = tissue((shape[0], shape[1] + step * frames), seed, colour)
    gains = np.exp(np.random.default_rng(seed).normal(0, flicker, frames))
    views = (scene[:, step * n : step * n + shape[1]] for n in range(frames))
    return noisy(np.array([view * gain for view, gain in zip(views, gains, strict=True)]))


def brightness(clip):
    return np.log(np.reshape(clip, (len(clip), -1)).mean(axis=1))


def flicker_of(clip):
    return np.diff(brightness(clip), 2).std()


def write_clip(
    path,
    frames,
    codec="libx264",
    pix_fmt="yuv420p",
    *,
    times=None,
    sound=None,
    muxer=None,
    container_options=None,
    prepare=lambda stream: None,
    **options,
):
    """Write RGB arrays or PyAV frames at 25 a second, or at `times`. `sound` names a codec."""
    frames = [av.VideoFrame.from_ndarray(x, "rgb24") if hasattr(x, "shape") else x for x in frames]
    with av.open(path, "w", muxer, container_options=container_options) as output:
        stream = output.add_stream(codec, 25, options=options)
        encoder = stream.codec_context
        encoder.width, encoder.height, encoder.pix_fmt = frames[0].width, frames[0].height, pix_fmt
        tick = encoder.time_base = Fraction(1, 25 if times is None else 1000)
        prepare(stream)
        if sound:
            track = output.add_stream(sound, 48000, layout="mono")
            tone = np.sin(np.arange(1920 * len(frames), dtype=np.float32) / 20)[None] / 2
            samples = av.AudioFrame.from_ndarray(tone, "flt", "mono")
            samples.sample_rate, samples.pts = 48000, 0
            output.mux([*track.encode(samples), *track.encode()])
        for number, frame in enumerate(frames):
            frame.pts = number if times is None else round(1000 * times[number])
            frame.time_base = tick
            output.mux(stream.encode(frame))
        output.mux(stream.encode())
    return path


def sound_of(path):
    """Return a file's first sound track, with the time at which it starts."""
    with av.open(path) as container:
        parts = list(container.decode(audio=0))
    return np.concatenate([part.to_ndarray()[0] for part in parts]), parts[0].time
