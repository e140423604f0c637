"""The legend of a result: the shares of U and L, the audit, and switches for the map layers."""

from functools import partial
from typing import Any, cast

from magicgui.widgets import Label
from napari.layers import Labels
from napari.utils.colormaps.standardize_color import rgb_to_hex

from ..._analysis.verdict import verdict
from ..._models.captions import KEY, shares_text
from ..layers.maps import MAPS
from ..layers.open_image import OpenImage
from ..qt.controls import column, note, row, set_quietly, swatch
from ..qt.panel import Panel
from .tracker import ImageTracker

#: By the name of each switch: its map, its text and its tooltip.
_SWITCHES = {
    "show_background": (
        "left out",
        "left out",
        "Show what was left out when the tones were judged.",
    ),
    "show_hidden": (
        "audit",
        "show where",
        "Mark where structure was hidden, and where colour was dulled.",
    ),
    "show_correction": (
        "correction",
        "correction",
        "Show the gain of the light correction, in stops.",
    ),
    "show_noise": (
        "noise",
        "removed noise",
        "Show what noise reduction took away, to check it for structure.",
    ),
    "show_clipping": (
        "display clips",
        "display clips",
        "Show where napari's own sum of these channels clips: magenta where they overlap, and "
        "orange above a contrast limit.",
    ),
    "severity": (
        "severity",
        "how badly (severity)",
        "The share of its colour that each pixel gave up.",
    ),
    "limit": (
        "limit",
        "which of R, G, B",
        "Show which of R, G and B reached black or white: red, green or blue, or their mix.",
    ),
    "onset": (
        "onset",
        "from which strength (onset)",
        "The lam at which a pixel enters U, or leaves L.",
    ),
    "V": ("V", "brightened (V)", "The pixels that were brightened."),
}


class MapSwitches:
    """Check boxes that add or remove map layers for the selected images.

    `names` are keys of `_SWITCHES`. The panel lays out the boxes, which are in `switches`.
    """

    def __init__(self, panel: Panel, tracker: ImageTracker, *names: str) -> None:
        self._tracker = tracker
        self._by_map = {
            map_name: panel.switch(name, text, tooltip, partial(self._want, map_name))
            for name in names
            for map_name, text, tooltip in [_SWITCHES[name]]
        }
        self._ticked: list[str] = []  # before they were put away
        self.switches = list(self._by_map.values())
        tracker.keep_up(self._show, "mapped")

    def carry_over(self) -> None:
        """Turn on the ticked maps for the current image, unless it has one of these on already."""
        model = self._tracker.model
        ticked = self._wanted()
        if model and not model.wanted_maps & self._by_map.keys():
            self._ticked = []
            for name in ticked:
                model.want_map(name, True)

    def put_away(self) -> None:
        """Take the ticked maps off the current image, until the next `carry_over`."""
        self._ticked = self._wanted()
        for name in self._by_map:
            for open_image in self._tracker.open_images:
                open_image.model.want_map(name, False)

    def _wanted(self) -> list[str]:
        """Return the maps that are ticked, or else those that were before they were put away."""
        return [name for name, switch in self._by_map.items() if switch.value] or self._ticked

    def _want(self, name: str) -> None:
        """Tell the models whether a map's switch is on."""
        wanted = self._by_map[name].value
        for open_image in self._tracker.open_images:
            open_image.model.want_map(name, wanted)

    def _show(self) -> None:
        """Set the switches to the maps that the current model shows."""
        if model := self._tracker.model:
            for name, switch in self._by_map.items():
                set_quietly(switch, name in model.wanted_maps)


_U_AND_L = [f"{swatch(colour)}&nbsp;{text}" for colour, text in KEY.items()]


def colour_key() -> Label:
    """Return a label that gives the colours of U and L, and what they mean."""
    key = note("key", "Staying in range costs saturation, and never hue.", rich=True)
    key.value = " &nbsp;".join(_U_AND_L)
    return key


