"""Whole-slide DICOM: through OpenSlide, or wsidicom for grey slides, depths and several paths."""

import os
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from .._pixels.arrays import Array
from .channels import FileChannel
from .formats import UnsupportedError
from .image_file import ImageFile, check_size, depth_range
from .parts import parts_of
from .slides import read_slide
from .stores import arrangement, as_dask
from .units import in_microns


def read_dicom_slide(path: Path, header: Any, max_pixels: int | None) -> ImageFile:
    """Read the slide that `path` is one file of. `header` is that file's dataset."""
    depths = int(header.get("TotalPixelMatrixFocalPlanes") or 1)
    lights = len(header.get("OpticalPathSequence") or [None])
    if header.SamplesPerPixel == 3 and depths == lights == 1:
        try:
            return read_slide(path, max_pixels)
        except UnsupportedError:
            pass  # wsidicom has more codecs
    return _through_wsidicom(tuple(sorted({path.resolve(), *parts_of(path)})), header, max_pixels)


@lru_cache(maxsize=4)
def _opened(files: tuple[Path, ...], changed: int, process: int) -> Any:
    try:
        from wsidicom import WsiDicom
    except ImportError:
        raise ValueError("this slide needs wsidicom; install the 'dicom' extra again") from None
    try:
        return WsiDicom.open(list(files))
    except Exception as error:  # it has an exception for each thing that it does not read
        raise UnsupportedError(f"this kind of slide ({error})", "export it as OME-TIFF") from None


def _slide(files: tuple[Path, ...]) -> Any:
    return _opened(files, max(file.stat().st_mtime_ns for file in files), os.getpid())


@dataclass(frozen=True)
class _Store:
    """One level, with the axes C, Z, Y, X and S."""

    files: tuple[Path, ...]
    level: int
    lights: tuple[str, ...]
    depths: tuple[float, ...]
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    chunks = (1, 1, 512, 512, 3)

    def __getitem__(self, index: tuple[slice, ...]) -> Array:
        rows, columns = range(self.shape[2])[index[2]], range(self.shape[3])[index[3]]
        lights, depths = self.lights[index[0]], self.depths[index[1]]
        out = np.empty(
            (len(lights), len(depths), len(rows), len(columns), self.shape[4]), self.dtype
        )
        for c, z in np.ndindex(out.shape[:2] if out.size else 0):
            region = _slide(self.files).read_region(
                (columns.start, rows.start), self.level, (len(columns), len(rows)),
                z=depths[z], path=lights[c], as_array=True,
            )  # fmt: skip
            out[c, z] = region.reshape(out.shape[2:])
        return out[..., index[4]]


def _through_wsidicom(files: tuple[Path, ...], header: Any, max_pixels: int | None) -> ImageFile:
    slide = _slide(files)
    finest, samples = slide.levels[0], header.SamplesPerPixel
    lights, depths = tuple(sorted(finest.optical_paths)), tuple(sorted(finest.focal_planes))
    dtype = np.dtype(f"u{header.BitsAllocated // 8}")
    stores = [
        _Store(
            files, level.level, lights, depths,
            (len(lights), len(depths), level.size.height, level.size.width, samples), dtype,
        )
        for level in slide.levels
        if set(level.optical_paths) == set(lights) and set(level.focal_planes) == set(depths)
    ]  # fmt: skip
    check_size(stores[0].shape[:4], max_pixels, lazy=True)
    order, axes = arrangement("CZYXS", stores[0].shape, "S" if samples > 1 else None)
    size = in_microns("X", slide.mpp.width, "µm") | in_microns("Y", slide.mpp.height, "µm")
    size |= in_microns("Z", depths[1] - depths[0], "µm") if len(depths) > 1 else {}
    described = (header.get("OpticalPathSequence") or [{}])[0]
    return ImageFile(
        levels=tuple(as_dask(store, order, axes) for store in stores),
        axes=axes,
        value_range=depth_range(dtype, header.BitsStored),
        pixel_size=size,
        icc_profile=described.get("ICCProfile") if samples > 1 else None,
        _traits=("a slide that is best read in tiles",),
        _channels=tuple(FileChannel(f"path {name}") for name in lights) if "C" in axes else (),
    )
