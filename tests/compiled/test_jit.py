"""Calling kernels: each kind of argument must reach the machine code that was made for it."""

import sys
from typing import NamedTuple

import numba
import numpy as np
import pytest

from streamtm._compiled.jit import kernel


class Scale(NamedTuple):
    gain: float
    is_on: bool


@kernel
def total(values):
    result = 0.0
    for row in range(values.shape[0]):
        for column in range(values.shape[1]):
            result += values[row, column] * (column + 1)
    return result


@kernel
def echo(value):
    return value


@kernel
def scaled_total(values, scale, offset=1):
    if offset < 1:
        raise ValueError
    return total(values) * (scale.gain if scale.is_on else 1.0) + offset


def test_each_kind_of_array_is_read_as_what_it_is():
    grid = np.arange(-6, 6, dtype=np.float32).reshape(3, 4)
    for values in (grid, grid.view(np.int32), grid.T, grid[::-1, ::2], np.broadcast_to(grid[0], (2, 4)), grid[:0]):
        assert total(values) == (values * np.arange(1.0, values.shape[1] + 1)).sum()


@pytest.mark.parametrize("value", [None, -3, 2.5, True, np.float32(0.5), np.uint8(200), (1, (2.0, False)), (1, 2, 3)])
def test_numbers_and_tuples_come_back_as_they_went(value):
    assert repr(echo(value)) == repr(value.item() if isinstance(value, np.generic) else value)


def test_a_number_too_large_is_refused():
    with pytest.raises(OverflowError):
        echo(2**70)


def test_a_kernel_takes_named_tuples_keywords_and_defaults_and_calls_another():
    ones = np.ones((1, 2), np.float32)
    assert scaled_total(ones, Scale(2.0, True)) == 7
    assert scaled_total(ones, offset=2, scale=Scale(2.0, False)) == 5
    with pytest.raises(RuntimeError, match="scaled_total"):
        scaled_total(ones, Scale(2.0, True), 0)


def test_other_values_are_left_to_numba():
    assert kernel(lambda value: value * 2)(1j) == 2j


def test_a_call_keeps_no_reference():
    ones = np.ones((1, 2), np.float32)
    total(ones)
    before = sys.getrefcount(ones)
    total(ones)
    assert sys.getrefcount(ones) == before


def test_the_callers_own_numba_functions_still_compile():
    assert kernel(lambda value: max(value, 1j.imag))(2j.real) == 1
    assert numba.njit(lambda count: max(np.arange(count).sum() + 0.0, 1.0))(4) == 6
