"""Which of a batch's files are compared with which, and what those have in common."""

from dataclasses import dataclass, field

from .._errors import BadValueError
from .._method.merge import MergeSettings
from .._pipeline.merge import have_same_channels, widest
from .._pipeline.shared_curve import SharedCurve
from .._recipe.recipe import is_fluorescence
from .jobs import Job
from .settings import Settings


@dataclass(eq=False)
class Comparison:
    """Files that get one adjustment."""

    merge: MergeSettings | None
    members: int = 0
    curve: SharedCurve = field(default_factory=SharedCurve)


def compares(settings: Settings, inputs: int) -> bool:
    """Tell whether a batch shares adjustments: as it was asked to, or else as its kind needs."""
    if settings.shared_curve is not None:
        return settings.shared_curve
    is_measured = settings.merge or is_fluorescence(settings.recipe)
    return is_measured and inputs > 1 and not settings.same_as and settings.recipe.stack == "shared"


class Comparisons:
    """Sorts files by their channels. With --shared-curve, all must have the same ones."""

    def __init__(self, settings: Settings) -> None:
        self._only_one = bool(settings.shared_curve)
        self._all: list[Comparison] = []
        self._of_job: dict[Job, Comparison] = {}

    def enter(self, job: Job, merge: MergeSettings | None) -> None:
        """Put a file with its like, and widen their limits to take in its own."""
        alike = (
            x for x in self._all if not (x.merge and merge) or have_same_channels(x.merge, merge)
        )
        if (comparison := next(alike, None)) is None:
            if self._all and self._only_one:
                raise BadValueError("Its channels differ from those of the first input.")
            self._all.append(comparison := Comparison(merge))
        elif comparison.merge and merge:
            comparison.merge = widest(comparison.merge, merge)
        comparison.members += 1
        self._of_job[job] = comparison

    def of(self, job: Job) -> Comparison | None:
        """Return a file's comparison; None if it is enhanced alone."""
        comparison = self._of_job.get(job)
        return comparison if comparison and (comparison.members > 1 or self._only_one) else None

    def note_on(self, job: Job) -> list[str]:
        """Say so if a file cannot be compared with all the others."""
        if len(self._all) < 2:
            return []
        comparison = self.of(job)
        others = f"only the {comparison.members - 1} with its channels" if comparison else "none"
        return [f"The inputs have different channels, so it can be compared with {others} of them."]
