"""Writing an image in the format that its name asks for."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from .._errors import BadValueError, warn
from .._pixels.arrays import is_lazy, load
from .._pixels.work import SILENT, Progress
from .._recipe.record import Record, with_facts, without_sample
from .colour_codes import profile_for
from .convert import is_opaque
from .formats import FORMATS, WRITTEN, Format, split_name
from .image_file import MAX_PIXELS, USUAL_RATE, StoredImage, as_channels
from .records import sidecar, sidecar_text
from .safe_writing import blamed_on, staged_together
from .stretching import filling_its_type

#: gAMA of the sRGB curve, which is what every program assumes anyway.
_USUAL_GAMMA = range(45000, 46000)
SOUND_LEFT_OUT = (
    "Sound is left out, since it could identify a patient. To keep it, pass sound=True or --sound, "
    "or tick keep sound."
)


def write_images(
    images: Mapping[Path, StoredImage],
    *,
    outdated: Sequence[Path] = (),
    sound: bool = False,
    compress: bool = True,
    overwrite: bool = True,
    progress: Progress = SILENT,
    warn: Callable[[str], None] = warn,
) -> None:
    """Write each image to its path, in the format of the path's suffix.

    A video keeps its `sound` only if that is asked for. `warn` is told of anything that turns out
    to be lost, such as sound that cannot be converted.

    Nothing is moved into place, and none of the `outdated` files is removed, until all are written.
    The first image is moved last, so once it is in place, the others are too.
    """
    kinds = {path: check_fits(path, image) for path, image in images.items()}
    paths = [*images, *(sidecar(x) for x in images if kinds[x].sidecar and images[x].record)]
    with staged_together(paths, outdated, overwrite=overwrite) as places:
        for path, part in progress.each(list(images)):
            kind = kinds[path]
            image = images[path]
            if image.video and not sound:
                image = replace(image, video=replace(image.video, sound=None))
            if kind.holds_any:
                image = as_channels(image)
            elif not kind.video:  # which is written in one piece
                image = replace(image, levels=(np.asarray(load(image.data)),))
                if _has_alpha(image) and not kind.alpha:  # and so is opaque
                    image = replace(image, levels=(image.data[..., :3],))
            image = filling_its_type(_with_full_record(image, kind), kind)
            with blamed_on(path):
                for note in kind.load("writer")(places[path], image, compress, part) or ():
                    warn(note)
            if image.record and kind.sidecar:
                places[sidecar(path)].write_text(sidecar_text(image.record, places[path]))


def _with_full_record(image: StoredImage, kind: Format) -> StoredImage:
    """Complete an image's record for one format.

    It gets the value range and pixel size, since few formats state them exactly. It keeps its
    sample of the exact pixels only if the file cannot hold those.
    """
    size = image.pixel_size if image.pixel_size or image.dpi else None
    record = with_facts(image.record, value_range=image.narrow_range, pixel_size=size)
    if holds_exactly(kind, Record.of(record).is_merge):
        record = without_sample(record)
    return replace(image, record=record)


def holds_exactly(kind: Format, is_merge: bool) -> bool:
    """Tell whether a format keeps a result's every bit. A merge is rounded for a picture format."""
    return not kind.lossy and not (is_merge and kind.dtypes)


def written_format(path: Path) -> Format:
    """Return the format of a path's suffix, and raise if TrueHue does not write that format."""
    kind = split_name(path.name)[1]
    if kind is None or not kind.writer:
        suffixes = ", ".join(FORMATS[name].suffixes[0] for name in WRITTEN)
        raise BadValueError(f"Cannot write {path}: end its name in one of {suffixes}.")
    return kind


def check_fits(path: Path, image: StoredImage) -> Format:
    """Return the format for `path`; raise if it cannot hold the dtype, axes, alpha or size."""
    kind = written_format(path)
    if kind.name == "dcm" and image.dicom is None:
        raise BadValueError(
            f"Cannot write {path}: a DICOM file needs the patient and study of its input, which "
            "must be a DICOM picture or clip, and no whole slide; use TIFF."
        )
    if lacks := _cannot_hold(kind, image):
        other = "MKV" if kind.video and lacks == "alpha" else "TIFF"
        raise BadValueError(f"Cannot write {path}: {kind.title} cannot hold {lacks}; use {other}.")
    return kind


def fitting_formats(image: StoredImage, *, rounded: bool = False) -> list[Format]:
    """Return the formats that can hold an image. One that is to be `rounded` suits any depth."""
    kinds = (FORMATS[name] for name in WRITTEN if name != "dcm" or image.dicom is not None)
    return [kind for kind in kinds if not _cannot_hold(kind, image, any_depth=rounded)]


