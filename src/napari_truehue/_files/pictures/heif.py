"""HEIC and AVIF, in which phones and browsers keep photographs. Both are kinds of HEIF."""

import io
import struct
from dataclasses import replace
from pathlib import Path

import imagecodecs
import numpy as np
from PIL import AvifImagePlugin
from PIL.ExifTags import Base as Tag

from ..._errors import BadValueError
from ..._pixels.arrays import Array
from ..convert import matching_profile, upright
from ..image_file import StoredImage, check_size, depth_range, read_in_part
from .pillow import read_frames

#: The x and y of red, green and blue in wide gamuts, by their codes in ITU-T H.273.
_WIDE_PRIMARIES = {
    9: (0.708, 0.292, 0.170, 0.797, 0.131, 0.046),  # BT.2020
    12: (0.680, 0.320, 0.265, 0.690, 0.150, 0.060),  # Display P3
}
_D65 = 0.3127, 0.3290
#: The transfer functions of high dynamic range, by their codes there.
_HDR = {16: "PQ", 18: "HLG"}


def read_heic(path: Path, max_pixels: int | None) -> StoredImage:
    """Read the main picture of a HEIC file. Its decoder turns it the right way up."""
    try:
        import pillow_heif
    except ImportError:
        raise BadValueError(
            "HEIC needs pillow-heif; install it: pip install 'napari-truehue[heic]'"
        ) from None

    file = pillow_heif.open_heif(
        io.BytesIO(path.read_bytes()), convert_hdr_to_8bit=False, hdr_to_16bit=False
    )
    check_size(file.size[::-1], max_pixels)
    codes = file.info.get("nclx_profile") or {}
    image = _stored(
        np.array(file),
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
    orientation = picture.getexif().get(Tag.Orientation, 1)
    frames, interval = read_frames(picture, max_pixels)
    bits = _av1_depth(coded)
    if bits > 8:  # which Pillow rounds to 8
        deep = imagecodecs.avif_decode(coded)
        frames = deep if len(frames) > 1 else deep[None]

    box = coded.find(b"colrnclx")
    codes = struct.unpack_from(">HH", coded, box + 8) if box >= 0 else (0, 0)
    image = _stored(frames[0], bits, profile, codes)
    if len(frames) > 1:
        image = replace(image, levels=(frames,), axes="T" + image.axes, interval=interval)
    return upright(image, orientation)


def _av1_depth(coded: bytes) -> int:
    """Return the bits of a sample, from the flags in the first configuration box of AV1."""
    flags = coded[coded.index(b"av1C") + 6]
    return 12 if flags & 0x20 else 10 if flags & 0x40 else 8


def _stored(pixels: Array, bits: int, profile: bytes | None, codes: tuple[int, ...]) -> StoredImage:
    """Describe one picture. `codes` are its primaries and its transfer function, or zeros."""
    if pixels.ndim == 3 and pixels.shape[-1] == 2:  # grey with alpha
        pixels = pixels[..., [0, 0, 0, 1]]
    primaries, transfer = codes
    notes = []
    if transfer in _HDR:
        notes.append(
            f"It is an HDR picture ({_HDR[transfer]}). Its values are enhanced as stored, with no "
            "tone mapping, so it looks pale."
        )
    elif not profile and primaries in _WIDE_PRIMARIES:
        profile = _profile_with(_WIDE_PRIMARIES[primaries])
    return StoredImage(
        levels=(pixels,),
        axes="YXS"[: pixels.ndim],
        value_range=depth_range(pixels.dtype, bits),
        icc_profile=matching_profile(profile, pixels.ndim == 3),
        notes=tuple(notes),
    )


def _profile_with(primaries: tuple[float, ...]) -> bytes:
    """Return an ICC profile with these primaries, and the white and the tone curve of sRGB."""
    values = np.linspace(0, 1, 1024)
    light = np.where(values <= 0.04045, values / 12.92, ((values + 0.055) / 1.055) ** 2.4)
    with_luminance = np.column_stack([np.reshape(primaries, (3, 2)), np.ones(3)])
    return imagecodecs.cms_profile(
        "rgb",
        whitepoint=(*_D65, 1.0),
        primaries=with_luminance.ravel().tolist(),
        transferfunction=np.rint(65535 * light).astype(np.uint16),
    )
