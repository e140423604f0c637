"""Which image of a TIFF is the main one."""

from dataclasses import dataclass
from typing import Any

import tifffile

from .image_file import left_out_remark


@dataclass(frozen=True)
class MainImage:
    """The series to read."""

    number: int  # among the file's series
    levels: list[tuple[int, Any]]  # each with its number in the series
    alike: list[Any]  # series of the same shape, which make one stack with it
    others: int  # real images that are left
    thumbnails: list[str]

    def notes(self, lazy: bool) -> tuple[str, ...]:
        """Say what was left. Series that are alike are stacked, unless the file is read lazily."""
        notes, count = [], self.others + len(self.alike)
        if self.others or (lazy and count > 1):
            which = "first" if self.number == self.levels[0][0] == 0 else "largest"
            notes.append(f"Only the {which} of its {count} images was read.")
        if self.thumbnails and not lazy:
            notes.append("Its thumbnail was left out.")
        return tuple(notes)

    def remarks(self, lazy: bool) -> tuple[str, ...]:
        """Name the small pictures of a slide, which nearly every one has."""
        return left_out_remark(self.thumbnails) if lazy else ()


def main_image(tiff: tifffile.TiffFile) -> MainImage:
    """Choose the largest image, and of equal ones the first."""
    if not tiff.series:
        raise ValueError("the file is truncated or holds no image")
    images: list[tuple[int, list[tuple[int, Any]]]] = []
    for number, series in enumerate(tiff.series):
        first, *smaller = enumerate(series.levels)
        images.append((number, [first, *(each for each in smaller if _is_level(each[1]))]))
        images += [(number, [each]) for each in smaller if not _is_level(each[1])]

    def rank(image: tuple[int, list[tuple[int, Any]]]) -> tuple[bool, int]:
        series = image[1][0][1]
        return not _is_thumbnail(tiff, series), series.keyframe.size

    main = max(images, key=rank)
    chosen, rest = main[1][0][1], [image[1][0][1] for image in images if image is not main]
    small = [series for series in rest if _is_thumbnail(tiff, series)]
    real = [series for series in rest if not _is_thumbnail(tiff, series)]
    # Pages that were appended one by one are a stack. OME's images are positions, and are not.
    alike = not tiff.is_ome and all(
        (s.shape, s.dtype) == (chosen.shape, chosen.dtype) for s in real
    )
    return MainImage(
        *main, [chosen, *real] if alike else [chosen], 0 if alike else len(real),
        [series.name.lower() or "thumbnail" for series in small],
    )  # fmt: skip


def _is_level(series: Any) -> bool:
    """tifffile takes any page of half the size for a level, even another picture."""
    page = series.keyframe
    return bool(page.is_tiled or page.is_reduced or page.is_subifd or series.kind != "generic")


def _is_thumbnail(tiff: tifffile.TiffFile, series: Any) -> bool:
    """Tell whether a series is a slide's thumbnail, label or overview."""
    named = series.name.lower() in ("thumbnail", "label", "macro", "overview")
    return bool(
        named or series.keyframe.is_reduced or (tiff.is_svs and series is not tiff.series[0])
    )
