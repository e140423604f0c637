"""From counted keys and a target, or from a given curve, to the level of every pixel."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._method.channel import Channel
from .._method.histogram import Histogram, counts_between, cuts_for
from .._method.paper.targets import Target, TargetContext
from .._method.protect import CurveLimits
from .._method.ranks.lookup import KeyTile, Runs, Thresholds
from .._method.ranks.selection import rough_thresholds, select
from .._method.ranks.sorting import is_worth_sorting, sort_and_level
from .._method.steady import thinned
from .._method.tone import IDENTITY, ToneCurve, blank_tone
from .._pixels.arrays import Array
from .._pixels.source import Plane
from .._pixels.work import Progress, share_each
from .counting import Group, KeyCounts, Ordering
from .reading import PixelReader

#: Runs for each pixel beyond which a list is not worth its 16 bytes a run.
_MOST_LISTED = 0.5

#: A curve of this many points takes 16 KB. That of an uncorrected 8-bit frame has no more.
_MOST_KEPT_POINTS = 1024


class RunLengths(NamedTuple):
    """An array with its repeats counted: a small 16-bit frame has far fewer pixels than levels."""

    values: Array
    repeats: Array

    @classmethod
    def of(cls, array: Array) -> "RunLengths":
        """Pack a row of integers."""
        (starts,) = np.concatenate([[True], array[1:] != array[:-1]]).nonzero()
        return cls(array[starts], counts_between(starts[1:], len(array)).astype(np.int32))

    def unpacked(self) -> Array:
        """Return the array."""
        return np.repeat(self.values, self.repeats)


@dataclass(frozen=True, eq=False)
class LevelRule:
    """All that a tile of `planes` needs to find its levels alone."""

    planes: list[Plane]
    ordering: Ordering
    #: The key and position at which each level begins; None if they follow from `tone`.
    thresholds: tuple[RunLengths, RunLengths] | None
    tone: ToneCurve
    #: Whether pixels that are not counted follow `tone`.
    extend: bool
    #: The pixels below each level, as wanted and as reached; None for a curve that is only applied.
    cuts: tuple[RunLengths, RunLengths] | None = None
    counted: int = 0
    #: The mean level that the counted pixels would have had, if a region had not been protected.
    unprotected_mean: float | None = None
    #: The sum of the counted pixels' buckets, by which a changed image is noticed.
    checksum: int | None = None
    #: The level to which the exact curve takes each bin, where `tone` is only a sketch of that.
    bin_levels: RunLengths | None = None

    @property
    def reader(self) -> PixelReader:
        """How its planes are read."""
        return self.ordering.reader

    @property
    def target(self) -> Array | None:
        """The pixels that each level should get."""
        return None if self.cuts is None else counts_between(self.cuts[0].unpacked(), self.counted)

    @property
    def achieved(self) -> Array | None:
        """The pixels that each level gets."""
        return None if self.cuts is None else counts_between(self.cuts[1].unpacked(), self.counted)

    def tables(self) -> "LevelTables":
        """Return the rule in the form that the kernels take."""
        layout = self.ordering.layout
        if self.thresholds:
            thresholds = Thresholds(*(each.unpacked() for each in self.thresholds))
        else:
            along = self._levels_along_tone
            levels = np.arange(1, self.reader.scale.top + 1, dtype=along.dtype)
            bins = np.searchsorted(np.maximum.accumulate(along), levels).astype(np.int64)
            keys = (bins * layout.slots) << (32 + layout.shift)
            thresholds = Thresholds(keys, 0 * keys)
        table = thresholds.table(layout.buckets, layout.shift)
        return LevelTables(thresholds, table, layout.shift, self.uncounted_levels())

    def uncounted_levels(self) -> Array:
        """Return the level, by bin of g, of a pixel that is not counted."""
        return self._levels_along_tone if self.extend else _bin_levels(self.ordering, IDENTITY)

    @property
    def _levels_along_tone(self) -> Array:
        """The level to which the tone curve takes each bin of g."""
        if self.bin_levels:
            return self.bin_levels.unpacked()
        return _bin_levels(self.ordering, self.tone)

    def compact(self) -> "LevelRule":
        """Return a rule that gives the same levels, and is small enough to keep for every frame."""
        if len(self.tone.inputs) <= _MOST_KEPT_POINTS:
            return self
        bin_levels = RunLengths.of(_bin_levels(self.ordering, self.tone))
        return replace(self, tone=thinned(self.tone), bin_levels=bin_levels)


@dataclass(frozen=True, eq=False)
class LevelTables:
    """A rule's tables. They are large and quickly made, so they are not kept or sent."""

    thresholds: Thresholds
    by_bucket: Array
    shift: int
    uncounted: Array  # the level, by g, of a pixel that is not counted

    def assign(self, tile: KeyTile, levels: Array, counted: Array) -> None:
        """Write a tile's levels, and which of its pixels count."""
        doubtful = tile.rough_levels(self.by_bucket, self.shift, levels, counted)
        self.settle(tile, doubtful, levels, counted)

    def settle(
        self, tile: KeyTile, doubtful: KeyTile | Runs, levels: Array, counted: Array
    ) -> None:
        """Complete the levels that `KeyTile.rough_levels` wrote."""
        runs = doubtful.near(self.by_bucket, self.shift)
        self.thresholds.level_runs(runs, self.by_bucket, self.shift, levels)
        if not counted.all():
            tile.level_uncounted(self.uncounted, self.shift, levels)


