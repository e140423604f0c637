"""Check boxes that each show one of a result's maps as a layer."""

from functools import partial

from .controls import set_quietly
from .following import Follower
from .panel import Panel

#: By the name of each switch: its map, its text and its tooltip.
_SWITCHES = {
    "show_background": (
        "left out", "left out", "Show what was left out when the tones were judged.",
    ),
    "show_hidden": (
        "audit", "show where", "Mark where structure was hidden, and where colour was dulled.",
    ),
    "show_correction": (
        "correction", "correction", "Show the gain of the light correction, in stops.",
    ),
    "show_clipping": (
        "display clips", "display clips",
        "Show where napari's own sum of these channels clips: magenta where they overlap, and "
        "orange above a contrast limit.",
    ),
    "severity": (
        "severity", "how badly (severity)", "The share of its colour that each pixel gave up.",
    ),
    "limit": (
        "limit", "which of R, G, B",
        "Show which of R, G and B reached black or white: red, green or blue, or their mix.",
    ),
    "onset": (
        "onset", "from which strength (onset)", "The lam at which a pixel enters U, or leaves L.",
    ),
    "V": ("V", "brightened (V)", "The pixels that were brightened."),
}  # fmt: skip


class MapSwitches:
    """A part of a panel: the switches of these `names`, which follow the selected image."""

    def __init__(self, panel: Panel, follower: Follower, *names: str) -> None:
        self._follower = follower
        self._by_map = {
            map_name: panel.switch(name, text, tooltip, partial(self._want, map_name))
            for name in names
            for map_name, text, tooltip in [_SWITCHES[name]]
        }
        self.switches = list(self._by_map.values())
        follower.keep_up(self._show, "mapped")

    def carry_over(self) -> None:
        """Give the ticked maps to the current image, unless it has chosen among them already."""
        model = self._follower.model
        if model and not model.wanted_maps & self._by_map.keys():
            for name in [name for name, switch in self._by_map.items() if switch.value]:
                model.want_map(name, True)

    def _want(self, name: str) -> None:
        """Tell the models whether a map's switch is on."""
        wanted = self._by_map[name].value
        for subject in self._follower.subjects:
            subject.model.want_map(name, wanted)

    def _show(self) -> None:
        """Set the switches to the maps that the current model shows."""
        if model := self._follower.model:
            for name, switch in self._by_map.items():
                set_quietly(switch, name in model.wanted_maps)
