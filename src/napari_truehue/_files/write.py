"""Writing an image in the format that its name asks for."""

from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np

from .._pixels.arrays import AnyArray, is_lazy
from .._pixels.work import SILENT, Progress
from .atomic import staged
from .formats import SUFFIXES, WITH_SIDECAR, WRITTEN, split_name
from .image_file import MAX_PIXELS, ImageFile
from .records import record_text, sidecar

_LARGEST_SIDE = {"jpeg": 65500, "webp": 16383}


def write_images(
    images: Mapping[Path, ImageFile], *, compress: bool = True, progress: Progress = SILENT
) -> None:
    """Write all the images, then move them into place, the first one last."""
    kinds = {path: check_fits(path, image) for path, image in images.items()}
    with ExitStack() as stack:
        for path, part in progress.each(list(images)):
            image = images[path]
            if image.record and image._narrow_range:  # few formats can state any range themselves
                image = replace(image, record=image.record | {"value_range": image.value_range})
            _write(stack.enter_context(staged(path)), image, kinds[path], compress, part)
            if image.record and kinds[path] in WITH_SIDECAR:
                stack.enter_context(staged(sidecar(path))).write_text(record_text(image.record))


def check_fits(path: Path, image: ImageFile) -> str:
    """Return the format for `path`, if that can hold the image without loss of depth or frames."""
    kind, data = split_name(path.name)[1], image.data
    if kind not in WRITTEN:
        suffixes = ", ".join(SUFFIXES[name][0] for name in WRITTEN)
        raise ValueError(f"Cannot write {path}: end its name in one of {suffixes}.")
    lacks = None
    if kind in ("png", *WITH_SIDECAR):
        if data.dtype.name not in (("uint8", "uint16") if kind == "png" else ("uint8",)):
            lacks = f"{data.dtype.name} data"
        elif image.axes not in ("YX", "YXS"):
            lacks = "a stack"
        elif kind in ("jpeg", "bmp") and data.shape[2:] == (4,):
            lacks = "alpha"
        elif max(data.shape) > _LARGEST_SIDE.get(kind, 2**31) or (
            is_lazy(data) and data.shape[0] * data.shape[1] > MAX_PIXELS
        ):
            lacks = "an image this large"
    if lacks:
        raise ValueError(f"Cannot write {path}: {kind.upper()} cannot hold {lacks}; use TIFF.")
    return kind


def _write(path: Path, image: ImageFile, kind: str, compress: bool, progress: Progress) -> None:
    if kind == "ome-zarr":
        from .ome_zarr import write_zarr

        write_zarr(path, image, compress, progress)
    elif kind in ("tiff", "ome-tiff"):
        from .tiff_write import write_tiff

        write_tiff(path, image, kind == "ome-tiff", compress, progress)
    else:
        from .pictures import write_picture
        from .png import write_png

        loaded = replace(image, levels=(np.asarray(image.data),))
        if kind == "png":
            write_png(path, loaded, compress)
        else:
            write_picture(path, loaded, kind)


def mask_file(flags: AnyArray, like: ImageFile) -> ImageFile:
    """Return a mask as a black and white image with the geometry and record of `like`."""
    return replace(
        like,
        levels=(flags.astype(np.uint8) * np.uint8(255),),
        axes=like.axes.removesuffix("S"),
        value_range=None,
        icc_profile=None,
    )
