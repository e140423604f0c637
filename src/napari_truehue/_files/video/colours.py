"""From a decoded frame to RGB, by the file's own range, matrix, depth and orientation."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from av.video.frame import VideoFrame
from av.video.reformatter import ColorRange, Colorspace, Interpolation, VideoReformatter

from ..._pixels.arrays import Array
from ..._pixels.work import thread_count
from ..formats import UnsupportedError

#: Without these, FFmpeg's conversion is a grey level too dark, and differs between processors.
EXACT = (
    Interpolation.BILINEAR
    | Interpolation.ACCURATE_RND
    | Interpolation.BITEXACT
    | Interpolation.FULL_CHR_H_INT
    | Interpolation.FULL_CHR_H_INP
)
#: The code of ITU-T H.273, by which files describe their colours, for "not stated".
UNSTATED = 2
#: The matrices from Y'CbCr to RGB, by their codes in H.273.
_MATRICES = {
    1: Colorspace.ITU709,
    4: Colorspace.FCC,
    5: Colorspace.ITU601,
    6: Colorspace.ITU601,
    7: Colorspace.SMPTE240M,
    9: Colorspace.BT2020,
}
#: Players take a video that states no matrix for BT.709 if it is larger than PAL television.
_PAL = 1024, 576
#: The depths for which FFmpeg has planar formats, without alpha and with it.
_DEPTHS = (8, 9, 10, 12, 14, 16), (8, 10, 12, 16)


def planar_format(channels: int, bits: int) -> tuple[str, int]:
    """Return FFmpeg's name for grey, RGB or RGBA planes of at least `bits`, and their depth."""
    depth = next(each for each in _DEPTHS[channels == 4] if each >= bits)
    name = {1: "gray", 3: "gbrp", 4: "gbrap"}[channels]
    return (name if depth == 8 else f"{name}{depth}le"), depth


def is_high_definition(frame: VideoFrame) -> bool:
    """Tell whether a frame is so large that, if it states no matrix, BT.709 is meant."""
    return frame.width > _PAL[0] or frame.height > _PAL[1]


