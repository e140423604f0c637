"""Finding the pixels at given ranks without sorting the image.

A cut is a rank at which the grey level changes. Each starts in the bucket that holds its rank.
While the open intervals hold many pixels, a pass counts them more finely; once they hold few, a
pass gathers and sorts them. The outcome is a threshold (key, position) for each cut, with which
any tile can be mapped alone.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import Any, Protocol

import numpy as np

from ..._errors import BadValueError
from ..._pixels.arrays import Array
from ..._pixels.work import SILENT, Progress, share_each, thread_count
from .lookup import KeyTile, Runs, Thresholds
from .marks import Ruler, mark, tally

BEYOND = np.iinfo(np.int64).max
#: Sort once the open intervals hold no more than a 32nd of the image, kept within these bounds,
GATHER_PIXELS = 1 << 18, 1 << 24
#: or no more than this many pixels for each cut.
GATHER_PER_CUT = 256
#: Counters for one refining pass, likewise.
_COUNTERS, _COUNTERS_PER_CUT = 1 << 17, 16
_SORT_PIECE = 1 << 20
MARK_BITS = 61


class Keys(Protocol):
    """What `select` needs of an image: its keys, and the count in each bucket `major >> shift`."""

    @property
    def shift(self) -> int: ...
    @property
    def occupied(self) -> Array: ...
    @property
    def counts(self) -> Array: ...
    @property
    def positions(self) -> int: ...
    def bounds(self, buckets: Array) -> tuple[Array, Array]: ...
    def scan(
        self, work: Callable[[Iterable[KeyTile | Runs]], Any], progress: Progress
    ) -> Iterator[Any]: ...


@dataclass
class _Open:
    """For each unsettled cut, an interval of keys and positions that holds its rank."""

    cut: Array
    rank: Array
    low: Array
    high: Array
    first: Array  # positions bound the interval only where low == high
    last: Array
    below: Array  # the pixels before the interval
    size: Array

    def only(self, keep: Array) -> "_Open":
        """Return the cuts that `keep` flags or lists."""
        return _Open(*(values[keep] for values in vars(self).values()))


def rough_thresholds(keys: Keys, cuts: Array) -> Thresholds:
    """Return approximate thresholds from the bucket counts alone, with no pass over the image.

    Each lies in the same bucket as the one that `select` finds.
    """
    ends = np.cumsum(keys.counts)
    holder = np.searchsorted(ends[:-1], cuts, side="right")
    starts = np.where(cuts < ends[-1], keys.occupied[holder] << (32 + keys.shift), BEYOND)
    return Thresholds(starts, cuts - (ends - keys.counts)[holder])


def select(
    keys: Keys, cuts: Array, split_ties: bool, progress: Progress
) -> tuple[Thresholds, Array]:
    """Return the thresholds for rising `cuts`, and the ranks at which they lie.

    Those ranks are the cuts themselves if `split_ties`. Otherwise pixels with equal keys stay
    together, on the side of the cut where their middle rank falls.
    """
    ranks, repeats = np.unique(cuts, return_counts=True)
    found = Thresholds(np.where(ranks > 0, BEYOND, 0), np.zeros_like(ranks))
    ends = np.cumsum(keys.counts)
    (cut,) = np.nonzero((ranks > 0) & (ranks < keys.counts.sum()))
    holder = np.searchsorted(ends, ranks[cut], side="right")
    size = keys.counts[holder]
    pending = _Open(
        cut,
        ranks[cut],
        *keys.bounds(keys.occupied[holder]),
        np.zeros_like(cut),
        np.full_like(cut, keys.positions - 1),
        ends[holder] - size,
        size,
    )
    while True:
        done = pending.below == pending.rank
        after = np.zeros_like(done)
        if not split_ties:
            tied = pending.low == pending.high
            after = tied & (pending.below + pending.size // 2 < pending.rank)
            done |= tied
        settled = pending.cut[done]
        found.keys[settled] = (pending.low + after)[done]
        found.positions[settled] = pending.first[done]
        ranks[settled] = (pending.below + after * pending.size)[done]
        pending = pending.only(~done)
        if not pending.cut.size:
            break
        _narrow(keys, pending, split_ties, progress.part(0, 0.5))
        progress = progress.part(0.5, 1)
    thresholds = Thresholds(np.repeat(found.keys, repeats), np.repeat(found.positions, repeats))
    return thresholds, np.repeat(ranks, repeats)


@dataclass(frozen=True)
class _Marker:
    """Finds the pixels of the open intervals in any tile."""

    ruler: Ruler
    buckets: int
    shift: int

    def marks(self, tiles: Iterable[KeyTile | Runs]) -> Iterator[tuple[Array, Array]]:
        """Yield the marks of each tile's pixels in open intervals, and those intervals."""
        starts = Thresholds(self.ruler.low, self.ruler.first)
        table = starts.table(self.buckets, self.shift, self.ruler.high)
        marks, owners = np.empty(0, np.int64), np.empty(0, np.uint16)
        for tile in tiles:
            runs = tile.near(table, self.shift)
            if (size := runs.pixels) > marks.size:
                marks, owners = np.empty(size, np.int64), np.empty(size, np.uint16)
            below = starts.below(runs, table, self.shift)
            count = mark(runs[:4], below, self.ruler, marks, owners)
            yield marks[:count], owners[:count]


