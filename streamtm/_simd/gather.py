"""Reads and writes a different row of a table for each lane of `Codes`. A table's rows hold four uint16 values.

The rows' numbers are kept in `indices`, a uint32 array in which each row has one number for every lane, at the place
that `INDEX_PLACES` gives. One plain load for each lane and a transposition cost far less than gather instructions, and
work on processors that have none.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._compiled.lazy_numba import types
from .codes import CODES_TYPE, LANES, WIDE_TYPE
from .instructions import (
    alternating_lanes,
    concatenate,
    deinterleave,
    element_address,
    load_vector,
    shuffle,
    splat,
    store_vector,
)
from .vectors import intrinsic

TABLE_COLUMNS = 4

# A group is 128 bits. On x86, a shuffle is cheap if every lane stays within its group.
_GROUP_LANES = 8
_HALF_GROUP_LANES = _GROUP_LANES // 2
_INDEX_BYTES = 4


def unpack(builder: Any, a: Any, b: Any, run_lanes: int) -> list[Any]:
    """Interleaves two vectors in runs of some lanes, as x86's two unpack instructions do.

    The first result is made from the low half of each group, and the second from the high half.
    """
    results = []
    for half in (0, _HALF_GROUP_LANES):
        picks: list[int] = []
        for group in range(0, LANES, _GROUP_LANES):
            for start in range(group + half, group + half + _HALF_GROUP_LANES, run_lanes):
                picks += range(start, start + run_lanes)
                picks += range(LANES + start, LANES + start + run_lanes)
        results.append(shuffle(builder, a, b, picks))
    return results


def _lane_after_unpack(lane: int) -> int:
    """Says where a lane ends up when two vectors are unpacked, each pair is summed, and the two results are joined."""
    group, lane_in_group = divmod(lane, _GROUP_LANES)
    half, lane_in_half = divmod(lane_in_group, _HALF_GROUP_LANES)
    return half * (LANES // 2) + group * _HALF_GROUP_LANES + lane_in_half


INDEX_PLACES = np.array([_lane_after_unpack(lane) for lane in range(LANES)], np.uint32)  # This order saves a shuffle.


@intrinsic
def store_indices(_: Any, indices: Any, row: Any, major: Any, major_step: Any, minor: Any, minor_step: Any) -> Any:
    """Writes `major * major_step + minor * minor_step` to a row of `indices`. All four must be below 32768."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        indices_value, row_value, majors, major_step_value, minors, minor_step_value = values
        major_steps = splat(builder, major_step_value, LANES)
        minor_steps = splat(builder, minor_step_value, LANES)
        steps = shuffle(builder, major_steps, minor_steps, alternating_lanes(LANES)[:LANES])
        sums = []
        for pairs in unpack(builder, majors, minors, run_lanes=1):
            # In this form, x86 multiplies and adds the pairs in one instruction (pmaddwd).
            products = builder.mul(builder.sext(pairs, WIDE_TYPE), builder.sext(steps, WIDE_TYPE))
            sums.append(builder.add(*deinterleave(builder, products, 2)))
        address = element_address(context, builder, indices, indices_value, row_value, row_value.type(0))
        store_vector(builder, address, concatenate(builder, *sums))

    return types.none(indices, types.intp, CODES_TYPE, types.uint16, CODES_TYPE, types.uint16), emit


def _row_finder(context: Any, builder: Any, signature: Any, values: Any) -> Callable[[int], Any]:
    """Returns a function that emits the address of a lane's row of the table.

    The intrinsic's arguments must begin with the table, the indices, and the row of the indices.
    """
    table_type, indices_type, *_ = signature.args
    table, indices, row, *_ = values
    intp = row.type
    first_index = element_address(context, builder, indices_type, indices, row, intp(0))
    first_row = element_address(context, builder, table_type, table, intp(0), intp(0))

    def address_of(lane: int) -> Any:
        # After a plain load, LLVM would extract the index from the register that it was stored from, which is slower.
        place = builder.gep(first_index, [intp(_lane_after_unpack(lane))])
        index = builder.load_atomic(place, "monotonic", _INDEX_BYTES)
        return builder.gep(first_row, [builder.mul(builder.zext(index, intp), intp(TABLE_COLUMNS))])

    return address_of


def _joined(builder: Any, parts: list[Any]) -> Any:
    """Concatenates vectors whose number is a power of two."""
    while len(parts) > 1:
        parts = [concatenate(builder, a, b) for a, b in zip(parts[::2], parts[1::2], strict=True)]
    return parts[0]


def _transposed(builder: Any, vectors: list[Any]) -> list[Any]:
    """Takes eight vectors, and transposes the eight by eight values that they hold in each group."""
    for run_lanes in (1, 2, 4):
        unpacked = []
        for block in range(0, _GROUP_LANES, 2 * run_lanes):
            for index in range(block, block + run_lanes):
                unpacked += unpack(builder, vectors[index], vectors[index + run_lanes], run_lanes)
        vectors = unpacked
    return vectors


@intrinsic
def gather_eights(_: Any, table: Any, indices: Any, row: Any) -> Any:
    """Returns eight vectors: the four columns of each lane's row of the table, and then those of the next row."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address_of = _row_finder(context, builder, signature, values)
        vectors = []
        for lane_in_group in range(_GROUP_LANES):
            lanes = range(lane_in_group, LANES, _GROUP_LANES)
            vectors.append(_joined(builder, [load_vector(builder, address_of(lane), _GROUP_LANES) for lane in lanes]))
        return context.make_tuple(builder, signature.return_type, _transposed(builder, vectors))

    return types.UniTuple(CODES_TYPE, _GROUP_LANES)(table, indices, types.intp), emit


@intrinsic
def scatter_fours(_: Any, table: Any, indices: Any, row: Any, columns: Any) -> Any:
    """Writes a tuple of four vectors to the four columns of each lane's row of the table."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        *_, columns_value = values
        a, b, c, d = (builder.extract_value(columns_value, column) for column in range(TABLE_COLUMNS))
        left_pairs = unpack(builder, a, b, run_lanes=1)
        right_pairs = unpack(builder, c, d, run_lanes=1)
        quarters = []  # Each holds two whole rows of the table in every group.
        for left, right in zip(left_pairs, right_pairs, strict=True):
            quarters += unpack(builder, left, right, run_lanes=2)
        address_of = _row_finder(context, builder, signature, values)
        for lane in range(LANES):
            group, lane_in_group = divmod(lane, _GROUP_LANES)
            quarter, row_in_group = divmod(lane_in_group, 2)
            start = group * _GROUP_LANES + row_in_group * TABLE_COLUMNS
            table_row = shuffle(builder, quarters[quarter], quarters[quarter], range(start, start + TABLE_COLUMNS))
            store_vector(builder, address_of(lane), table_row)

    return types.none(table, indices, types.intp, columns), emit
