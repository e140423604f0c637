"""What a figure shows: its subjects, and the panels that each of them gets."""

import string
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from itertools import count, product
from typing import NamedTuple

from .._method.merge import MergeSettings
from .._models.preview import Preview
from .._pipeline.merge import have_same_channels, order_of, widest
from .._recipe.provenance import Provenance
from .pictures import Box, Look, Picture

#: What a panel can show.
BEFORE, AFTER, MASKS, CHANNEL, INSET = "before", "after", "U and L", "channel", "inset"
#: In inches, as all lengths of a figure: one and two columns of most journals (89 and 183 mm).
ONE_COLUMN, TWO_COLUMNS = 3.5, 7.2
CORNERS = "lower right", "lower left", "upper right", "upper left"


class Mark(NamedTuple):
    """A line that the user drew, as (down, across) points. An arrow's head is at its last one."""

    points: tuple[tuple[float, float], ...]
    is_arrow: bool


@dataclass(frozen=True)
class Subject:
    """A result in a figure."""

    title: str
    after: Picture
    #: How it was made, with a merge's channels named as the figure names them.
    provenance: Provenance = field(compare=False)
    #: The part that is shown.
    box: Box
    #: The micrometres in one of the viewer's units, if that is known.
    microns: float | None = None
    #: These three are None for a saved result, which comes without its original. `masks` has U
    #: and L as its channels.
    preview: Preview | None = None
    before: Picture | None = None
    masks: Picture | None = None
    channel_names: tuple[str, ...] = ()
    insets: tuple[Box, ...] = ()
    marks: tuple[Mark, ...] = ()
    #: How many micrometres its projection goes through, if it is one and that is known.
    depth: float | None = None

    @property
    def merge(self) -> MergeSettings | None:
        """The colours and limits of its channels, if it is a merge whose channels are at hand."""
        look = self.before and self.before.look
        return look if isinstance(look, MergeSettings) else None


class Panel(NamedTuple):
    """One picture of a figure. `label` says what it shows of its subject."""

    subject: Subject
    kind: str
    label: str
    picture: Picture
    box: Box
    letter: str = ""


@dataclass(frozen=True)
class FigurePlan:
    """All that decides a figure. Its panels are in reading order, subject by subject."""

    subjects: tuple[Subject, ...]
    #: `CHANNEL` stands for a panel of each channel. A subject gets those that it can.
    kinds: tuple[str, ...] = (BEFORE, AFTER)
    #: The panels in a row; None for what suits them.
    columns: int | None = None
    width: float = TWO_COLUMNS
    #: The scale bars' length in micrometres; None for a round one that suits each panel.
    bar: float | None = None
    corner: str = CORNERS[0]

    @cached_property
    def groups(self) -> list[list[Panel]]:
        """Each subject's panels, lettered a to z, then aa, ab and so on."""
        letters = ("".join(x) for n in count(1) for x in product(string.ascii_lowercase, repeat=n))
        return [
            [panel._replace(letter=next(letters)) for panel in self._panels_of(subject)]
            for subject in self.subjects
        ]

    @property
    def panels(self) -> list[Panel]:
        """All its panels."""
        return [panel for group in self.groups for panel in group]

    def _panels_of(self, subject: Subject) -> Iterator[Panel]:
        box = subject.box
        if CHANNEL in self.kinds and subject.merge:
            yield from self._channels_of(subject)
        if BEFORE in self.kinds and subject.before:
            yield Panel(subject, BEFORE, BEFORE, subject.before, box)
        label = "merge" if CHANNEL in self.kinds and subject.merge else AFTER
        is_alone = self.kinds == (AFTER,) or not subject.before
        yield Panel(subject, AFTER, "" if is_alone else label, subject.after, box)
        if MASKS in self.kinds and subject.masks:
            yield Panel(subject, MASKS, MASKS, subject.after, box)
        for number, inset in enumerate(subject.insets, 1):
            label = f"inset {number}" if subject.insets[1:] else INSET
            yield Panel(subject, INSET, label, subject.after, inset)

    def _channels_of(self, subject: Subject) -> Iterator[Panel]:
        """Yield each channel in linear grey, in the order and limits of all that have the same."""
        own = subject.merge
        assert own and subject.before
        merges = (each.merge for each in self.subjects)
        shared = reduce(widest, (x for x in merges if x and have_same_channels(x, own)))
        for number, limits in zip(order_of(own.names, shared.names), shared.limits, strict=True):
            pyramids = (subject.before.pyramids[number],)
            picture = replace(subject.before, pyramids=pyramids, look=Look(limits))
            yield Panel(subject, CHANNEL, subject.channel_names[number], picture, subject.box)


def panel_of(group: list[Panel], kind: str) -> Panel | None:
    """Return the first of a subject's panels that is of a kind."""
    return next((panel for panel in group if panel.kind == kind), None)