def _narrow(keys: Keys, cuts: _Open, split_ties: bool, progress: Progress) -> None:
    """Shrink each cut's interval with one pass over the image."""
    _, one_each, owner = np.unique(cuts.below, return_index=True, return_inverse=True)
    intervals = cuts.only(one_each)
    size = int(intervals.size.sum())
    few = int(np.clip(keys.positions // 32, *GATHER_PIXELS))
    gather = size <= max(few, GATHER_PER_CUT * len(owner))
    widths = intervals.high - intervals.low + 1
    by_position = (widths == 1) | (gather and split_ties)
    spans = intervals.last - intervals.first
    # Without its low bits, a position still settles nearly every tie in this pass.
    drop = max(0, int((widths * (by_position * spans + 1.0)).sum()).bit_length() - MARK_BITS)
    drops = np.where(widths > 1, drop, 0)  # a flat area's ties need every bit
    per_key = np.where(by_position, (spans >> drops) + 1, 1)
    base = np.concatenate([[0], np.cumsum(widths * per_key)])
    ruler = Ruler(
        intervals.low, intervals.first, intervals.high, intervals.last, per_key, base, drops
    )
    marker = _Marker(ruler, int(keys.occupied[-1]) + 1, keys.shift)
    skipped = (intervals.below - (np.cumsum(intervals.size) - intervals.size))[owner]
    if gather:
        low, high, below, sizes = _by_sorting(keys, marker, cuts.rank - skipped, size, progress)
    else:
        low, high, below, sizes = _by_counting(
            keys, marker, cuts.rank - skipped, owner, intervals.size, progress
        )
    low_key, first = np.divmod(low - base[owner], per_key[owner])
    high_key, last = np.divmod(high - base[owner], per_key[owner])
    cuts.high = cuts.low + high_key
    cuts.low = cuts.low + low_key
    last = np.minimum(cuts.first + ((last + 1) << drops[owner]) - 1, cuts.last)
    cuts.first = cuts.first + (first << drops[owner])
    cuts.last = np.where(by_position[owner], last, cuts.last)
    cuts.below = below + skipped
    cuts.size = sizes


def _gather(marker: _Marker, tiles: Iterable[KeyTile | Runs]) -> list[Array]:
    """Return the marks of each tile's pixels in open intervals."""
    return [marks.copy() for marks, _ in marker.marks(tiles)]


def _by_sorting(
    keys: Keys, marker: _Marker, ranks: Array, size: int, progress: Progress
) -> tuple[Array, Array, Array, Array]:
    """Return each rank's mark (twice), and the numbers of pixels below and on that mark."""
    marks = np.empty(size, np.int64)
    end = 0
    for piece in chain.from_iterable(keys.scan(partial(_gather, marker), progress)):
        _check_unchanged(end + len(piece) <= size)
        marks[end : end + len(piece)] = piece
        end += len(piece)
    _check_unchanged(end == size)
    _sort(marks)
    found = marks[ranks]
    below = np.searchsorted(marks, found)
    return found, found, below, np.searchsorted(marks, found, side="right") - below


def _sort(marks: Array) -> None:
    """Sort in place, on all threads if there is much to sort, as with the cuts of 16-bit data."""
    pieces = min(thread_count(), len(marks) // _SORT_PIECE + 1)
    ends = [len(marks) * n // pieces for n in range(1, pieces)]
    for start, end in zip([0, *ends], ends, strict=False):
        marks[start:].partition(end - start)
    share_each(np.ndarray.sort, np.split(marks, ends), SILENT)


def _histogram(
    marker: _Marker, shifts: Array, offsets: Array, tiles: Iterable[KeyTile | Runs]
) -> tuple[Array, Array, Array]:
    """Return the counters that `tally` fills, and the least and greatest mark of each interval."""
    counts = np.zeros(offsets[-1], np.int64)
    least = np.full(len(shifts), BEYOND)
    most = np.zeros(len(shifts), np.int64)
    for marks, owners in marker.marks(tiles):
        tally(marks, owners, marker.ruler.base, shifts, offsets, counts, least, most)
    return counts, least, most


def _by_counting(
    keys: Keys, marker: _Marker, ranks: Array, owner: Array, sizes: Array, progress: Progress
) -> tuple[Array, Array, Array, Array]:
    """Return marks that enclose each rank, and the numbers of pixels below and between them."""
    counters = max(_COUNTERS, _COUNTERS_PER_CUT * len(ranks)) * sizes / sizes.sum()
    lengths = np.diff(marker.ruler.base)
    shifts = np.ceil(np.log2(np.maximum(lengths / np.maximum(counters, 4), 1))).astype(np.int64)
    offsets = np.concatenate([[0], np.cumsum(((lengths - 1) >> shifts) + 1)])
    parts = keys.scan(partial(_histogram, marker, shifts, offsets), progress)
    counts, least, most = next(parts)
    for more, lesser, greater in parts:
        counts = counts + more
        least = np.minimum(least, lesser)
        most = np.maximum(most, greater)
    _check_unchanged(counts.sum() == sizes.sum())
    ends = np.cumsum(counts)
    holder = np.searchsorted(ends, ranks, side="right")
    low = marker.ruler.base[owner] + ((holder - offsets[owner]) << shifts[owner])
    high = low + (1 << shifts[owner]) - 1
    # The extremes expose a tie at once, where halving would take pass after pass.
    low, high = np.maximum(low, least[owner]), np.minimum(high, most[owner])
    return low, high, ends[holder] - counts[holder], counts[holder]


def _check_unchanged(consistent: object) -> None:
    """Raise if a pass found other pixels than the first count did."""
    if not consistent:
        raise BadValueError("image changed while it was being read; run again on stable data.")
