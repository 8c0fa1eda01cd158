"""Which units make up each block of a pass."""

from __future__ import annotations

from math import ceil

import numpy as np

from ..arrays import Ints

# A pass that writes the terms takes blocks of about this many values, which stay in the cache.
# The other passes do less with each row, and take longer blocks to spend less time in Python.
_SHORT, _LONG = 2**20, 2**22
# Beside a part of this many values, long blocks of twice the length hardly add to the memory.
_HUGE = 2**27
_BLOCK_ROWS = (2048, 32768)
# A block reads its exposures' columns several times, so they must stay in the cache too.
_EXPOSED = 2**19
# Every bucket in a block costs its own products. But the more buckets it has, the closer together
# its rows lie in the frame, and the faster they are read. A long block gives each this many rows.
_SEGMENT_ROWS = 1300


def plan_blocks(
    lengths: Ints, buckets: Ints, width: int, n_exposed: int, is_short: bool
) -> list[Ints]:
    """Return each block's units in the order of their buckets, given each unit's number of rows.

    There are ``width`` columns in the dictionary, and ``n_exposed`` in the exposures.
    """
    values = _SHORT if is_short else _LONG * (2 if lengths.sum() * width > _HUGE else 1)
    most, count = _most_rows(values, width, n_exposed), int(buckets.max()) + 1
    segment = min(np.bincount(buckets, lengths).max(), most if is_short else _SEGMENT_ROWS)
    together = max(min(int(most // segment), _LONG // width**2), 1)
    narrow = np.min_scalar_type(count)  # which sorts in one sweep
    batches = (buckets.astype(np.int64) * ceil(count / together) // count).astype(narrow)
    order, blocks = np.argsort(batches, kind="stable"), []
    for run in np.split(order, np.diff(batches[order]).nonzero()[0] + 1):
        ends = np.cumsum(lengths[run])
        numbers = (ends - 1) * ceil(ends[-1] / most) // ends[-1]
        blocks += np.split(run, np.diff(numbers).nonzero()[0] + 1)
    # Blocks from one stretch of the frame run together, while it is in the cache.
    blocks.sort(key=lambda units: units[0])
    return [each[np.argsort(buckets[each].astype(narrow), kind="stable")] for each in blocks]


def _most_rows(values: int, width: int, n_exposed: int) -> int:
    # Each block costs a Gram matrix, which a wide dictionary must spread over enough rows.
    least = max(_BLOCK_ROWS[0], min(4 * width, 4 * _LONG // width))
    cached = min(values // width, _EXPOSED // (n_exposed or 1))
    return min(max(cached, least), _BLOCK_ROWS[1])
