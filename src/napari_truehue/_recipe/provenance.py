"""How a result was made. Its record, layer metadata, methods text and Python all come from this."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._errors import BadValueError
from .._method.light.settings import BlankField, Light
from .._method.merge import MergeSettings
from .._method.paper.targets import Matching, Target, TargetContext
from .._method.tone import ToneCurve, digest
from .._pixels.regions import Region
from .._pixels.scale import Scale
from .._version import __version__
from .original import Original
from .packing import TooLargeError, pack_curves, pack_region
from .recipe import FIELDS, Recipe
from .recipe_format import FORMAT_VERSION, target_parameters

#: The parts of a record that can be too large for it, by key, with what a user calls them.
PARTS = {"mask": "mask", "protect": "protected region", "curves": "tone curve"}


@dataclass(frozen=True, kw_only=True, eq=False)
class Provenance:
    """All that a result depended on besides its input's pixels, and what is known of the outcome.

    A caller sets the first group of fields and hands the value to the pipeline, which returns it
    with the second. Whoever measures or saves the result adds the third.
    """

    recipe: Recipe
    #: The pixels that are counted, in place of a detected background.
    mask: Region | None = None
    #: The pixels that are kept out of U and L.
    protect: Region | None = None
    #: How the input was made from separate channels.
    merge: MergeSettings | None = None
    #: Curves that come from other images, in place of the target: one, or one for each frame.
    shared_curves: tuple[ToneCurve, ...] = ()
    #: Those curves were made for another image alone, and not for a group that this one is in.
    borrowed: bool = False
    #: Black and white. A caller may give another image's, if it suits this one's dtype.
    scale: Scale | None = None
    #: The full-resolution shape that the regions belong to, if the input is a coarser level.
    full_shape: tuple[int, ...] | None = None
    #: A batch's digest of the input file, by which a rerun knows its outputs.
    file_digest: str | None = None

    #: The tone curves that the result amounts to: one, or one for each frame.
    curves: tuple[ToneCurve, ...] = ()
    #: The input has several frames.
    stacked: bool = False
    #: The recipe asks for glass, and none was found.
    no_glass: bool = False
    #: The mean grey level as a share of what it would be with no region protected.
    brightness_kept: float | None = None
    warnings: tuple[str, ...] = ()

    #: The input's digest. For a merge, whoever merges gives that of the channels.
    original: Original | None = None
    #: The report's and the audit's figures, by name.
    report: Mapping[str, Any] | None = None
    audit: Mapping[str, Any] | None = None

    @property
    def steadied(self) -> bool:
        """Whether each frame has a curve of its own that was smoothed over time."""
        return self.stacked and self.recipe.stack == "steady" and not self.shared_curves

    def lent(self) -> "Provenance":
        """Return what to ask the pipeline for, to give another image this result's adjustment."""
        if self.steadied:
            raise BadValueError(
                'A result of stack="steady" has no curve for another image: each frame\'s follows '
                'its own scene and flicker. Use its recipe, or enhance it with stack="shared".'
            )
        recipe = self.recipe
        if self.mask and recipe.outside == "keep":  # the mask does not fit another image
            recipe = replace(recipe, background="none")
        return Provenance(
            recipe=recipe, merge=self.merge, shared_curves=self.curves, borrowed=True,
            scale=self.scale,
        )  # fmt: skip

    def for_image(self, dtype: np.dtype[Any], stated: tuple[float, float] | None) -> "Provenance":
        """Return this for an image of `dtype`, whose file may state its black and white.

        The recipe's own range comes first, unless it was for another image of another dtype.
        """
        scale, value_range = self.scale, self.recipe.value_range
        if scale and not scale.suits(dtype):
            scale = value_range = None
        value_range = value_range or (None if scale else stated)
        return replace(self, recipe=replace(self.recipe, value_range=value_range), scale=scale)

    def record(self) -> dict[str, Any]:
        """Return the plain data that an output file holds; docs/recipes.md describes it."""
        kept, original, scale = self.brightness_kept, self.original, self.scale
        optional = {
            "audit": self.audit,
            "merge": self.merge and self.merge.described(),
            "merged_dtype": self.merge and self.merge.dtype,
            "protected": None if kept is None else {"brightness_kept": kept},
            "shared_curve": self.shared_curves and digest(self.shared_curves),
            "borrowed": self.borrowed,
            "steady_curves": self.steadied and self.curves and digest(self.curves),
            "source": self.file_digest,
            "original": original and {
                "sha256": list(original.digests), "size": list(original.shape),
                "axis": original.axis,
            },
            "scale": scale and {
                "dtype": scale.dtype.name, "range": [scale.low, scale.high],
                "outliers": scale.has_outliers,
            },
        }  # fmt: skip
        return {
            "version": __version__,
            "format_version": FORMAT_VERSION,
            "recipe": self.recipe._to_dict(),
            "report": self.report,
            "warnings": list(self.warnings),
            **{key: value for key, value in optional.items() if value},
            **self._packed_parts(),
        }

    def _packed_parts(self) -> dict[str, Any]:
        """Return the regions and curves for a record, with any that are too large as "omitted"."""
        parts: dict[str, tuple[Any, Callable[[Any], object]]] = {
            "mask": (self.mask, pack_region),
            "protect": (self.protect, pack_region),
            "curves": (() if self.steadied else self.curves, pack_curves),
        }
        packed: dict[str, Any] = {}
        for key, (value, pack) in parts.items():
            try:
                packed |= {key: pack(value)} if value else {}
            except TooLargeError:
                packed.setdefault("omitted", []).append(key)
        return packed

    def layer_metadata(self, shape: tuple[int, ...]) -> dict[str, Any]:
        """Return the metadata of a result's napari layers; `shape` is the finest level's."""
        return {
            "recipe": self.recipe.to_json(),
            "version": __version__,
            "report": self.report,
            "protect": self.protect and self.protect.mask(shape, shape),
            "merge": self.merge and self.merge.described(),
        }

    def python(self, images: Sequence[str], **arguments: str) -> str:
        """Return code that repeats the enhancement.

        `images` has an expression for the input, or one for each merged channel, and `arguments`
        has those of any further arguments of `enhance`.
        """
        recipe, default, image = self.recipe, Recipe(), images[0]
        if self.merge:
            merge = self.merge.described()
            gamma = f", gamma={merge['gamma']}" if set(merge["gamma"]) != {1} else ""
            channels = ", ".join(images)
            image = f"th.merge([{channels}], {merge['colours']}, limits={merge['limits']}{gamma})"
        changed = {
            name: _code(getattr(recipe, name), recipe._count_settings)
            for name in FIELDS
            if name == "target" or getattr(recipe, name) != getattr(default, name)
        }
        lines = "".join(f"    {name}={code},\n" for name, code in (changed | arguments).items())
        return f"import napari_truehue as th\n\nresult = th.enhance(\n    {image},\n{lines})\n"


def record_without_recipe(**facts: object) -> dict[str, Any]:
    """Return the record of pixels that no recipe describes, such as Recolour's or Compare's."""
    return {"version": __version__, **facts}


def set_parameters(target: Target) -> dict[str, Any]:
    """Return those of a target's parameters that are set."""
    return {name: value for name, value in target_parameters(target).items() if value is not None}


def _code(value: object, counting: TargetContext) -> str:
    """Return Python that makes a field's value."""
    if isinstance(value, Matching):
        return f"th.Custom({value._counts(counting).tolist()})"  # the same histogram
    if isinstance(value, Target):
        arguments = (f"{k}={_code(v, counting)}" for k, v in set_parameters(value).items())
        return f"th.{type(value).__name__}({', '.join(arguments)})"
    if isinstance(value, BlankField):
        return f"th.Recipe.from_json({Recipe(light=value).to_json()!r}).light"  # the same cells
    return f"th.{value!r}" if isinstance(value, Light) else repr(value)
