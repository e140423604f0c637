"""The layers that can be shown over a result besides U and L: how each looks, and its legend."""

from dataclasses import dataclass
from functools import cache
from typing import Any

from napari.utils import Colormap

from ..._analysis.verdict import SLIGHT
from ..._models.captions import DULLED_COLOUR, HIDDEN_COLOUR, SEVERITY

_STOPS, _ONSET = ("#2166AC", "#F7F7F7", "#B2182B"), ("#440154", "#21918C", "#FDE725")
#: For the sums of 1 (R), 2 (G) and 4 (B): each component has its own colour, and two their mix.
_LIMITS = "#D55E00", "#009E73", "#F0E442", "#0072B2", "#CC79A7", "#56B4E9", "#999999"


@dataclass(frozen=True)
class MapLook:
    """How a map is shown."""

    #: The end of its layer's name.
    role: str
    #: Those of the labels 1, 2, ..., or of a ramp of values.
    colours: tuple[str, ...]
    #: What the legend says, with {0}, {1}, ... for squares in those colours.
    legend: str
    #: "outlines" or "areas" for labels, and "values" for a ramp.
    kind: str = "outlines"
    #: The values at the two ends of a ramp.
    limits: tuple[float, float] = (0, 1)


#: By the name that `make_maps` knows each by.
MAPS = {
    "severity": MapLook(
        "gamut severity", SEVERITY, "lost a tenth {0}{1}{2} all of its colour", "values"
    ),
    "onset": MapLook("gamut onset", _ONSET, "in U or L from lam 0 {0}{1}{2} 1", "values"),
    "V": MapLook("gamut V", ("#CC79A7",), "{0} V: brightened"),
    "limit": MapLook(
        "gamut limit", _LIMITS, "at its limit: {0} R, {1} G, {3} B, {2}{4}{5}{6} several", "areas"
    ),
    "correction": MapLook(
        "correction", _STOPS, "2 stops darker {0}{1}{2} brighter", "values", limits=(-2, 2)
    ),
    "noise": MapLook(
        "removed noise",
        ("#000000", "#808080", "#FFFFFF"),
        "removed: darker {0}{1}{2} brighter; it should show only grain",
        "values",
        limits=(-3, 3),
    ),
    "audit": MapLook(
        "hidden or dulled",
        (HIDDEN_COLOUR, DULLED_COLOUR, HIDDEN_COLOUR),
        "{0} structure hidden, {1} colour dulled",
    ),
    "left out": MapLook("left out", ("#009E73",), "{0} left out as background"),
    "display clips": MapLook(
        "display clips",
        ("#FF00FF", "#E69F00"),
        "napari clips: {0} by overlap, {1} at a limit",
        "areas",
    ),
}


@cache
def ramp_style(name: str) -> dict[str, Any]:
    """Return the colormap and contrast limits for a map of values."""
    colours = list(MAPS[name].colours)
    controls = [0, 0.5, 1]
    if name == "severity":  # a slight loss leaves the picture in sight
        clear = f"{colours[0]}00"
        colours = [clear, clear, *colours]
        controls = [0, SLIGHT - 0.004, SLIGHT, 0.4, 1]
    colormap = Colormap(colours, name=f"TrueHue {name}", controls=controls)
    return {"colormap": colormap, "contrast_limits": MAPS[name].limits}
