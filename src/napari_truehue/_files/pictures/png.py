"""PNG, read through imagecodecs because Pillow cuts 16-bit colour to 8 bits."""

import io
import math
import struct
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any, cast

import imagecodecs
import numpy as np
from PIL import Image, PngImagePlugin

from ..._errors import BadValueError
from ..._pixels.arrays import Array
from ..._pixels.work import Progress
from ..convert import grey_alpha_as_rgba, matching_profile
from ..formats import FORMATS
from ..image_file import StoredImage, check_size, depth_range
from ..records import KEY, parse_record, record_text
from ..safe_writing import create
from ..units import METRES_PER_INCH, read_resolution
from .exif import as_exif_says, read_exif
from .pillow import read_frames

_TEXT_START = KEY.encode() + bytes(5)  # keyword, not compressed, no language
_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_COLOUR_TYPES = {1: 0, 2: 4, 3: 2, 4: 6}  # by the samples in a pixel
_UP_FILTER = 2
_IDAT_BYTES = 1 << 20  # some readers refuse a huge chunk
_LARGEST_PROFILE = 1 << 26  # real ones have a few MB at most
_COLOUR_CHUNKS = b"cICP", b"sRGB", b"gAMA", b"cHRM", b"mDCV"


def read_png(path: Path, max_pixels: int | None) -> StoredImage:
    """Read a still or animated PNG at its full depth."""
    with path.open("rb") as file:
        width, height, bits = struct.unpack(">IIB", file.read(25)[16:])
    check_size((height, width), max_pixels)
    raw = path.read_bytes()
    chunks = _chunks(raw)
    frames, timing = _frames(raw, b"acTL" in chunks, bits, max_pixels)
    traits = ["16 bits"] if bits == 16 else []
    if frames.ndim == 4 and frames.shape[-1] == 2:
        frames = grey_alpha_as_rgba(frames)
        traits.append("grey with alpha")
    resolution = {}
    profile = None
    notes: tuple[str, ...] = ()
    if b"pHYs" in chunks:
        x, y, metres = struct.unpack(">IIB", chunks[b"pHYs"])
        resolution = read_resolution(x, y, "m" if metres else "")
    if b"iCCP" in chunks:
        packed = chunks[b"iCCP"].partition(b"\0")[2][1:]
        with suppress(zlib.error):
            profile = zlib.decompressobj().decompress(packed, _LARGEST_PROFILE)
        notes = () if profile else ("Its colour profile is damaged, and was left out.",)
    image = StoredImage(
        levels=(frames if len(frames) > 1 else frames[0],),
        axes=("T" if len(frames) > 1 else "") + "YXS"[: frames.ndim - 1],
        value_range=depth_range(frames.dtype),
        icc_profile=matching_profile(profile, frames.ndim == 4),
        record=parse_record(chunks.get(b"iTXt", b"").removeprefix(_TEXT_START)),
        traits=tuple(traits),
        notes=notes,
        **timing,
        png_colour={name: chunks[name] for name in _COLOUR_CHUNKS if name in chunks},
        **resolution,
    )
    return as_exif_says(image, read_exif(lambda: _exif(chunks.get(b"eXIf", b""))))


def _exif(chunk: bytes) -> Image.Exif:
    exif = Image.Exif()
    exif.load(chunk)
    return exif


def _frames(
    raw: bytes, is_animated: bool, bits: int, max_pixels: int | None
) -> tuple[Array, dict[str, Any]]:
    """Return the frames, stacked, and their times as keywords for `StoredImage`."""
    if not is_animated:
        return imagecodecs.png_decode(raw)[None], {}
    frames, timing = read_frames(PngImagePlugin.PngImageFile(io.BytesIO(raw)), max_pixels)
    if bits == 16:  # which Pillow rounds to 8
        deep = imagecodecs.apng_decode(raw)
        is_stack = deep.shape[1:3] == frames.shape[1:3]
        frames = deep[-len(frames) :] if is_stack else deep[None]
    return frames, timing


def _chunks(raw: bytes) -> dict[bytes, bytes]:
    """Return the chunks that describe the pixels, having checked that the file is whole."""
    chunks: dict[bytes, bytes] = {}
    start = 8
    while start + 12 <= len(raw):
        length, kind = struct.unpack_from(">I4s", raw, start)
        if kind == b"IEND":
            return chunks
        if kind != b"IDAT" and (kind != b"iTXt" or raw.startswith(_TEXT_START, start + 8)):
            chunks[kind] = raw[start + 8 : start + 8 + length]
        start += length + 12
    raise BadValueError("the file is truncated")


def write_png(path: Path, image: StoredImage, compress: bool, progress: Progress) -> None:
    """Write an 8- or 16-bit PNG, with the ICC profile, colour chunks, resolution and record."""
    pixels = np.asarray(image.data)
    (height, width) = pixels.shape[:2]
    samples = math.prod(pixels.shape[2:])
    header = struct.pack(">IIBB3x", width, height, 8 * pixels.itemsize, _COLOUR_TYPES[samples])
    chunks: list[tuple[bytes, bytes]] = [(b"IHDR", header), *image.png_colour.items()]
    if image.significant_bits:
        chunks.append((b"sBIT", bytes([image.significant_bits] * samples)))
    if image.icc_profile:
        chunks.append((b"iCCP", b"profile\0\0" + zlib.compress(image.icc_profile)))
    if (dpi := image.resolution) and max(dpi) <= FORMATS["png"].finest_dpi:
        x, y = (round(each / METRES_PER_INCH) for each in dpi)
        chunks.append((b"pHYs", struct.pack(">IIB", x, y, 1)))
    elif aspect := image.pixel_aspect:
        chunks.append((b"pHYs", struct.pack(">IIB", aspect.denominator, aspect.numerator, 0)))
    if image.record:
        chunks.append((b"iTXt", _TEXT_START + record_text(image.record).encode()))
    packed = _deflated(pixels, compress)
    chunks += [
        (b"IDAT", packed[at : at + _IDAT_BYTES]) for at in range(0, len(packed), _IDAT_BYTES)
    ]
    with create(path) as file:
        file.write(_SIGNATURE)
        for kind, body in (*chunks, (b"IEND", b"")):
            checksum = zlib.crc32(body, zlib.crc32(kind))
            file.write(struct.pack(">I", len(body)) + kind + body + struct.pack(">I", checksum))


def _deflated(pixels: Array, compress: bool) -> bytes:
    """Return the IDAT data: the rows under PNG's Up filter, compressed with libdeflate.

    On photographs this is as small as what libpng makes, in a quarter of the time.
    """
    stored = np.ascontiguousarray(pixels, pixels.dtype.newbyteorder(">"))
    rows = stored.reshape(len(stored), -1).view(np.uint8)
    filtered = np.empty((len(rows), 1 + rows.shape[1]), np.uint8)
    filtered[:, 0] = _UP_FILTER
    filtered[0, 1:] = rows[0]
    np.subtract(rows[1:], rows[:-1], out=filtered[1:, 1:])
    return bytes(imagecodecs.deflate_encode(cast(bytes, filtered.reshape(-1)), level=int(compress)))