class LossKey:
    """The legend of every mark on the current result, with the masks' switches and the verdict."""

    def __init__(self, panel: Panel, tracker: ImageTracker) -> None:
        self._tracker = tracker
        self.shares = note(
            "shares",
            "The counted pixels that gave up colour to stay in range. Background can be marked "
            "too, but is not counted.",
        )
        self.verdict = note("verdict", "How much colour was given up: in U and L, and overall.")
        self._key = colour_key()
        self._shown = panel.switch(
            "show_masks", "masks", "Mark the pixels that lost colour: U and L.", self._style, True
        )
        self._outlines = panel.switch(
            "outlines",
            "outlines",
            "Draw only their edges, so that the picture shows.",
            self._style,
            True,
        )
        self.audit = note(
            "audit",
            "Places from 1% to 30% of the picture's width where lightness lost a finding or gained "
            "one, and where colour faded. It names most plain spots, but not all of them.",
            rich=True,
        )
        (self._where,) = MapSwitches(panel, tracker, "show_hidden").switches
        self._stain = note("stain", "If this is a stain's colour, it has been removed.", rich=True)
        audit = row(self.audit, self._where, stretch_first=True)
        shares = row(self.shares, self._shown, self._outlines, stretch_first=True)
        self.native = column(shares, self._key, self.verdict, audit, self._stain)
        tracker.on_switch(self._carry_over)
        tracker.keep_up(self._show, "result_changed", "measured", "restyled", "mapped", "noticed")

    def _carry_over(self, last: OpenImage | None) -> None:
        """Let the user's choice to show or hide the masks hold for the next images."""
        for open_image in self._tracker.open_images:
            if last and not open_image.model.preview:
                open_image.shown.take_over_choice(last.shown)

    def _show(self) -> None:
        """Say how much of the result lost colour and how badly; hide if there is no result."""
        open_image = self._tracker.open_image
        preview = self._tracker.preview
        self.native.setVisible(preview is not None)
        if open_image:
            set_quietly(self._shown, open_image.shown.masks_shown)
            set_quietly(self._outlines, open_image.shown.outlined)
        if open_image is None or preview is None:
            self.shares.value = self.verdict.value = self.audit.value = ""
            return
        maps = [MAPS[name] for name in MAPS if name in open_image.model.wanted_maps]
        keys = [look.legend.format(*map(swatch, look.colours)) for look in maps]
        choices = open_image.model.choices
        drawn = {"counted": choices.mask, "protected": choices.protect, "covered": choices.cover}
        keys += [
            f"{swatch(rgb_to_hex(cast(Any, layer.get_color(1)))[0][:7])} {words}"
            for words, layer in drawn.items()
            if isinstance(layer, Labels) and layer.contour  # as TrueHue adds them
        ]
        if open_image.shown.masks_shown:
            keys.insert(0, " &nbsp;".join(_U_AND_L))
        self._key.value = "<br>".join(keys)
        self._key.native.setVisible(bool(self._key.value))
        report = open_image.model.report
        whose = f"In {open_image.name}: " if len(self._tracker.open_images) > 1 else ""
        self.shares.value = whose + shares_text(preview, report)
        audit = open_image.model.audit
        self.verdict.value, self.audit.value = verdict(report, audit)
        found = audit and (audit["hidden_percent"] or audit["dulled_percent"])
        self._where.native.setVisible(bool(found or self._where.value))
        stains = (gains.stain for gains in preview.counted.plan.balances.values())
        stain = next(filter(None, stains), None)
        self._stain.native.setVisible(stain is not None)
        self._stain.value = (
            f"{swatch(stain) * 3} was taken for glass, and made white." if stain else ""
        )

    def _style(self) -> None:
        """Show, hide or outline the masks as the two switches say."""
        shown = self._shown.value
        outlined = self._outlines.value
        for open_image in self._tracker.open_images:
            open_image.shown.style_masks(shown, outlined)
