"""Fitting the gains of `Glass`, `Blank` and `white` to an overview, and applying them."""

import colorsys
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..._pixels.arrays import Array
from ..background.background_checks import noise
from ..background.detection import find_surround
from ..background.unmeasured import PALE, has_white_fill
from ..channel import make_channel
from ..distribution import quantile
from ..overview.sample import Overview
from ..overview.squares import smoothed
from ..tone import GLASS_LEVEL
from .glass import (
    at_pixels,
    balancing_gains,
    blank_surface,
    colour_noise,
    flattening_gains,
    glass_surface,
)
from .settings import BlankField, Glass, SharedGlass, WhiteSpec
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
_SPECKLE_REMOVED = 0.65
#: What is brighter than the glass, such as a gap in a film of stain, gets room above it. Up to this
#: much brighter is the glass's own unevenness and grain, which keep only this share of their size.
_UNEVEN_GLASS, _GRAIN_KEPT = 0.015, 0.4
#: The glass is at least as clear as this share of a picture. The rest may be a finding.
_CLEAREST = 0.98
#: Noise alone takes a mean of 25 pixels up to this many of its standard deviations.
_NOISE_IN_PEAK = 0.7
#: The room is for a finding's core, which is this share as bright as its tip.
_CORE = 0.88
#: To make that room the glass may sink to this level, an L* of 94.5, which still looks white.
_GREYEST_GLASS = 0.938
#: That room holds what is so many times as bright as the glass; less if that could be a stain.
#: Under anything brighter, it was no bare glass, and turns grey so that nothing is erased.
_ABOVE_GLASS, _ABOVE_STAIN = 1.25, 1.1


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
    #: The colour of the glass that was found, from 0 to 1.
    lamp: tuple[float, ...] | None = None
    #: The gains take the glass to white, however bright it was.
    whitens: bool = False
    #: The level of flattened glass, and the slope with which what is brighter is fitted in.
    room: tuple[float, float] = 1.0, 1.0

    def balance_alone(self) -> "Gains":
        """Return the white balance alone, without the evening of the illumination."""
        return Gains(self.table * (1 / self.table).mean(axis=-1, keepdims=True), self.balances)

    def apply(self, rgb: Array, top: float, rows: Array, columns: Array) -> Array:
        """Return corrected pixels, unrounded and from 0 to `top`.

        `rows` and `columns` say where they lie in the picture, from 0 to 1.
        """
        out = room_for(rgb)
        times_gains(rgb, top, self.table, self.speckle, self.room, rows, columns, out)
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
    lamp = None
    note = None
    if flattens or white == "glass":
        intensity = make_channel("intensity")
        surround = find_surround(overview, intensity)
        values = overview.channel_values(intensity)
        field = overview.usable & (values.values >= surround.low)
        measured = field
        if has_white_fill(values.distribution(field)):
            measured = field & (values.values < PALE)
        if isinstance(light, BlankField):
            light._check_fits(overview.aspect)
            surface = blank_surface(light._cells, overview, measured)
        # A scanner may have clipped its glass so cleanly that it looks like a fill.
        elif found := glass_surface(overview, measured) or glass_surface(overview, field):
            surface = found.surface
            if white == "glass" and found.stain is not None:
                stain = f"#{np.rint(255 * found.stain).astype(np.uint8).tobytes().hex().upper()}"
            lamp = tuple(np.median(surface, axis=(0, 1)).tolist())
        elif isinstance(light, SharedGlass):
            surface = np.broadcast_to(light.lamp, (2, 2, 3))
        note = NO_GLASS if surface is None else None if stain is None else _stain_note(stain)
    gains = None
    colour = np.array(white) if isinstance(white, tuple) else None
    if surface is not None and flattens:
        balance = 1 if colour is None else balancing_gains(colour)[0, 0]
        gains = flattening_gains(surface * balance, white == "glass") * balance
    elif surface is not None:
        gains = balancing_gains(np.median(surface, axis=(0, 1)))
    elif colour is not None:
        gains = balancing_gains(colour)
    if gains is None:
        return None, note
    fitted = Gains(gains, white is not None, stain=stain, lamp=lamp)
    if surface is None or not flattens:
        return fitted, note
    flat = overview.levels * at_pixels(gains / overview.top, overview)
    grey = flat.mean(axis=-1) * measured / GLASS_LEVEL
    through = smoothed(grey, 5) - _NOISE_IN_PEAK * noise(grey, measured)
    # Under a film of stain, the glass that is to be white is the clearest.
    clearest = max(quantile(through, _CLEAREST) - _UNEVEN_GLASS / 2, 1)
    clearest = max(clearest, float(through.max()) / (_ABOVE_STAIN if stain else _ABOVE_GLASS))
    if white == "glass":
        speckle = _SPECKLE_REMOVED * float(np.median(gains)) ** 0.5 * colour_noise(flat, field)
        fitted = replace(fitted, speckle=speckle, whitens=True)
    excess = float(through.max()) / clearest - 1
    room = min(max(excess - _UNEVEN_GLASS, _GRAIN_KEPT * excess), 1 - _GREYEST_GLASS)
    table = gains * np.float32(min((1 - room) / GLASS_LEVEL, 1) / clearest)
    glass = np.median(surface * table, axis=(0, 1)) * clearest
    squeeze = room / (_CORE * excess) if excess > 0 else _GRAIN_KEPT
    return replace(
        fitted, table=table, glass=glass, room=(float(glass.max()), min(squeeze, 1))
    ), note


def _stain_note(colour: str) -> str:
    """Return the warning that a colour, "#RRGGBB", was taken for glass but could be a stain."""
    rgb = tuple(bytes.fromhex(colour[1:]))
    degrees = 360 * colorsys.rgb_to_hsv(*rgb)[0]
    nearest = min(_HUES, key=lambda hue: abs((degrees - hue + 180) % 360 - 180))
    return _STAIN.format(words=_HUES[nearest], rgb=rgb, hex=colour)
