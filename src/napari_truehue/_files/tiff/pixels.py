"""Loading a TIFF's pixels as grey, RGB or RGBA, whatever colour model they are stored in."""

import io
from pathlib import Path

import numpy as np
from PIL import TiffImagePlugin
from tifffile import COMPRESSION, PHOTOMETRIC, TiffFrame, TiffPage, TiffPageSeries

from ..._errors import BadValueError
from ..._pixels.arrays import Array
from .. import convert
from ..formats import UnsupportedError
from ..image_file import StoredImage
from ..lazy import arranged, arrangement

#: The codecs whose YCbCr tifffile gives as RGB.
JPEG = COMPRESSION.JPEG, COMPRESSION.OJPEG

#: Among the traits of a grey image whose values were turned round for reading.
WHITE_AS_ZERO = "white stored as zero"


def colour_axis(
    axes: str, shape: tuple[int, ...], page: TiffPage, colours: list[int] | None
) -> str | None:
    """Return the letter of the axis that holds the colours, or None for grey data.

    It is "S" for a pixel's samples, or "C" if `colours` (from `rgb_order`) makes the channels RGB.
    """
    samples = dict(zip(axes, shape, strict=True)).get("S", 1)
    if samples == 1:
        return "C" if colours else None
    grey = page.photometric in (PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.MINISWHITE)
    return "S" if not grey or samples == 3 or (samples == 2 and page.extrasamples[0]) else None


def load_pixels(
    alike: list[TiffPageSeries], colours: list[int] | None, traits: list[str]
) -> tuple[Array, str]:
    """Load series of one shape into one grey, RGB or RGBA array; return it and its axis letters.

    `colours` gives the positions of R, G and B among the channels, if they are RGB. Each conversion
    that was needed, such as "CMYK", is appended to `traits`.
    """
    page = alike[0].keyframe
    axes = alike[0].axes
    if page.photometric == PHOTOMETRIC.YCBCR and page.compression not in JPEG:
        traits.append("YCbCr")
        frames = [_from_ycbcr(each) for series in alike for each in series.pages if each]
        return (frames[0], "YXS") if len(frames) == 1 else (np.stack(frames), "IYXS")
    if page.photometric == PHOTOMETRIC.PALETTE:
        traits.append("a palette")
        parts = [_from_palettes(series) for series in alike]
        axes = axes + "S"
    elif len(alike) > 1 and alike[0].kind == "generic":  # pages that differ only in their coding
        pages = sorted(
            (each for series in alike for each in series.pages if each), key=lambda p: p.index
        )
        parts = [each.asarray() for each in pages]
        axes = page.axes
    else:
        parts = [series.asarray() for series in alike]
    data, axes = (parts[0], axes) if len(parts) == 1 else (np.stack(parts), "I" + axes)
    order, axes = arrangement(axes, data.shape, colour_axis(axes, data.shape, page, colours))
    data = arranged(data.view(np.uint8) if data.dtype == bool else data, order)
    data = data[..., colours] if colours else data
    bits = max(page.bitspersample, 8)
    if page.bitspersample < 8 and page.photometric != PHOTOMETRIC.PALETTE:
        data = np.rint(data * (255 / (2**page.bitspersample - 1))).astype(np.uint8)
    if page.photometric == PHOTOMETRIC.SEPARATED:
        if data.shape[-1] not in (4, 5) or not axes.endswith("S"):
            raise UnsupportedError("a set of inks other than CMYK", "save it as RGB")
        traits.append("CMYK")
        data = convert.from_cmyk(data, page.iccprofile)
    if page.photometric == PHOTOMETRIC.MINISWHITE:
        traits.append(WHITE_AS_ZERO)
        grey = data[..., 0] if axes.endswith("S") else data
        grey[...] = {"f": 1, "i": -1}.get(data.dtype.kind, 2**bits - 1) - grey
    if axes.endswith("S") and data.shape[-1] == 2:
        traits.append("grey with alpha")
        data = convert.grey_alpha_as_rgba(data)
    return np.ascontiguousarray(data), axes


def _from_ycbcr(page: TiffPage | TiffFrame) -> Array:
    """Have libtiff undo subsampling and the colour transform; the page is not turned."""
    first = page.keyframe or page.aspage()
    if first.compression == COMPRESSION.NONE and sum(page.databytecounts) >= first.nbytes:
        samples = np.moveaxis(page.asarray(), first.axes.index("S"), -1)  # Pillow misreads these
        stated = first.tags.valueof("ReferenceBlackWhite")  # as six fractions
        codes = stated and np.divide(stated[::2], stated[1::2]).reshape(3, 2)
        return convert.from_ycbcr(samples, first.bitspersample, codes)
    with io.BytesIO(Path(page.parent.filehandle.path).read_bytes()) as file:
        picture = TiffImagePlugin.TiffImageFile(file)
        picture.seek(page.index)
        pixels = np.array(picture.convert("RGB"))
    # Pillow has turned it upright. Each orientation undoes itself, except the two quarter turns.
    orientation = int(first.tags.valueof("Orientation", 1))
    turned = StoredImage(levels=(pixels,), axes="YXS")
    return np.asarray(convert.upright(turned, {6: 8, 8: 6}.get(orientation, orientation)).data)


def _from_palettes(series: TiffPageSeries) -> Array:
    """Look up each page in its own palette."""
    own = [each.aspage().colormap for each in series.pages if each]
    if (first := series.keyframe.colormap) is None:
        raise BadValueError("its palette is missing")
    tables = [first if table is None else table for table in own]
    indices = series.asarray().astype(np.uint16).reshape(len(tables), -1)
    palettes = np.split(_palette(np.hstack(tables)), len(tables))
    rgb = [palette[page] for palette, page in zip(palettes, indices, strict=True)]
    return np.stack(rgb).reshape(*series.shape, 3)


def _palette(colormap: Array) -> Array:
    """Return a palette in 8 bits if it holds no more than that."""
    if colormap.max() < 256:
        return colormap.T.astype(np.uint8)
    if not (colormap % 257).any() or not (colormap % 256).any():
        return np.asarray(colormap.T >> 8, np.uint8)
    return colormap.T