def _bin_levels(ordering: Ordering, tone: ToneCurve) -> Array:
    """Return the level to which a curve takes each bin of g."""
    scale = ordering.reader.scale
    levels = tone(ordering.layout.values) * scale.top
    return np.asarray(np.floor(levels + (0.5 + 1e-9)), scale.level_dtype)


def follow(tone: ToneCurve, group: Group, channel: Channel, extend: bool) -> LevelRule:
    """Map a group's pixels by their value alone, along a given curve."""
    return LevelRule(group.planes, Ordering.of(group, channel, False), None, tone, extend)


@dataclass(frozen=True, eq=False)
class LevelGoal:
    """What is asked of a group's levels."""

    cuts: Array  # the counted pixels that the target puts below each level
    split_ties: bool
    extend: bool
    limits: CurveLimits | None = None  # of a protected region
    #: The target's own curve for all values, if it has one.
    curve: ToneCurve | None = None

    @classmethod
    def of(
        cls,
        histogram: Histogram,
        top: int,
        target: Target,
        context: TargetContext,
        extend: bool,
        limits: CurveLimits | None,
    ) -> "LevelGoal":
        """Return the goal of giving a histogram a target's shape, on the levels from 0 to `top`."""
        if not histogram.total:
            return cls(np.zeros(top, np.int64), not target._is_a_curve, extend, limits)
        cuts = cuts_for(target._shape(histogram, top, context), histogram.total)
        return cls(cuts, not target._is_a_curve, extend, limits, target._tone(histogram, context))

    def tone(self, keys: KeyCounts, reached: Array | None = None) -> ToneCurve:
        """Return the tone curve that this amounts to, which takes no pass over the image.

        `reached` is the cuts that the pixels were really given, if that is known.
        """
        area = keys.group.foreground
        if not keys.histogram.total:
            return blank_tone(area.bare_glass)
        cuts = self.allowed_cuts(keys) if reached is None else reached
        tone = self.curve or ToneCurve.through(keys.histogram, cuts, area.low > 0)
        if area.white:
            tone = tone.whitening(area.white)
        elif keys.histogram.highlights and not self.split_ties:
            tone = tone.reaching(keys.histogram.highlights.span[1])
        if self.limits:
            tone = self.limits.moved_tone(tone, keys.ordering.layout.values, len(cuts))
        return tone

    def allowed_cuts(self, keys: KeyCounts) -> Array:
        """Return the cuts, moved for a protected region."""
        if self.limits is None or not keys.histogram.total:
            return self.cuts
        return self.limits.moved_cuts(self.cuts, keys.histogram)


