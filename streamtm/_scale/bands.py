"""The kernel that scales a plane. It makes one band of new rows at a time, so it reads the large plane only once.

The first pass filters down the columns, and stores its results transposed: one vector holds two neighbouring columns
of the whole band. So the second pass, which filters across, also needs only plain loads, whatever the ratio.
Between the passes a sample has 16 bits and a sign, with zero in the middle of its range.
"""

from typing import NamedTuple, TypeAlias

import numpy as np

from .._compiled.jit import inlined, kernel
from .._picture import Plane
from .._simd.codes import LANES, Codes, clamp, load
from .._simd.memory import CACHE_LINE_BYTES, prefetch
from .._simd.sums import (
    GROUP_CODES,
    GROUP_SUMS,
    SUM_LANES,
    Sums,
    add_weighted,
    channels_paired,
    halves_paired,
    narrowed,
    paired,
    store_groups,
    sums_of,
    transposed_pairs,
)
from .taps import WEIGHT_BITS, Taps

BAND_ROWS = SUM_LANES
WORKING_BITS = 16
SIGN_BIT = 1 << (WORKING_BITS - 1)

_RowSums: TypeAlias = tuple[Sums, Sums]  # These are for the low and the high half of each group.


class Filter(NamedTuple):
    """Says how to scale one plane."""

    down: Taps
    across: Taps
    first_column: int  # The windows of `across` lie between these columns of the source.
    stop_column: int
    channels: int  # This is 2 if Cb and Cr alternate in the source, or else 1.
    source_bits: int
    target_bits: int
    sign_bit: int | None  # This is set if the samples fill 16 bits, and must be made signed as they are loaded.


@inlined
def _signed(samples: Codes, sign_bit: int | None) -> Codes:
    if sign_bit is None:
        return samples
    return samples ^ sign_bit


@inlined
def _add_rows(sums: _RowSums, source: Plane, plan: Filter, y: int, x: int, pair: int) -> _RowSums:
    """Adds one pair of the old rows in the window of the new row `y`."""
    row = plan.down.starts[np.uintp(y)] + 2 * pair
    weight_pair = plan.down.weight_pairs[np.uintp(y), pair]
    upper = _signed(load(source, row, x), plan.sign_bit)
    lower = _signed(load(source, row + 1, x), plan.sign_bit)
    low_pairs, high_pairs = paired(upper, lower)
    low_sums, high_sums = sums
    return add_weighted(low_sums, low_pairs, weight_pair), add_weighted(high_sums, high_pairs, weight_pair)


@inlined
def _working_samples(sums: _RowSums, shift: int, channels: int) -> Codes:
    low_sums, high_sums = sums
    samples = narrowed(low_sums, high_sums, shift)
    return channels_paired(samples) if channels == 2 else samples


@inlined
def _filter_down(source: Plane, plan: Filter, y: int, columns: Plane) -> None:
    """Makes four new rows at the old width, and stores them in their place in the band's `columns`."""
    starts, weight_pairs = plan.down
    shift = WEIGHT_BITS + plan.source_bits - WORKING_BITS
    middle = 0 if plan.source_bits == WORKING_BITS else SIGN_BIT << shift
    initial = sums_of((1 << (shift - 1)) - middle)

    # Meanwhile the rows that the next four will add are fetched, in the order in which they lie in memory.
    last_start = starts[y + GROUP_SUMS - 1]
    coming_row = last_start + 2 * weight_pairs.shape[1]
    coming_rows = starts[min(y + 2 * GROUP_SUMS, len(starts)) - 1] - last_start
    fetched = 0
    for column in range(plan.first_column, plan.stop_column, LANES):
        while fetched < (column + LANES) * coming_rows:
            prefetch(source, coming_row, fetched)
            fetched += CACHE_LINE_BYTES // source.itemsize

        x = min(column, plan.stop_column - LANES)  # The last vector overlaps its neighbour.
        a = b = c = d = (initial, initial)
        for pair in range(weight_pairs.shape[1]):
            a = _add_rows(a, source, plan, y, x, pair)
            b = _add_rows(b, source, plan, y + 1, x, pair)
            c = _add_rows(c, source, plan, y + 2, x, pair)
            d = _add_rows(d, source, plan, y + 3, x, pair)
        pairs = transposed_pairs(
            _working_samples(a, shift, plan.channels),
            _working_samples(b, shift, plan.channels),
            _working_samples(c, shift, plan.channels),
            _working_samples(d, shift, plan.channels),
        )
        at = x * BAND_ROWS + 2 * (y % BAND_ROWS)
        for index in range(GROUP_SUMS):
            store_groups(columns, 0, at + index * LANES, GROUP_SUMS * LANES, pairs[index])


@inlined
def _add_columns(sums: Sums, columns: Plane, plan: Filter, channel: int, x: int, pair: int) -> Sums:
    """Adds one pair of the old columns in the window of the new column `x`."""
    column = plan.across.starts[np.uintp(x)] + 2 * pair
    pairs = load(columns, 0, (column * plan.channels + 2 * channel) * BAND_ROWS)
    return add_weighted(sums, pairs, plan.across.weight_pairs[np.uintp(x), pair])


@inlined
def _final_pairs(left: Sums, right: Sums, shift: int, middle_code: int) -> Codes:
    return halves_paired(clamp(narrowed(left, right, shift), -middle_code, middle_code - 1) + middle_code)


@inlined
def _filter_across(columns: Plane, plan: Filter, channel: int, target: Plane, y: int) -> None:
    """Makes one channel of the band that starts at the row `y`, eight new columns at a time."""
    starts, weight_pairs = plan.across
    shift = WEIGHT_BITS + WORKING_BITS - plan.target_bits
    middle_code = 1 << (plan.target_bits - 1)
    for x in range(0, len(starts), GROUP_CODES):
        a = b = c = d = e = f = g = h = sums_of(1 << (shift - 1))
        for pair in range(weight_pairs.shape[1]):
            a = _add_columns(a, columns, plan, channel, x, pair)
            b = _add_columns(b, columns, plan, channel, x + 1, pair)
            c = _add_columns(c, columns, plan, channel, x + 2, pair)
            d = _add_columns(d, columns, plan, channel, x + 3, pair)
            e = _add_columns(e, columns, plan, channel, x + 4, pair)
            f = _add_columns(f, columns, plan, channel, x + 5, pair)
            g = _add_columns(g, columns, plan, channel, x + 6, pair)
            h = _add_columns(h, columns, plan, channel, x + 7, pair)
        rows = transposed_pairs(
            _final_pairs(a, b, shift, middle_code),
            _final_pairs(c, d, shift, middle_code),
            _final_pairs(e, f, shift, middle_code),
            _final_pairs(g, h, shift, middle_code),
        )
        for index in range(GROUP_SUMS):
            store_groups(target, y + index, x, GROUP_SUMS * target.shape[1], rows[index])


@kernel
def scale_bands(source: Plane, plan: Filter, columns: Plane, targets: Plane, first_band: int, stop_band: int) -> None:
    """Fills some bands of `targets`, which has a plane for each channel. `columns` is room for one band."""
    for top in range(first_band * BAND_ROWS, stop_band * BAND_ROWS, BAND_ROWS):
        for y in range(top, top + BAND_ROWS, GROUP_SUMS):
            _filter_down(source, plan, y, columns)
        for channel in range(plan.channels):
            _filter_across(columns, plan, channel, targets[channel], top)
