"""Checking that a result which was made again from a record is the one that was saved."""

import math

import numpy as np

from .._analysis.report import figures
from .._errors import BadValueError
from .._method.tone import digest
from .._pipeline.driver import Enhancement
from .._pixels.arrays import channels_last, load
from .._pixels.work import SILENT
from .._recipe.record import SavedResult
from .._version import __version__
from .formats import sniff
from .image_file import ImageFile, StoredImage

#: Of a slide in an earlier format, a square of this side at the centre is compared.
_COMPARED_SIDE = 1024


def check_repeated(made: Enhancement, saved: SavedResult, file: ImageFile) -> None:
    """Raise unless `made` is the result that `file` holds, and whose record is `saved`.

    The original of a format 3 record has been checked by its digest, which leaves the tone curve.
    Earlier records have neither, so the pixels are compared or, where those were rounded, the
    figures of the report.
    """
    known = saved.provenance
    if known.original:
        if saved.curves_digest not in (None, digest(made.provenance.curves)):
            raise BadValueError(
                f"The saved result, from TrueHue {saved.version}, does not come out the same in "
                f"{__version__}: its record was edited, or Auto or the detection of background "
                "has been corrected since."
            )
    elif not (_same_figures(made, file) if _rounded(made, file) else _same_pixels(made, file)):
        raise BadValueError(
            "The saved result does not come out the same. Either this is not its original, or it "
            f"was made with a mask: TrueHue {saved.version} stored no digest of the one, and no "
            "trace of the other. Auto and the detection of background have also been corrected "
            "since."
        )


def _rounded(made: Enhancement, file: ImageFile) -> bool:
    """Tell whether a file cannot hold a result's exact values: a JPEG, or a merge as a picture."""
    kind = sniff(file.path) if isinstance(file, StoredImage) and file.path else None
    jpeg = kind is not None and kind.name == "jpeg"
    return jpeg or bool(made.provenance.merge and file.data.dtype.kind != "f")


def _same_figures(made: Enhancement, file: ImageFile) -> bool:
    stored, found = (file.record or {}).get("report") or {}, figures(made, SILENT).stored
    names = "counted_pixels", "upper_percent", "saturation_before", "saturation_after"
    return all(math.isclose(stored.get(name, 0), found.get(name, 0)) for name in names)


def _same_pixels(made: Enhancement, file: ImageFile) -> bool:
    new, old = made.arrays.image, file.data
    if new.shape != old.shape:
        new = channels_last(new, made.source.axis)
        new = new if made.source.channels > 1 else new[..., 0]
    if new.shape != old.shape:
        return False
    if not made.source.in_memory:
        half = _COMPARED_SIDE // 2
        centre = tuple(slice(max(size // 2 - half, 0), size // 2 + half) for size in old.shape)
        new, old = new[centre], old[centre]
    new, old = load(new), load(old)
    unscanned = np.ma.getmaskarray(new)  # whose values a file does not keep
    return np.array_equal(np.asarray(new)[~unscanned], np.asarray(old)[~unscanned], equal_nan=True)
