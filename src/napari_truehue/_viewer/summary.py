"""What the histogram plot shows of a preview."""

from dataclasses import dataclass

import numpy as np

from .._method.histogram import resampled
from .._pixels.arrays import Array
from .preview import Preview

#: About one for each screen pixel of the plot.
_BINS = 256


@dataclass(frozen=True)
class Summary:
    """Curves from black to white, with heights from 0 to 1."""

    input: Array
    target: Array
    achieved: Array
    tone: Array
    value_range: tuple[float, float]


def summarise(preview: Preview, plane: tuple[int, ...]) -> Summary | None:
    """Summarise the histogram that `plane` belongs to; None if nothing was counted in it."""
    rules = preview.counted.renderer.rules
    number = next((n for n, each in enumerate(rules) if plane in each.planes), 0)
    rule, scale = rules[number], preview.counted.scale
    if rule.target is None or rule.achieved is None:
        return None
    counts = (
        preview.counted.histograms[number].on_levels(scale.top),
        rule.target,
        rule.achieved,
    )
    before, target, achieved = (resampled(each, min(_BINS, len(each))) for each in counts)
    return Summary(
        before / before.max(),
        target / target.max(),
        np.minimum(achieved / target.max(), 1),
        rule.tone(np.linspace(0, 1, _BINS)),
        (scale.low, scale.high),
    )
