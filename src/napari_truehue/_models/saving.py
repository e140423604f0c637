"""One interface for saving a result, whether Enhance, Recolour or Compare made it."""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from .._files.formats import Format
from .._files.image_file import StoredImage
from .._files.matching import matched
from .._files.write import fitting_formats, written_format
from .._pixels.arrays import AnyArray, Array, channels_last, load
from .._pixels.fingerprint import fingerprint
from .._pixels.opening import open_source
from .._pixels.work import Progress
from .._recipe.methods_text import described, passes_in
from .._recipe.record import with_earlier
from .._results.measuring import one_frame
from .._results.saving import ResultFiles, SaveOptions, check_paths, save_files, save_result
from .preview import Preview


class SaveableResult(ABC):
    """A result that never changes. It lives in its layers' metadata, and copies share it."""

    def __deepcopy__(self, memo: object) -> "SaveableResult":
        return self

    def __repr__(self) -> str:
        return "<a TrueHue result>"

    @abstractmethod
    def shown_by(self, pixels: AnyArray) -> "SaveableResult | None":
        """Return the result that a layer with these `pixels` shows; None if they are not this one.

        They are not if they were edited, or if napari derived the layer, as it can from a level.
        """

    @abstractmethod
    def formats(self, like: StoredImage) -> list[Format]:
        """Return the formats that can hold it."""

    @abstractmethod
    def save(
        self, path: Path, like: StoredImage, options: SaveOptions, progress: Progress
    ) -> list[str]:
        """Write the result to `path` with the metadata of `like`, and return notes for the user."""

    @abstractmethod
    def described(self) -> str:
        """Say how it was made, for the methods text of anything that is made from it."""


@dataclass(frozen=True, eq=False, repr=False)
class EnhancedResult(SaveableResult):
    """A result of the Enhance widget, which is saved with its recipe."""

    preview: Preview
    #: If it is saved in place of a batch's result: that batch's digest of the input file.
    replaces: str | None = None
    #: The frame of a stack that is in view, which is what a format for one picture gets.
    plane: tuple[int, ...] = ()

    def formats(self, like: StoredImage) -> list[Format]:
        finest = self.preview.levels[0]
        image = _as_file(finest.arrays.image, finest.source.axis, like)
        axes = image.axes[len(self.plane) :]
        frame = replace(image, levels=(image.data[self.plane],), axes=axes, frame_times=None)
        rounded = self.preview.merging is not None
        fitting = [
            kind for each in (image, frame) for kind in fitting_formats(each, rounded=rounded)
        ]
        return list(dict.fromkeys(fitting))

    def shown_by(self, pixels: AnyArray) -> "EnhancedResult | None":
        finest = self.preview.levels[0]
        if fingerprint(pixels) != finest.image_fingerprint:
            return None
        if pixels is finest.arrays.image or not finest.source.in_memory:
            return self
        # A kept copy, whose own pixels are intact whatever has become of the first ones.
        intact = replace(finest, arrays=finest.arrays._replace(image=pixels))
        return EnhancedResult(replace(self.preview, levels=[intact], counted=intact))

    def save(
        self, path: Path, like: StoredImage, options: SaveOptions, progress: Progress
    ) -> list[str]:
        """Write the exact result, computed now if an estimate is shown. Return any notes."""
        middle = 0.5 * self.preview.estimate
        exact = self.preview.exact(progress.part(0, middle)).counted
        notes = []
        if self.plane and written_format(path).is_picture:
            exact = one_frame(exact, self.plane, progress.part(middle, middle))
            notes.append(f"It holds frame {', '.join(map(str, self.plane))} alone.")
        if self.replaces:
            request = replace(exact.request, file_digest=self.replaces, replaces_batch=True)
            exact = replace(exact, provenance=replace(exact.provenance, request=request))
        return notes + save_result(path, exact, like, options, progress.part(middle, 1))

    def described(self) -> str:
        return described(self.preview.counted.provenance)


@dataclass(frozen=True, eq=False, repr=False)
class PlainPixels(SaveableResult):
    """Pixels that no recipe describes, as from Recolour or Compare, with their own record."""

    pixels: Array
    axis: int | None
    value_range: tuple[float, float]
    record: dict[str, Any]
    masks: tuple[Array, ...] = ()

    #: The `fingerprint` that `pixels` had when they were made.
    _fingerprint: Hashable = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "_fingerprint", fingerprint(self.pixels))

    def shown_by(self, pixels: AnyArray) -> "PlainPixels | None":
        if fingerprint(pixels) != self._fingerprint:
            return None
        return replace(self, pixels=load(pixels))

    def formats(self, like: StoredImage) -> list[Format]:
        return fitting_formats(_as_file(self.pixels, self.axis, like))

    def save(
        self, path: Path, like: StoredImage, options: SaveOptions, progress: Progress
    ) -> list[str]:
        """Write the pixels as they are, with their record. Return any notes."""
        image = _as_file(self.pixels, self.axis, like)
        record = with_earlier(self.record, passes_in(like.record))
        image = replace(image, value_range=self.value_range, record=record)
        options = replace(options, masks=options.masks and bool(self.masks))
        check_paths(path, options)
        return save_files(path, ResultFiles(image, self.masks, image), options, progress)

    def described(self) -> str:
        return passes_in(self.record)[-1]


def _as_file(pixels: AnyArray, axis: int | None, like: StoredImage) -> StoredImage:
    """Return pixels whose colours lie along `axis`, with as much of a file's metadata as fits."""
    level = pixels if axis is None else channels_last(pixels, axis)
    return replace(matched(like, open_source(pixels, axis)), levels=(level,))
