"""Where a figure's panels, headings, intensity bars and keys go. Lengths are in inches."""

import math
import textwrap

from .._models.captions import KEY
from .fonts import text_width
from .panels import AFTER, CHANNEL, INSET, MASKS, FigurePlan, Panel, panel_of

#: As much of a page as leaves room for a caption.
PAGE_HEIGHT = 8.5
#: In points: the size of headings, and that of the labels on bars.
TEXT_SIZE, SMALL_TEXT_SIZE = 7, 6
#: A line of such text, the room for a panel's letter, and the gaps.
LINE, LETTER, GAP = 0.125, 0.16, 0.05
#: An intensity bar, and with its labels.
RAMP, RAMP_WITH_LABELS = 0.05, 0.24
#: A row's height as a multiple of a column's width. Beyond these, one picture of an extreme shape
#: would make the others in its row tiny, or fill the page.
_FLATTEST_ROW, _TALLEST_ROW = 0.6, 1.5

Colour = str | tuple[float, float, float]
Key = list[tuple[Colour, str]]


class Layout:
    """The rows of a plan's panels, with so many `columns`.

    The pictures of a row have one height, and those of a column one left edge. None is cropped.
    """

    def __init__(self, plan: FigurePlan, columns: int) -> None:
        self._plan = plan
        runs = plan.groups if _has_a_row_each(plan) else [plan.panels]
        self.rows = [x[at : at + columns] for x in runs for at in range(0, len(x), columns)]
        self.column_width = (plan.width - (columns + 1) * GAP) / columns
        self.keys = _keys(plan)
        self.height = GAP + sum(map(self.key_height, self.keys))
        for row in self.rows:
            self.height += self.heading_height(row) + self.picture_height(row)
            self.height += RAMP_WITH_LABELS * self.has_ramps(row)

    def heading(self, panel: Panel) -> list[str]:
        """Return the lines above a panel. In a row of channels, only the first has the title."""
        (group,) = (each for each in self._plan.groups if each[0].subject is panel.subject)
        is_titled = panel.letter == group[0].letter or not _has_a_row_each(self._plan)
        room = self.column_width - letter_room(panel)
        title = _wrapped(panel.subject.title, room) if is_titled else []
        return [*title, *_wrapped(panel.label, room)]

    def heading_height(self, row: list[Panel]) -> float:
        """Return the room that a row's headings take."""
        return max(1, *(len(self.heading(panel)) for panel in row)) * LINE + 1.5 * GAP

    def picture_height(self, row: list[Panel]) -> float:
        """Return the height of a row's pictures, which an inset has no say in."""
        aspects = [x.box.aspect for x in row if x.kind != INSET] or [x.box.aspect for x in row]
        shared = max(min(aspects), min(max(aspects), _FLATTEST_ROW))
        return self.column_width * min(shared, _TALLEST_ROW)

    def has_ramps(self, row: list[Panel]) -> bool:
        """Tell whether intensity bars go under a row: it has channels, and the next has others."""
        following = [*self.rows, []][self.rows.index(row) + 1]
        own, below = (
            [x.picture.look for x in each if x.kind == CHANNEL] for each in (row, following)
        )
        return bool(own) and own != below

    def key_columns(self, key: Key) -> int:
        """Return how many of a key's entries fit side by side."""
        widest = max(text_width(text, TEXT_SIZE) for _, text in key) + 3 * LINE  # with its swatch
        return min(max(int(self._plan.width / widest), 1), len(key))

    def key_height(self, key: Key) -> float:
        """Return the room that a key takes."""
        lines = max(text.count("\n") + 1 for _, text in key)
        return math.ceil(len(key) / self.key_columns(key)) * (lines + 0.2) * LINE + GAP / 2


def lay_out(plan: FigurePlan) -> Layout:
    """Lay a plan out in its columns, or in the fewest that fit and part no subject's panels."""
    panels = len(plan.panels)
    each = max(map(len, plan.groups))
    if plan.columns or _has_a_row_each(plan):
        return Layout(plan, min(plan.columns or each, panels))
    layouts = (Layout(plan, columns) for columns in range(min(max(each, 2), panels), panels, each))
    return next((x for x in layouts if x.height <= PAGE_HEIGHT), None) or Layout(plan, panels)


def letter_room(panel: Panel) -> float:
    """Return how far a panel's heading is indented."""
    return LETTER * (len(panel.letter) + 1) / 2


def _has_a_row_each(plan: FigurePlan) -> bool:
    return any(panel.kind in (CHANNEL, INSET) for panel in plan.panels)


def _wrapped(text: str, room: float) -> list[str]:
    """Break a text into as few lines as fit in a width."""
    for characters in range(len(text), 1, -1):
        lines = textwrap.wrap(text, characters)
        if all(text_width(line, TEXT_SIZE) <= room for line in lines):
            return lines
    return list(text.strip())


def _keys(plan: FigurePlan) -> list[Key]:
    """Return the colours and words of each key: one for each set of channels, one for the masks."""
    letters_by_channels: dict[tuple[tuple[Colour, str], ...], list[str]] = {}
    for group in plan.groups:
        subject, result = group[0].subject, panel_of(group, AFTER)
        assert result
        merge = subject.provenance.request.merge
        colours = merge.colours if merge else ()
        named = tuple(zip(colours, subject.channel_names, strict=False))
        letters_by_channels.setdefault(named, []).append(result.letter)
    keys: list[Key] = []
    for channels, letters in letters_by_channels.items():
        suffix = f" ({', '.join(letters)})" if len(letters_by_channels) > 1 else ""
        keys.append([(colour, name + suffix) for colour, name in channels])
    if any(panel.kind == MASKS for panel in plan.panels):
        keys.append(list(KEY.items()))
    room = plan.width - 3 * LINE
    return [[(colour, "\n".join(_wrapped(x, room))) for colour, x in key] for key in keys if key]
