"""PNG, through imagecodecs because Pillow cuts 16-bit colour to 8 bits."""

import struct
import zlib
from pathlib import Path

import imagecodecs
from PIL import Image

from .convert import grey_alpha_as_rgba, matching_profile, upright
from .image_file import ImageFile, check_size, depth_range
from .pictures import read_picture
from .records import KEY, parse_record, record_text

_TEXT_START = KEY.encode() + bytes(5)  # keyword, not compressed, no language
_HEADER_END = 33
_LARGEST_PROFILE = 1 << 26


def read_png(path: Path, max_pixels: int | None) -> ImageFile:
    with path.open("rb") as file:
        width, height, bits = struct.unpack(">IIB", file.read(25)[16:])
    check_size((height, width), max_pixels)
    raw = path.read_bytes()
    chunks = _chunks(raw)
    if b"acTL" in chunks:  # animated
        return read_picture(path, max_pixels)
    pixels = imagecodecs.png_decode(raw)
    traits = ["16 bits"] if bits == 16 else []
    if pixels.ndim == 3 and pixels.shape[-1] == 2:
        pixels = grey_alpha_as_rgba(pixels)
        traits.append("grey with alpha")
    axes, size, profile = "YXS"[: pixels.ndim], {}, None
    if b"pHYs" in chunks:
        x, y, metres = struct.unpack(">IIB", chunks[b"pHYs"])
        size = {"X": 1e6 / x, "Y": 1e6 / y} if metres and x and y else {}
    if b"iCCP" in chunks:
        packed = chunks[b"iCCP"].partition(b"\0")[2][1:]
        profile = zlib.decompressobj().decompress(packed, _LARGEST_PROFILE)
    exif = Image.Exif()
    exif.load(chunks.get(b"eXIf", b""))
    if (orientation := exif.get(0x0112, 1)) != 1:
        pixels, size = upright(pixels, axes, size, orientation)
        traits.append("an orientation tag")
    return ImageFile(
        levels=(pixels,),
        axes=axes,
        value_range=depth_range(pixels.dtype),
        pixel_size=size,
        icc_profile=matching_profile(profile, pixels.ndim == 3),
        record=parse_record(chunks.get(b"iTXt", b"").removeprefix(_TEXT_START)),
        _traits=tuple(traits),
    )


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
    raise ValueError("the file is truncated")


def write_png(path: Path, image: ImageFile, compress: bool) -> None:
    pixels = image.data.astype(image.data.dtype.newbyteorder("="), order="C", copy=False)
    raw = bytes(imagecodecs.png_encode(pixels, level=3 if compress else 0))
    chunks = []
    if image.icc_profile:
        chunks.append((b"iCCP", b"profile\0\0" + zlib.compress(image.icc_profile)))
    per_metre = [round(1e6 / image.pixel_size[axis]) for axis in "XY" if axis in image.pixel_size]
    if len(per_metre) == 2 and max(per_metre) < 2**31:
        chunks.append((b"pHYs", struct.pack(">IIB", *per_metre, 1)))
    if image.record:
        chunks.append((b"iTXt", _TEXT_START + record_text(image.record).encode()))
    with path.open("wb") as file:
        file.write(raw[:_HEADER_END])
        for kind, body in chunks:
            checksum = zlib.crc32(kind + body)
            file.write(struct.pack(">I", len(body)) + kind + body + struct.pack(">I", checksum))
        file.write(raw[_HEADER_END:])
