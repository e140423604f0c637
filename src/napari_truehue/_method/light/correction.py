"""Fitting a recipe's `light` and `white` to an overview, and applying the result to pixels."""

import colorsys
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from operator import mul, truediv
from typing import Any

import numpy as np

from ..._pixels.arrays import Array
from ..background.detection import find_surround
from ..background.overview import Overview
from ..channel import make_channel
from .glass import (
    at_pixels,
    balancing_gains,
    blank_surface,
    colour_noise,
    flattening_gains,
    glass_surface,
)
from .local import Lighting, fit_local, gain_of_frame, refit_detail
from .local_gain import LocalGain, Shadows
from .settings import BlankField, Glass, Light, Local, WhiteSpec
from .tables import regridded, rounded, times_gains

NO_GLASS = (
    "No glass was found, so the light and colour cast were left as they are. Give a Blank of the "
    "empty field, or a colour for white."
)
_STAIN = (
    "The colour that was taken for glass and made white is {words}: RGB {rgb} of 255, {hex}. If "
    "that is a stain and not the lamp's cast, the stain has been removed. Then choose the preset "
    '"clinical" or "auto", which keep hue, or give a Blank of the empty field.'
)
#: Names for hues, by their angle from red.
_HUES = {0: "red", 28: "orange", 55: "yellow", 120: "green", 180: "cyan", 230: "blue", 325: "pink"}
#: The share of the colour noise that is removed from whitened glass; more where a dim picture is
#: brightened. Removing all would take the faintest stain along, which the audit flags as hidden.
_SPECKLE_REMOVED = 0.7
#: Corrected 8-bit values are ordered on this many steps a grey level, finer than they show.
_SUBSTEPS = 8

#: A lit area that fills less than this share of a picture is a lamp, and not a field of view.
_LEAST_FIELD_OF_VIEW = 0.2


@dataclass(frozen=True)
class Correction:
    """The fitted correction of one plane: RGB `gains`, then one `local` gain for all three.

    Either may be absent.
    """

    gains: Array | None = None
    local: LocalGain | None = None
    #: The gains differ between R, G and B, and so change hue.
    balances: bool = False
    #: The colour that the gains give the glass, from 0 to 1, if they flatten it.
    glass: Array | None = None
    #: Where the gains make the glass white: the chroma of its noise, from 0 to 1, which is removed.
    speckle: float = 0.0
    #: The colour, as "#RRGGBB", that was made neutral as glass although it could be a stain.
    stain: str | None = None
    #: The gains take the glass to white, however bright it was.
    whitens: bool = False

    @property
    def changes_pixels(self) -> bool:
        """Whether it does anything."""
        return self.gains is not None or self.local is not None

    def without_detail(self) -> "Correction":
        """Return it without the large table of `local`, which `with_detail` makes again."""
        return replace(self, local=self.local and replace(self.local, table=np.empty(0)))

    def balance_alone(self) -> "Correction":
        """Return the white balance alone, without the evening of the illumination."""
        if self.gains is None or not self.balances:
            return Correction()
        return Correction(self.gains * (1 / self.gains).mean(axis=-1, keepdims=True), balances=True)

    def apply(self, rgb: Array, top: float, rows: Array, columns: Array, reach: int = 0) -> Array:
        """Return corrected pixels, unrounded and from 0 to `top`.

        `rows` and `columns` say where they lie in the picture, from 0 to 1. A pixel's gain depends
        on those within `reach` of it.
        """
        out = np.empty(rgb.shape, np.float64 if rgb.dtype == np.float64 else np.float32)
        if self.gains is not None:
            times_gains(rgb, top, self.gains, self.speckle, rows, columns, out)
        elif self.local is None:
            out[...] = rgb
        if self.local:
            flattened = rgb if self.gains is None else out.copy()
            self.local.apply(flattened, top, rows, columns, reach, out)
        return out


#: From this highest grey level up, the data's own steps are fine enough for the ordering.
_LEAST_FINE_TOP = 2**10


def finer_top(top: int) -> int:
    """Return the highest grey level to which corrected pixels are quantised for ordering.

    Data of up to 10 bits gets `_SUBSTEPS` steps for each grey level; deeper data keeps its `top`.
    """
    return top * _SUBSTEPS if top < _LEAST_FINE_TOP else top


def corrected_overview(overview: Overview, corrections: list[Correction]) -> Overview:
    """Apply one correction to each plane of an overview, and quantise it to `finer_top`."""
    top = finer_top(overview.top)
    planes = [
        rounded(
            each.apply(levels, overview.top, overview.rows, overview.columns), top / overview.top
        )
        for each, levels in zip(corrections, overview.levels, strict=True)
    ]
    return replace(overview, levels=np.stack(planes), top=top)