def _cannot_hold(kind: Format, image: StoredImage, *, any_depth: bool = False) -> str | None:
    """Name what a format cannot hold of an image, if there is such a thing."""
    if kind.holds_any:
        return None
    data = image.data
    stack = image.axes.removesuffix("S")[:-2]
    sides = data.shape[len(stack) :][:2]
    if kind.dtypes and data.dtype.name not in kind.dtypes and not any_depth:
        return f"{data.dtype.name} data"
    if stack == "C":
        return "separate channels"
    if stack and kind.is_picture:
        return "a stack"
    if len(stack) > 1 or (kind.video and not stack):
        return "a stack of several axes" if stack else "a single picture"
    if kind.frames and stack and image.axes.endswith("S") and data.dtype != np.uint8:
        return "a colour stack of more than 8 bits"
    held_at_once = math.prod(sides if kind.video else data.shape[: len(stack) + 2])
    if max(sides) > kind.largest_side or (is_lazy(data) and held_at_once > MAX_PIXELS):
        return "an image this large"
    if not kind.alpha and _has_alpha(image):
        # A video's writer looks at the later frames.
        first = data[0] if kind.video else data
        if not is_opaque(load(first), image.shown_range[1]):
            return "alpha"
    if step := _unfit_step(kind, image):
        return f"frames that are {step:g} s apart"
    return None


def _has_alpha(image: StoredImage) -> bool:
    return image.axes.endswith("S") and image.data.shape[-1] == 4


def _unfit_step(kind: Format, image: StoredImage) -> float | None:
    """Return a time from one frame to the next that a format cannot state, if there is one."""
    steps = np.diff([0, image.interval or 1] if image.frame_times is None else image.frame_times)
    least, most = kind.frame_steps
    return next((step for step in steps.tolist() if not least <= round(step, 9) <= most), None)


def losses(
    path: Path, image: StoredImage, *, sound: bool = False, for_imagej: bool = False
) -> list[str]:
    """Return warnings about writing `image` to `path`.

    They name any metadata that the format cannot hold, sound that is left out since `sound` does
    not ask for it, and a TIFF that plain ImageJ cannot open.
    Whoever names an OME-TIFF slide does not mean it for ImageJ, so that is said only `for_imagej`.
    """
    kind = written_format(path)
    chunks = image.png_colour
    dpi = image.resolution
    gamma = int.from_bytes(chunks.get(b"gAMA", b""), "big") or _USUAL_GAMMA[0]
    unusual = b"cICP" in chunks or (
        b"sRGB" not in chunks and (b"cHRM" in chunks or gamma not in _USUAL_GAMMA)
    )
    has_codes = kind.video and image.video and profile_for(*image.video.colour_codes)
    lost = {
        "colour profile": image.icc_profile and not (kind.profile or has_codes),
        "PNG's gamma and primaries": unusual and not image.icc_profile and kind.name != "png",
        "pixel size": image.pixel_size and dpi and max(dpi) > kind.finest_dpi,
        "channels' names": image.channels and not _holds_channels(kind, image),
        "position": image.origin and not kind.placement,
        "scale that has no unit": image.unitless and not kind.placement,
        "sound": image.video and image.video.sound and not kind.video,
        "frames' uneven times": _has_uneven_times(image) and kind.name == "ome-zarr",
        "pixels' oblong shape": image.pixel_aspect and not kind.oblong_pixels,
    }
    names = [name for name, is_lost in lost.items() if is_lost]
    notes = [f"{kind.title} does not hold the {' or the '.join(names)}."] if names else []
    notes += _video_notes(kind, image, sound) if kind.video else []
    notes += [
        f"Its {part} has too much detail for the record, which is saved without it."
        for part in Record.of(image.record).omitted
    ]
    if for_imagej or not (kind.name == "ome-tiff" and image.is_pyramid):
        notes += _imagej_note(path, image)
    return notes


def _has_uneven_times(image: StoredImage) -> bool:
    return image.frame_times is not None and len(image.frame_times) > 1 and not image.interval


def _video_notes(kind: Format, image: StoredImage, sound: bool) -> list[str]:
    """Return warnings about the pixels, times and sound of a stack that is written as video."""
    has_sound = bool(image.video and image.video.sound)
    notes = [SOUND_LEFT_OUT] if has_sound and not sound else []
    data = image.data
    if kind.name == "mp4":
        rounded = ", and its depth is reduced to 8 bits" if data.dtype.itemsize > 1 else ""
        notes.append(
            f"MP4's compression changes pixels and colours slightly{rounded}. MKV keeps them "
            "exactly."
        )
        if data.shape[1] % 2 or data.shape[2] % 2:
            notes.append("MP4 needs sides of even length, so its last row or column is repeated.")
    if image.frame_times is None and (image.video or not image.interval):
        rate = 1 / image.interval if image.interval else USUAL_RATE
        silent = ", without the sound" if has_sound and sound else ""
        notes.append(f"Its frames have no known times, so it plays at {rate:.4g} a second{silent}.")
    return notes


def _imagej_note(path: Path, image: StoredImage) -> list[str]:
    """Return a list of one warning if `path` is a TIFF that ImageJ will not open, else []."""
    if written_format(path).name not in ("tiff", "ome-tiff"):
        return []
    from .tiff.imagej import obstacle  # loads tifffile

    found = obstacle(as_channels(image))
    return [f"Plain ImageJ cannot open {found}; use napari or Fiji's Bio-Formats."] if found else []


def _holds_channels(kind: Format, image: StoredImage) -> bool:
    """Tell whether this image keeps its channels' names and colours in a format."""
    if kind.name != "tiff":
        return kind.holds_any
    from .tiff.write import needs_ome  # loads tifffile

    return image.axes.endswith("S") or needs_ome(image)  # the first are written as a stack
