"""A comparison: open images with one adjustment, so that a change to one is a change to all."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Generic, Protocol, TypeVar

from napari.layers import Image

from ..._errors import BadValueError
from ..._method.merge import MergeSettings
from ..._models.jobs import Runner
from ..._models.model import Choices, ImageModel
from ..._models.preview import PreviewRequest
from ..._models.sharing import SharedAdjustment, pooled
from ..._pipeline.merge import have_same_channels, in_order_of
from ..qt.lifecycle import main_thread_poster
from .channels import agreed_display, merging_of


class Comparable(Protocol):
    """As much of an `OpenImage` as a comparison needs."""

    layers: tuple[Image, ...]
    model: ImageModel
    is_merge: bool
    kept_alone: bool
    comparison: "Comparison[Any] | None"

    @property
    def name(self) -> str: ...

    def channels(self) -> MergeSettings: ...

    def compared(self) -> list[Any]: ...

    def request(self, choices: Choices) -> PreviewRequest: ...

    def show_channels_as(self, merging: MergeSettings) -> None: ...


Member = TypeVar("Member", bound=Comparable)


def can_be_compared(images: Sequence[Comparable]) -> bool:
    """Tell whether some images are all pictures, or all merges of the same channels."""
    if not any(each.is_merge for each in images):
        return True
    if not all(each.is_merge for each in images):
        return False
    first, *others = (each.channels() for each in images)
    return all(have_same_channels(first, each) for each in others)


class Comparison(Generic[Member]):
    """Its `members` each point back to it. One leaves only by `leave`, or by being closed."""

    def __init__(self, saved_as: str | None = None) -> None:
        #: If it is continued from saved results: the digest of their curve, by which the rest join.
        self.saved_as = saved_as
        self.members: list[Member] = []
        #: Fits the curve. The members' own models then apply it.
        self.runner = Runner(main_thread_poster(), self._fail)
        self._starting = False

    @classmethod
    def of(cls, images: Sequence[Member]) -> "Comparison[Member]":
        """Return the comparison of these images, and of any that they are compared with already."""
        comparison = next((each.comparison for each in images if each.comparison), None) or cls()
        everyone = list(dict.fromkeys(x for each in images for x in each.compared()))
        if set(everyone) == set(comparison.members):
            return comparison
        if not can_be_compared(everyone):
            raise BadValueError("Only pictures, or merges of the same channels, can share a curve.")
        if everyone[0].is_merge:
            _show_all_as(everyone, agreed_display([each.layers for each in everyone]))
        for each in everyone:
            comparison.take_in(each)
        return comparison

    def take_in(self, image: Member) -> None:
        """Make an image a member, as it is."""
        if image.comparison is not self:
            if image.comparison:
                image.comparison.runner.cancel()
                image.comparison.members.remove(image)
            image.comparison = self
            image.kept_alone = False
            self.members.append(image)

    def leave(self, image: Member) -> None:
        """Let a member go. The others keep their results as they are."""
        self.members.remove(image)
        image.comparison = None
        if self.runner.busy:
            self.runner.cancel()
            self.refit()

    def follow_display(self, changed: Member) -> None:
        """Give every member the colours, limits and gammas that the user has given one."""
        _show_all_as(self.members, merging_of(changed.layers))
        self.refit()

    def refit(self, *, start: bool = False) -> None:
        """Fit the curve anew, and update the results. `start` adds those that are not there."""
        members = list(self.members)
        self._starting = start or (self._starting and self.runner.busy)
        if not (self._starting or any(x.model.live and x.model.preview for x in members)):
            for each in members:
                each.model.up_to_date = False
            return
        requests = [each.request(replace(each.model.choices, shared=None)) for each in members]
        work = partial(pooled, requests, [each.name for each in members])
        self.runner.start(work, self._share)

    def _share(self, shared: SharedAdjustment) -> None:
        for each in self.members:
            each.model.choose(replace(each.model.choices, shared=shared))
            if self._starting:
                each.model.start()

    def _fail(self, error: Exception) -> None:
        for each in self.members:
            each.model.fail(error)


def _show_all_as(images: Sequence[Comparable], merging: MergeSettings) -> None:
    for image in images:
        image.show_channels_as(in_order_of(merging, image.channels().names))