def fit_gains(
    overview: Overview, light: Light | None, white: WhiteSpec
) -> tuple[Correction, str | None]:
    """Fit the flat-field correction and the white balance; `with_local` adds `Local`.

    Also return a warning for the user if no glass was found or it could be a stain, else None.
    """
    flattens = isinstance(light, Glass | BlankField)
    surface = None
    stain = None
    note = None
    if flattens or white == "glass":
        intensity = make_channel("intensity")
        surround = find_surround(overview, intensity)
        field = overview.usable & (overview.channel_values(intensity).values >= surround.low)
        if isinstance(light, BlankField):
            surface = blank_surface(light._cells, overview, field)
        elif found := glass_surface(overview, field, isinstance(light, Glass) and light.keep_even):
            surface = found.surface
            if white == "glass" and found.stain is not None:
                stain = f"#{np.rint(255 * found.stain).astype(np.uint8).tobytes().hex().upper()}"
        note = NO_GLASS if surface is None else None if stain is None else _stain_note(stain)
    gains = None
    glass = None
    colour = np.array(white) if isinstance(white, tuple) else None
    if surface is not None and flattens:
        balance = 1 if colour is None else balancing_gains(colour)[0, 0]
        gains = flattening_gains(surface * balance, white == "glass") * balance
        glass = np.median(surface * gains, axis=(0, 1))
    elif surface is not None:
        gains = balancing_gains(np.median(surface, axis=(0, 1)))
    elif colour is not None:
        gains = balancing_gains(colour)
    speckle = 0.0
    whitens = gains is not None and flattens and white == "glass"
    if gains is not None and whitens:
        noise = colour_noise(overview.levels * at_pixels(gains / overview.top, overview), field)
        speckle = _SPECKLE_REMOVED * float(np.median(gains)) ** 0.5 * noise
    balances = gains is not None and white is not None
    return Correction(gains, None, balances, glass, speckle, stain, whitens), note


def _stain_note(colour: str) -> str:
    """Return the warning that a colour, "#RRGGBB", was taken for glass but could be a stain."""
    rgb = tuple(bytes.fromhex(colour[1:]))
    degrees = 360 * colorsys.rgb_to_hsv(*rgb)[0]
    nearest = min(_HUES, key=lambda hue: abs((degrees - hue + 180) % 360 - 180))
    return _STAIN.format(words=_HUES[nearest], rgb=rgb, hex=colour)


def with_local(
    smooth: Correction, settings: Local, overview: Overview
) -> tuple[Correction, Callable[[Overview], Correction]]:
    """Add `Local` to `smooth`, which is from `fit_gains`. It is fitted after any white balance.

    Return the correction of the overview's first plane, and a function that gives the correction of
    any frame of the same stack from that frame's own overview.
    """
    overview = _balanced(smooth, overview)
    luma = make_channel("luma")
    dark = find_surround(overview, luma)
    surround = dark.low
    if settings.shadows and surround:
        # The dark of a night scene is no surround: it holds the shadows that are to be opened.
        lit_share = np.mean(overview.channel_values(luma).values >= surround)
        if not dark.framed or lit_share < _LEAST_FIELD_OF_VIEW:
            surround = 0.0
    lighting, gain = fit_local(overview, settings, surround)
    return replace(smooth, local=gain), partial(_of_frame, smooth, settings, lighting)


def _of_frame(
    smooth: Correction, settings: Local, lighting: Lighting, frame: Overview
) -> Correction:
    return replace(smooth, local=gain_of_frame(_balanced(smooth, frame), settings, lighting))


def _balanced(smooth: Correction, seen: Overview) -> Overview:
    """Return an overview under the white balance of `smooth`, if that has one."""
    gains = replace(smooth, local=None)
    return corrected_overview(seen, [gains] * len(seen.levels)) if smooth.balances else seen


def with_detail(smooth: Correction, settings: Local, frame: Overview) -> Correction:
    """Complete a correction that is `without_detail`, with the detail of the plane in `frame`."""
    assert smooth.local is not None
    return replace(smooth, local=refit_detail(smooth.local, _balanced(smooth, frame), settings))


def blended(
    corrections: list[Correction], weights: Array, brighter: list[float], like: Correction
) -> Correction:
    """Average the corrections of neighbouring frames, all of one kind and `without_detail`.

    The frame that it is for is `brighter` than each of those by a factor. It gets the grids of
    `like`, which keeps them the same from one frame to the next.
    """

    def mean(values: Iterable[Any]) -> Any:
        return sum(float(weight) * value for weight, value in zip(weights, values, strict=True))

    blend = replace(like, speckle=mean(each.speckle for each in corrections))
    if like.gains is not None:
        blend = replace(
            blend,
            gains=mean(
                regridded(np.asarray(each.gains), like.gains.shape)
                / (factor if like.whitens else 1)
                for each, factor in zip(corrections, brighter, strict=True)
            ),
        )
    if like.local is None:
        return blend
    locals_ = [each.local for each in corrections if each.local]
    nodes = like.local.evening.shape
    local = replace(
        like.local,
        evening=np.exp(mean(np.log(regridded(each.evening, nodes)) for each in locals_)),
        floor=mean(map(mul, (each.floor for each in locals_), brighter)),
        surround=mean(map(mul, (each.surround for each in locals_), brighter)),
        need=mean(each.need for each in locals_),
        coring=mean(map(mul, (each.coring for each in locals_), brighter)),
        shadows=Shadows(
            mean(each.shadows.opening for each in locals_),
            mean(map(truediv, (each.shadows.per_luma for each in locals_), brighter)),
        ),
    )
    return replace(blend, local=local)
