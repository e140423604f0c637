"""Fitting the gains of `Glass`, `Blank` and `white` to an overview, and applying them."""

import colorsys
from collections.abc import Sequence
from dataclasses import dataclass, replace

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
from .settings import BlankField, Glass, WhiteSpec
from .tables import room_for, times_gains, weighted_mean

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


@dataclass(frozen=True, eq=False)
class Gains:
    """A `table` of gains for R, G and B over the picture, with what they do."""

    table: Array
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

    def balance_alone(self) -> "Gains":
        """Return the white balance alone, without the evening of the illumination."""
        return Gains(self.table * (1 / self.table).mean(axis=-1, keepdims=True), self.balances)

    def apply(self, rgb: Array, top: float, rows: Array, columns: Array) -> Array:
        """Return corrected pixels, unrounded and from 0 to `top`.

        `rows` and `columns` say where they lie in the picture, from 0 to 1.
        """
        out = room_for(rgb)
        times_gains(rgb, top, self.table, self.speckle, rows, columns, out)
        return out

    def blended(
        self, others: Sequence["Gains"], weights: Array, brighter: Sequence[float]
    ) -> "Gains":
        """Return the mean gains of other frames, for a frame that is `brighter` than each."""
        tables = (
            each.table / (factor if self.whitens else 1)
            for each, factor in zip(others, brighter, strict=True)
        )
        speckle = weighted_mean((each.speckle for each in others), weights)
        return replace(self, table=weighted_mean(tables, weights), speckle=speckle)


def fit_gains(
    overview: Overview, light: Glass | BlankField | None, white: WhiteSpec
) -> tuple[Gains | None, str | None]:
    """Fit the flat-field correction and the white balance; None if there is nothing to go by.

    Also return a warning for the user if no glass was found or it could be a stain, else None.
    """
    flattens = light is not None
    surface = None
    stain = None
    note = None
    if flattens or white == "glass":
        intensity = make_channel("intensity")
        surround = find_surround(overview, intensity)
        field = overview.usable & (overview.channel_values(intensity).values >= surround.low)
        if isinstance(light, BlankField):
            surface = blank_surface(light._cells, overview, field)
        elif found := glass_surface(overview, field):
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
    if gains is None:
        return None, note
    speckle = 0.0
    whitens = flattens and white == "glass"
    if whitens:
        noise = colour_noise(overview.levels * at_pixels(gains / overview.top, overview), field)
        speckle = _SPECKLE_REMOVED * float(np.median(gains)) ** 0.5 * noise
    return Gains(gains, white is not None, glass, speckle, stain, whitens), note


def _stain_note(colour: str) -> str:
    """Return the warning that a colour, "#RRGGBB", was taken for glass but could be a stain."""
    rgb = tuple(bytes.fromhex(colour[1:]))
    degrees = 360 * colorsys.rgb_to_hsv(*rgb)[0]
    nearest = min(_HUES, key=lambda hue: abs((degrees - hue + 180) % 360 - 180))
    return _STAIN.format(words=_HUES[nearest], rgb=rgb, hex=colour)