@dataclass(frozen=True, eq=False)
class FrameLayout:
    """How the frames of one video become arrays of (rows, columns, channels)."""

    #: The stored frames' width and height, and the rows and columns of them that are shown.
    size: tuple[int, int]
    crop: tuple[range, range]
    channels: int
    bits: int
    #: To show a frame the right way up: swap its axes, then step along each forwards or backwards.
    transposed: bool
    steps: tuple[int, int]
    #: The grey or RGB of each index, if one palette holds for all frames.
    palette: Array | None

    @classmethod
    def of(
        cls, frame: VideoFrame, crop: tuple[range, range], *, opaque: bool, one_palette: bool
    ) -> "FrameLayout":
        """Describe a video by its first frame. If it is `opaque`, any fourth channel is padding."""
        parts = frame.format.components
        channels = 3 if frame.format.has_palette else {2: 4}.get(len(parts), len(parts))
        if opaque:
            channels = min(channels, 3)
        palette = None
        if one_palette:
            palette = frame.to_ndarray()[1][:, 1:]  # without its alpha
            if (palette == palette[:, :1]).all():
                palette = palette[:, :1]
            channels = palette.shape[1]
        bits = max(part.bits for part in parts)
        if bits > 16:
            raise UnsupportedError("video with more than 16 bits", "export its frames as TIFF")
        a, b, c, d = 1, 0, 0, 1
        if (matrix := frame.side_data.get("DISPLAYMATRIX")) is not None:
            a, b, _, c, d = np.frombuffer(bytes(matrix), np.int32)[:5].tolist()
        transposed = abs(b) > abs(a)
        down, across = (b, c) if transposed else (d, a)
        steps = -1 if down < 0 else 1, -1 if across < 0 else 1
        depth = planar_format(channels, bits)[1]
        return cls((frame.width, frame.height), crop, channels, depth, transposed, steps, palette)

    @property
    def shape(self) -> tuple[int, int, int]:
        """The rows, columns and channels of a frame as it is shown."""
        height, width = map(len, self.crop)
        return (*((width, height) if self.transposed else (height, width)), self.channels)

    def pixels(self, frame: VideoFrame, converter: VideoReformatter) -> Array:
        """Return a frame's pixels over the full range of its depth, the right way up."""
        if (frame.width, frame.height) != self.size:
            raise UnsupportedError("a video whose frames change size", "cut it where they do")
        if self.palette is None:
            pixels = self._converted(frame, converter)
        else:
            pixels = self.palette[frame.to_ndarray()[0]]
        rows, columns = self.crop
        pixels = pixels[rows.start : rows.stop, columns.start : columns.stop]
        pixels = pixels.swapaxes(0, 1) if self.transposed else pixels
        return np.ascontiguousarray(pixels[:: self.steps[0], :: self.steps[1]])

    def _converted(self, frame: VideoFrame, converter: VideoReformatter) -> Array:
        stored = frame.format
        coded = not (stored.is_rgb or stored.has_palette or self.channels == 1)  # as Y'CbCr
        usual = ColorRange.MPEG if coded and "yuvj" not in stored.name else ColorRange.JPEG
        span = frame.color_range or usual
        matrix = _matrix(frame) if coded else None
        planar = converter.reformat(
            frame,
            format=planar_format(self.channels, self.bits)[0],
            interpolation=EXACT,
            src_colorspace=matrix,
            dst_colorspace=matrix,
            src_color_range=ColorRange.JPEG if self.channels == 1 else span,
            dst_color_range=ColorRange.JPEG,
            threads=thread_count(),
        )
        pixels = _interleaved(planar, np.dtype("u1" if self.bits <= 8 else "<u2"))
        if self.channels == 1 and frame.color_range == ColorRange.MPEG:
            pixels = _stretched(pixels, self.bits, 16, 235)  # which FFmpeg does not do for grey
        elif coded and self.bits > 8 and span == ColorRange.MPEG:
            # FFmpeg takes white to 255 in the upper 8 bits, with zeros after them.
            pixels[..., :3] = _stretched(pixels[..., :3], self.bits, 0, 255)
        return pixels


def _interleaved(frame: VideoFrame, dtype: np.dtype) -> Array:
    """Return a frame of `planar_format` as (rows, columns, channels), with red first.

    PyAV 19's `to_ndarray` starts threads for this, on which a forked process then waits for ever.
    """
    if len(frame.planes) == 1:
        return frame.to_ndarray()[..., None]
    planes: list[Any] = [frame.planes[part.plane] for part in frame.format.components]
    rows = (np.frombuffer(x, dtype).reshape(-1, x.line_size // dtype.itemsize) for x in planes)
    return np.stack([each[: frame.height, : frame.width] for each in rows], axis=-1)


def _stretched(pixels: Array, bits: int, black: int, white: int) -> Array:
    """Stretch a range, given as it would be at 8 bits, over all the values of a depth."""
    black, white = black << (bits - 8), white << (bits - 8)
    shares = ((np.arange(2**bits) - black) / (white - black)).clip(0, 1)
    return np.asarray(np.rint(shares * (2**bits - 1)).astype(pixels.dtype)[pixels])


def has_only_transparent_pixels(frame: VideoFrame) -> bool:
    """Tell whether a frame has alpha, and that is 0 all over."""
    has_alpha = any(part.is_alpha for part in frame.format.components)
    return has_alpha and not frame.to_ndarray(format="rgba", threads=1)[..., 3].any()


def _matrix(frame: VideoFrame) -> Colorspace:
    """Return the matrix that a frame states or, if it states none, the one that players assume."""
    if frame.colorspace in _MATRICES:
        return _MATRICES[frame.colorspace]
    if frame.colorspace not in (0, UNSTATED):  # 0 means RGB, and is a common slip for "not stated"
        raise UnsupportedError(f"its colour matrix (code {frame.colorspace})", "convert it to RGB")
    return Colorspace.ITU709 if is_high_definition(frame) else Colorspace.ITU601