def specify(keys: KeyCounts, goal: LevelGoal, progress: Progress) -> LevelRule:
    """Find the thresholds between the levels that meet a goal."""
    cuts = goal.allowed_cuts(keys)
    strict = keys.ordering.layout.strict
    if not keys.histogram.total:
        return LevelRule(keys.group.planes, keys.ordering, None, goal.tone(keys), goal.extend)
    found, reached = select(keys, cuts, strict and goal.split_ties, progress)
    return _rule(keys, goal, cuts, found if strict else found.on_whole_values(), reached)


def _rule(
    keys: KeyCounts, goal: LevelGoal, cuts: Array, found: Thresholds, reached: Array
) -> LevelRule:
    """Return the rule for the thresholds that were `found` for `cuts`, at the ranks `reached`."""
    ordering = keys.ordering
    planes = keys.group.planes
    total = keys.histogram.total
    thresholds = (RunLengths.of(found.keys), RunLengths.of(found.positions))
    achieved = RunLengths.of(reached)
    tone = goal.tone(keys, reached)
    unprotected = len(cuts) - float(goal.cuts.sum()) / total if goal.limits else None
    checksum = int(keys.occupied.astype(np.uint64) @ keys.counts.astype(np.uint64))
    both = achieved if ordering.layout.strict else RunLengths.of(cuts), achieved
    return LevelRule(
        planes, ordering, thresholds, tone, goal.extend, both, total, unprotected, checksum
    )


def specify_from_kept_keys(
    keys: KeyCounts, goal: LevelGoal, out: tuple[Array, Array], progress: Progress
) -> LevelRule:
    """As `specify`, and write each pixel's level and whether it counts to `out`.

    All keys are read just once: the selection and the last levels need only the few in doubt.
    """
    assert keys.key_tiles
    tiles = keys.key_tiles
    shift = keys.shift
    parts = [(out[0][t.index], out[1][t.index]) for t in keys.source.held_tiles(keys.group.planes)]
    cuts = goal.allowed_cuts(keys)
    if is_worth_sorting(keys, cuts, len(tiles)):
        views = [levels for levels, _ in parts]
        found, reached = sort_and_level(keys, tiles, cuts, goal.split_ties, out[0], views, progress)
        rule = _rule(keys, goal, cuts, found, reached)
        all_count = keys.histogram.total == sum(tile.major.size for tile in tiles)
        uncounted = None if all_count else rule.uncounted_levels()

        def finish(n: int) -> None:
            levels, counted = parts[n]
            np.greater_equal(tiles[n].major, 0, out=counted)
            if uncounted is not None:
                tiles[n].level_uncounted(uncounted, shift, levels)

        share_each(finish, range(len(tiles)), progress.part(1, 1))
        return rule

    doubtful: list[KeyTile | Runs] = list(tiles)
    buckets = keys.ordering.layout.buckets
    table = np.zeros(buckets + 1, np.int32)
    if keys.counts.size:
        table = rough_thresholds(keys, cuts).table(buckets, shift)

    def rough(n: int) -> None:
        runs = tiles[n].rough_levels(table, shift, *parts[n])
        if len(runs.keys) <= _MOST_LISTED * tiles[n].major.size:
            doubtful[n] = runs._replace(keys=runs.keys.copy(), places=runs.places.copy())

    def settle(n: int) -> None:
        tables.settle(tiles[n], doubtful[n], *parts[n])

    share_each(rough, range(len(tiles)), progress.part(0, 0.4))
    rule = specify(replace(keys, shortlist=doubtful), goal, progress.part(0.4, 0.8))
    tables = rule.tables()
    share_each(settle, range(len(tiles)), progress.part(0.8, 1))
    return rule
