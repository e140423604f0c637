"""Keeping each stage's last result, so that the live preview redoes only what a change touches."""

from collections.abc import Callable, Sequence
from typing import Any, Concatenate, ParamSpec, TypeVar

from .._pixels.work import Progress

Arguments = ParamSpec("Arguments")
Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
#: For each stage that has run, in order: its function with its arguments, and its result.
StageCache = list[tuple[object, Any]]


class Stages:
    """Calls the stages of one enhancement in turn.

    A stage's arguments are its key: it is skipped if they equal those that it had at the same place
    in the last run. Settings compare by value, and images and earlier stages' results by identity.
    """

    def __init__(self, progress: Progress, cache: StageCache | None = None) -> None:
        self._progress = progress
        self._cache = cache
        self._place = 0
        self._done = 0.0
        #: Called just before each stage that has to be computed.
        self.before_computing: Callable[[], None] = lambda: None

    def run(
        self,
        until: float,
        stage: Callable[Concatenate[Progress, Arguments], Outcome],
        /,
        *args: Arguments.args,
        **kwargs: Arguments.kwargs,
    ) -> Outcome:
        """Return `stage(progress, *args)`. It takes the progress bar up to `until`, from 0 to 1."""
        cache = self._cache
        key = (stage, args, kwargs)
        place = self._place
        until = max(until, self._done)  # stages that come early for a picture may come later
        progress = self._progress.part(self._done, until)
        self._place = place + 1
        self._done = until
        if cache is not None:
            if place < len(cache) and cache[place][0] == key:
                kept: Outcome = cache[place][1]
                return kept
            del cache[place:]  # which frees the old arrays before new ones are made
        self.before_computing()
        outcome = stage(progress, *args, **kwargs)
        if cache is not None:
            cache.append((key, outcome))
        return outcome

    def each(
        self,
        until: float,
        stage: Callable[Concatenate[Progress, Item, Arguments], Outcome],
        items: Sequence[Item],
        /,
        *args: Arguments.args,
        **kwargs: Arguments.kwargs,
    ) -> list[Outcome]:
        """As `run`, for a stage that is called for each of some items, such as groups of frames."""
        return self.run(until, _for_each, stage, items, args, kwargs)


def _for_each(
    progress: Progress,
    stage: Callable[..., Outcome],
    items: Sequence[object],
    args: tuple[object, ...],
    kwargs: dict[str, object],
) -> list[Outcome]:
    return [stage(part, item, *args, **kwargs) for item, part in progress.each(items)]
