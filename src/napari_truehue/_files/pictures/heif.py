"""HEIC and AVIF, in which phones and browsers keep photographs. Both are kinds of HEIF."""

import io
import struct
from dataclasses import replace
from pathlib import Path

import imagecodecs
import numpy as np
from PIL import AvifImagePlugin

from ..._errors import BadValueError
from ..._pixels.arrays import Array
from ..boxes import aperture_margins, boxes, within_margins
from ..colour_codes import HDR, profile_for
from ..convert import grey_alpha_as_rgba, matching_profile, straight_alpha
from ..image_file import StoredImage, check_size, depth_range, read_in_part
from .exif import as_exif_says, read_exif
from .pillow import read_frames

#: A "meta" box starts with so many bytes of version and flags.
_META_HEADER = 4
#: Coded pixels end in a set bit, or in a few bytes of padding.
_CUT_OFF = bytes(64)


def read_heic(path: Path, max_pixels: int | None) -> StoredImage:
    """Read the main picture of a HEIC file. Its decoder turns it the right way up."""
    try:
        import pillow_heif
    except ImportError:
        raise BadValueError(
            "HEIC needs pillow-heif; install it: pip install 'napari-truehue[heic]'"
        ) from None

    coded = path.read_bytes()
    file = pillow_heif.open_heif(io.BytesIO(coded), convert_hdr_to_8bit=False, hdr_to_16bit=False)
    check_size(file.size[::-1], max_pixels)
    _check_whole(coded, file.info.get("exif"))
    pixels = np.array(file)
    if file.premultiplied_alpha:
        pixels = straight_alpha(
            grey_alpha_as_rgba(pixels) if pixels.shape[-1] == 2 else pixels, file.info["bit_depth"]
        )
    codes = file.info.get("nclx_profile") or {}
    image = _stored(
        pixels,
        file.info["bit_depth"],
        file.info.get("icc_profile"),
        (codes.get("color_primaries", 0), codes.get("transfer_characteristics", 0)),
    )
    if len(file) > 1:
        return read_in_part(image, f"It holds {len(file)} pictures; only the main one is read.")
    return image


def read_avif(path: Path, max_pixels: int | None) -> StoredImage:
    """Read an AVIF picture or animation, the right way up."""
    coded = path.read_bytes()
    picture = AvifImagePlugin.AvifImageFile(io.BytesIO(coded))
    profile = picture.info.get("icc_profile")
    _check_whole(coded, picture.info.get("exif"))
    exif = read_exif(picture.getexif)
    frames, timing = read_frames(picture, max_pixels)
    bits = _av1_depth(coded)
    if bits > 8:  # which Pillow rounds to 8
        deep = imagecodecs.avif_decode(coded)
        frames = deep if len(frames) > 1 else deep[None]

    rows, columns = _shown_part(coded, *picture.size)
    frames = frames[:, rows.start : rows.stop, columns.start : columns.stop]
    box = coded.find(b"colrnclx")
    codes = struct.unpack_from(">HH", coded, box + 8) if box >= 0 else (0, 0)
    image = _stored(frames[0], bits, profile, codes)
    if len(frames) > 1:
        image = replace(image, levels=(frames,), axes="T" + image.axes, **timing)
    return as_exif_says(image, exif)


def _check_whole(coded: bytes, exif: bytes | None) -> None:
    """Raise if the coded pixels end in the zeros of an interrupted copy, which decoders accept."""
    fields = (exif or b"").removeprefix(b"Exif\0\0")
    for data in boxes(io.BytesIO(coded), range(len(coded)), b"mdat"):
        ends_in_exif = any(fields) and coded.endswith(fields, 0, data.stop)  # which may be padded
        if coded.endswith(_CUT_OFF, data.start, data.stop) and not ends_in_exif:
            raise BadValueError("the file is truncated, and filled up with zeros")


def _shown_part(coded: bytes, width: int, height: int) -> tuple[range, range]:
    """Return the rows and columns that an AVIF's crop leaves. Its decoder does not apply that."""
    file = io.BytesIO(coded)
    for meta in boxes(file, range(len(coded)), b"meta"):
        for crop in boxes(file, meta[_META_HEADER:], b"iprp", b"ipco", b"clap"):
            return within_margins(aperture_margins(file, crop, width, height), width, height)
    return range(height), range(width)


def _av1_depth(coded: bytes) -> int:
    """Return the bits of a sample, from the flags in the first configuration box of AV1."""
    flags = coded[coded.index(b"av1C") + 6]
    return 12 if flags & 0x20 else 10 if flags & 0x40 else 8


def _stored(pixels: Array, bits: int, profile: bytes | None, codes: tuple[int, ...]) -> StoredImage:
    """Describe one picture. `codes` are its primaries and its transfer function, or zeros."""
    if pixels.ndim == 3 and pixels.shape[-1] == 2:  # grey with alpha
        pixels = grey_alpha_as_rgba(pixels)
    primaries, transfer = codes
    notes = []
    if transfer in HDR:
        notes.append(
            f"It is an HDR picture ({HDR[transfer]}). Its values are enhanced as stored, with no "
            "tone mapping, so it looks pale."
        )
    if not profile and pixels.ndim == 3:
        profile = profile_for(primaries, transfer)
    return StoredImage(
        levels=(pixels,),
        axes="YXS"[: pixels.ndim],
        value_range=depth_range(pixels.dtype, bits),
        icc_profile=matching_profile(profile, pixels.ndim == 3),
        notes=tuple(notes),
    )
