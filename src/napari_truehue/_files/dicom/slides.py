"""Reading whole-slide DICOM.

OpenSlide reads plain RGB slides. wsidicom reads grey ones, those with several focal planes or
optical paths, and those that OpenSlide refuses.
"""

from __future__ import annotations

import os
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._errors import BadValueError
from ..._pixels.arrays import Array
from ..channels import FileChannel
from ..formats import UnsupportedError
from ..image_file import SLIDE_TRAIT, StoredImage, check_size, depth_range, left_out_remark
from ..lazy import arrangement, as_dask, fill_for, masked
from ..parts import parts_of
from ..slides import read_slide
from ..units import in_microns, steady_step

if TYPE_CHECKING:  # pydicom is optional
    from pydicom import Dataset


def read_dicom_slide(path: Path, header: Dataset, max_pixels: int | None) -> StoredImage:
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
    """Keep a few slides open. A changed file, or a forked process, needs its own handle."""
    try:
        from wsidicom import WsiDicom
    except ImportError:
        raise BadValueError("this slide needs wsidicom; install the 'dicom' extra again") from None
    try:
        return WsiDicom.open(list(files))
    except Exception as error:  # it has an exception for each thing that it does not read
        raise UnsupportedError(f"this kind of slide ({error})", "export it as OME-TIFF") from None


def _slide(files: tuple[Path, ...]) -> Any:
    return _opened(files, max(file.stat().st_mtime_ns for file in files), os.getpid())


@dataclass(frozen=True)
class _Store:
    """One pyramid level, with the axes C, Z, Y, X and S. Unscanned pixels are masked."""

    files: tuple[Path, ...]
    level: int
    lights: tuple[str, ...]
    depths: tuple[float, ...]
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    fill: int = 0
    chunks = (1, 1, 512, 512, 3)

    def __getitem__(self, index: tuple[slice, ...]) -> Array:
        rows, columns = range(self.shape[2])[index[2]], range(self.shape[3])[index[3]]
        lights = self.lights[index[0]]
        depths = self.depths[index[1]]
        shape = len(lights), len(depths), len(rows), len(columns), self.shape[4]
        out = np.empty(shape, self.dtype)
        unscanned = np.zeros(shape, bool)
        for c, z in np.ndindex(shape[:2] if out.size else 0):
            out[c, z] = self._region(lights[c], depths[z], rows, columns).reshape(shape[2:])
            unscanned[c, z] = self._unscanned(lights[c], depths[z], rows, columns)[..., None]
        return masked(out, unscanned, self.fill)[..., index[4]]

    def _region(self, light: str, depth: float, rows: range, columns: range) -> Array:
        """Decode some rows and columns of one optical path at one focal depth."""
        place = (columns.start, rows.start)
        size = (len(columns), len(rows))
        try:
            region = _slide(self.files).read_region(
                place, self.level, size, z=depth, path=light, as_array=True
            )
        except (EOFError, RuntimeError, ValueError) as error:
            raise BadValueError(f"A tile of {self.files[0]} is damaged: {error}") from error
        return np.asarray(region)

    def _unscanned(self, light: str, depth: float, rows: range, columns: range) -> Array:
        """Flag the pixels of a window that lie in tiles which the slide does not have."""
        from wsidicom.geometry import Point

        (level,) = (each for each in _slide(self.files).levels if each.level == self.level)
        tiles = level.image_data_map[light, depth]
        ys, down = np.unique(np.array(rows) // tiles.tile_size.height, return_inverse=True)
        xs, across = np.unique(np.array(columns) // tiles.tile_size.width, return_inverse=True)
        missing = [[tiles.is_sparse(Point(int(x), int(y)), depth, light) for x in xs] for y in ys]
        return np.array(missing)[np.ix_(down, across)]


def _through_wsidicom(
    files: tuple[Path, ...], header: Dataset, max_pixels: int | None
) -> StoredImage:
    """Read the pyramid levels that have all of the slide's optical paths and focal planes."""
    slide = _slide(files)
    finest = slide.levels[0]
    samples = header.SamplesPerPixel
    lights, depths = tuple(sorted(finest.optical_paths)), tuple(sorted(finest.focal_planes))
    dtype = np.dtype(f"u{header.BitsAllocated // 8}")
    stores = [
        _Store(
            files,
            level.level,
            lights,
            depths,
            (len(lights), len(depths), level.size.height, level.size.width, samples),
            dtype,
        )
        for level in slide.levels
        if set(level.optical_paths) == set(lights) and set(level.focal_planes) == set(depths)
    ]
    check_size(stores[0].shape[:4], max_pixels, lazy=True)
    order, axes = arrangement("CZYXS", stores[0].shape, "S" if samples > 1 else None)
    if header.get("DimensionOrganizationType") != "TILED_FULL":
        fill = fill_for(as_dask(stores[-1], order, axes), axes, 2**header.BitsStored - 1)
        stores = [replace(store, fill=fill) for store in stores]
    size = in_microns("X", slide.mpp.width, "µm") | in_microns("Y", slide.mpp.height, "µm")
    size |= in_microns("Z", steady_step(np.diff(depths)), "µm")
    described = (header.get("OpticalPathSequence") or [{}])[0]
    pictures = {"label": slide.labels, "overview": slide.overviews}
    return StoredImage(
        levels=tuple(as_dask(store, order, axes) for store in stores),
        axes=axes,
        value_range=depth_range(dtype, header.BitsStored),
        pixel_size=size,
        icc_profile=described.get("ICCProfile") if samples > 1 else None,
        traits=(SLIDE_TRAIT,),
        remarks=left_out_remark([name for name, held in pictures.items() if held]),
        channels=tuple(FileChannel(f"path {name}") for name in lights) if "C" in axes else (),
    )
