"""The kernel that scales a plane. It makes one band of new rows at a time, so it reads the large plane only once.

The first pass filters down the columns, and stores its results transposed: one vector holds two neighbouring columns
of the whole band. So the second pass, which filters across, also needs only plain loads, whatever the ratio.
Between the passes a sample has 16 bits and a sign, with zero in the middle of its range.
"""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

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
ROWS_PER_BATCH = 2
COLUMNS_PER_BATCH = GROUP_CODES
STRIP_COLUMNS = 2 * LANES  # The first pass takes this many old columns at a time.
WORKING_BITS = 16
SIGN_BIT = 1 << (WORKING_BITS - 1)

_PREFETCH_COLUMNS = 64
_SAMPLES_PER_CACHE_LINE = CACHE_LINE_BYTES // 2

_RowSums: TypeAlias = tuple[Sums, Sums]  # These are for the low and the high half of each group.


class Filter(NamedTuple):
    """Says how to scale one plane."""

    down: Taps
    across: Taps
    across_offsets: NDArray[np.intp]  # These say where the windows of `across` start in a band's transposed columns.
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
def _paired_rows(source: Plane, at: int, sign_bit: int | None) -> tuple[Codes, Codes]:
    """Pairs a vector with the one below it. `at` counts samples from the start of the plane."""
    return paired(_signed(load(source, 0, at), sign_bit), _signed(load(source, 1, at), sign_bit))


@inlined
def _add_rows(sums: _RowSums, pairs: tuple[Codes, Codes], weight_pair: int) -> _RowSums:
    low_sums, high_sums = sums
    low_pairs, high_pairs = pairs
    return add_weighted(low_sums, low_pairs, weight_pair), add_weighted(high_sums, high_pairs, weight_pair)


@inlined
def _working_samples(sums: _RowSums, shift: int, channels: int) -> Codes:
    low_sums, high_sums = sums
    samples = narrowed(low_sums, high_sums, shift)
    return channels_paired(samples) if channels == 2 else samples


@inlined
def _two_rows(source: Plane, plan: Filter, y: int, x: int) -> tuple[Codes, Codes, Codes, Codes]:
    """Filters a strip down into the new rows `y` and `y + 1`. Returns their left vectors, and then their right ones."""
    starts, weight_pairs, pair_count, _ = plan.down
    shift = WEIGHT_BITS + plan.source_bits - WORKING_BITS
    middle = 0 if plan.source_bits == WORKING_BITS else SIGN_BIT << shift
    initial = sums_of((1 << (shift - 1)) - middle)
    upper_left = lower_left = upper_right = lower_right = (initial, initial)
    row_step = source.shape[1]
    at = starts[np.uintp(y)] * row_step + x
    for pair in range(pair_count):
        for ahead in range(_PREFETCH_COLUMNS, _PREFETCH_COLUMNS + STRIP_COLUMNS, _SAMPLES_PER_CACHE_LINE):
            prefetch(source, 0, at + ahead)
            prefetch(source, 1, at + ahead)
        first_weight = y * pair_count + ROWS_PER_BATCH * pair
        upper_weights = weight_pairs[np.uintp(first_weight)]
        lower_weights = weight_pairs[np.uintp(first_weight + 1)]
        left = _paired_rows(source, at, plan.sign_bit)
        upper_left = _add_rows(upper_left, left, upper_weights)
        lower_left = _add_rows(lower_left, left, lower_weights)
        right = _paired_rows(source, at + LANES, plan.sign_bit)
        upper_right = _add_rows(upper_right, right, upper_weights)
        lower_right = _add_rows(lower_right, right, lower_weights)
        at += 2 * row_step
    return (
        _working_samples(upper_left, shift, plan.channels),
        _working_samples(lower_left, shift, plan.channels),
        _working_samples(upper_right, shift, plan.channels),
        _working_samples(lower_right, shift, plan.channels),
    )


