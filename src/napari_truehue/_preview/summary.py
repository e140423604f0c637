"""What the histogram plot shows of an outcome."""

from dataclasses import dataclass

import numpy as np

from .._method.histogram import resampled
from .._pixels.arrays import Array
from .session import Outcome

_BINS = 256


@dataclass(frozen=True)
class Summary:
    """Curves from black to white, with heights from 0 to 1."""

    input: Array
    target: Array
    achieved: Array
    tone: Array
    value_range: tuple[float, float]


def summarise(outcome: Outcome, plane: tuple[int, ...]) -> Summary | None:
    """Summarise the histogram that `plane` belongs to; None if nothing was counted in it."""
    mappings = outcome.counted.plan.mappings
    number = next((n for n, each in enumerate(mappings) if plane in each.planes), 0)
    mapping, scale = mappings[number], mappings[number].keying.scale
    if mapping.target is None or mapping.achieved is None:
        return None
    counts = (
        outcome.censuses[number].histogram.on_levels(scale.top),
        mapping.target,
        mapping.achieved,
    )
    before, target, achieved = (resampled(each, min(_BINS, len(each))) for each in counts)
    return Summary(
        before / before.max(),
        target / target.max(),
        np.minimum(achieved / target.max(), 1),
        mapping.tone(np.linspace(0, 1, _BINS)),
        (scale.low, scale.high),
    )