@inlined
def _store_transposed(columns: Plane, band_row: int, x: int, a: Codes, b: Codes, c: Codes, d: Codes) -> None:
    """Stores a vector from each of four rows in its place among the band's columns."""
    pairs = transposed_pairs(a, b, c, d)
    at = x * BAND_ROWS + 2 * band_row
    for index in range(GROUP_SUMS):
        store_groups(columns, 0, at + index * LANES, GROUP_SUMS * LANES, pairs[index])


@inlined
def _last_old_row(taps: Taps, top: int) -> int:
    """Returns the last old row that a band needs."""
    y = min(top + BAND_ROWS, len(taps.starts)) - 1
    return int(taps.starts[y]) + 2 * taps.pair_count - 1


@inlined
def _filter_down(source: Plane, plan: Filter, top: int, columns: Plane) -> None:
    """Makes the band that starts at the new row `top`, at the old width."""
    # Meanwhile the old rows that the next band adds are fetched, in the order in which they lie in memory.
    last_row = _last_old_row(plan.down, top)
    coming_rows = _last_old_row(plan.down, top + BAND_ROWS) - last_row
    fetched = 0
    due = 0
    for column in range(plan.first_column, plan.stop_column, STRIP_COLUMNS):
        x = min(column, plan.stop_column - STRIP_COLUMNS)  # The last strip overlaps its neighbour.
        for band_row in range(0, BAND_ROWS, GROUP_SUMS):
            due += coming_rows * (STRIP_COLUMNS * GROUP_SUMS // BAND_ROWS)
            while fetched < due:
                prefetch(source, last_row + 1, fetched)
                fetched += _SAMPLES_PER_CACHE_LINE
            left_a, left_b, right_a, right_b = _two_rows(source, plan, top + band_row, x)
            left_c, left_d, right_c, right_d = _two_rows(source, plan, top + band_row + 2, x)
            _store_transposed(columns, band_row, x, left_a, left_b, left_c, left_d)
            _store_transposed(columns, band_row, x + LANES, right_a, right_b, right_c, right_d)


@inlined
def _add_columns(sums: Sums, columns: Plane, plan: Filter, channel: int, x: int, place: int, pair: int) -> Sums:
    """Adds one pair of the old columns in the window of the new column `x + place`. Its batch starts at `x`."""
    pairs = load(columns, 0, plan.across_offsets[np.uintp(x + place)] + (pair * plan.channels + channel) * LANES)
    weight = x * plan.across.pair_count + pair * COLUMNS_PER_BATCH + place
    return add_weighted(sums, pairs, plan.across.weight_pairs[np.uintp(weight)])


@inlined
def _final_pairs(left: Sums, right: Sums, shift: int, middle_code: int) -> Codes:
    return halves_paired(clamp(narrowed(left, right, shift), -middle_code, middle_code - 1) + middle_code)


@inlined
def _filter_across(columns: Plane, plan: Filter, channel: int, target: Plane, y: int) -> None:
    """Makes one channel of the band that starts at the row `y`, eight new columns at a time."""
    shift = WEIGHT_BITS + WORKING_BITS - plan.target_bits
    middle_code = 1 << (plan.target_bits - 1)
    for x in range(0, len(plan.across_offsets), COLUMNS_PER_BATCH):
        a = b = c = d = e = f = g = h = sums_of(1 << (shift - 1))
        for pair in range(plan.across.pair_count):
            a = _add_columns(a, columns, plan, channel, x, 0, pair)
            b = _add_columns(b, columns, plan, channel, x, 1, pair)
            c = _add_columns(c, columns, plan, channel, x, 2, pair)
            d = _add_columns(d, columns, plan, channel, x, 3, pair)
            e = _add_columns(e, columns, plan, channel, x, 4, pair)
            f = _add_columns(f, columns, plan, channel, x, 5, pair)
            g = _add_columns(g, columns, plan, channel, x, 6, pair)
            h = _add_columns(h, columns, plan, channel, x, 7, pair)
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
        _filter_down(source, plan, top, columns)
        for channel in range(plan.channels):
            _filter_across(columns, plan, channel, targets[channel], top)
