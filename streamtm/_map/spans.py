"""Reads the colours that a span of video is looked up with. A span is two rows of `SPAN_PIXELS`.

Each pixel's luma is looked up with chroma interpolated to that pixel. Each output chroma sample is looked up with luma
filtered to its site, which is on an even column, between the two rows.
"""

from typing import NamedTuple

import numpy as np

from .._compiled.jit import inlined
from .._picture import Plane
from .._simd.codes import LANES, Codes, average, left_neighbours, load, load_pairs, mix, right_neighbours

SPAN_PIXELS = 2 * LANES


class SpanSamples(NamedTuple):
    """One component's values for each of a span's look-ups."""

    upper_even: Codes
    upper_odd: Codes
    lower_even: Codes
    lower_odd: Codes
    site: Codes  # where the output's chroma lies


LOOK_UPS_PER_SPAN = len(SpanSamples._fields)


class _ChromaRow(NamedTuple):
    """One row of a chroma plane, resampled to the columns of the even pixels, of the odd ones, and of the sites."""

    even: Codes
    odd: Codes
    site: Codes


class Geometry(NamedTuple):
    """Says how to read a picture's planes. Its width and height are even, and its width is at least one span."""

    width: int
    height: int
    luma_scale: int  # This factor puts a sample's top bit at the top of 16 bits.
    chroma_scale: int  # This is the same factor, or half of it to put the table's nodes twice as far apart.
    half_width: bool
    half_height: bool
    # The rest are Q15 weights. Each says how much of a neighbouring chroma sample is mixed in at a position.
    even_from_left: int
    odd_from_right: int
    upper_from_above: int
    lower_from_below: int
    site_from_above: int
    site_from_below: int


@inlined
def _to_15_bits(samples: Codes, scale: int) -> Codes:
    """Scales samples to 15 bits. Stray bits above the stated depth fall off, so none can lead outside the table."""
    return (samples * scale) >> 1


@inlined
def _filtered_about_even(even: Codes, odd: Codes, before_first: int) -> Codes:
    """Filters a row with the taps (1, 2, 1) about its even samples. `before_first` lies to the left of them all."""
    return average(even, average(left_neighbours(odd, before_first), odd))


@inlined
def luma_of_span(plane: Plane, y: int, x: int, geometry: Geometry) -> SpanSamples:
    """Returns a span's luma. It can have all 16 bits, because no difference of two samples is needed."""
    scale = geometry.luma_scale
    upper_even, upper_odd = load_pairs(plane, y, x)
    lower_even, lower_odd = load_pairs(plane, y + 1, x)
    upper_even, upper_odd = upper_even * scale, upper_odd * scale
    lower_even, lower_odd = lower_even * scale, lower_odd * scale
    left = np.uintp(max(x - 1, 0))
    upper_left = (plane[y, left] * scale) & 0xFFFF
    lower_left = (plane[y + 1, left] * scale) & 0xFFFF
    mean_left = (upper_left + lower_left + 1) >> 1
    site = _filtered_about_even(average(upper_even, lower_even), average(upper_odd, lower_odd), mean_left)
    return SpanSamples(upper_even, upper_odd, lower_even, lower_odd, site)


@inlined
def _chroma_row(plane: Plane, row: int, x: int, geometry: Geometry) -> _ChromaRow:
    """Reads one row of a span's chroma, in any layout."""
    scale = geometry.chroma_scale
    if not geometry.half_width:
        even, odd = load_pairs(plane, row, x)
        even, odd = _to_15_bits(even, scale), _to_15_bits(odd, scale)
        before_first = ((plane[row, max(x - 1, 0)] * scale) & 0xFFFF) >> 1
        return _ChromaRow(even, odd, _filtered_about_even(even, odd, before_first))
    column = x >> 1
    last_column = (geometry.width >> 1) - 1
    samples = load(plane, row, column)
    left = left_neighbours(samples, plane[row, max(column - 1, 0)])
    right = right_neighbours(samples, plane[row, min(column + LANES, last_column)])
    here = _to_15_bits(samples, scale)
    even = mix(here, _to_15_bits(left, scale), geometry.even_from_left)
    odd = mix(here, _to_15_bits(right, scale), geometry.odd_from_right)
    return _ChromaRow(even, odd, site=even)


@inlined
def _left_sited_chroma_row(plane: Plane, row: int, x: int, geometry: Geometry) -> _ChromaRow:
    """Reads a row in fewer steps, where each sample lies on an even pixel and has another sample to its right."""
    here = _to_15_bits(load(plane, row, x >> 1), geometry.chroma_scale)
    right = _to_15_bits(load(plane, row, (x >> 1) + 1), geometry.chroma_scale)
    return _ChromaRow(even=here, odd=average(here, right), site=here)


@inlined
def chroma_of_span(plane: Plane, y: int, x: int, geometry: Geometry) -> SpanSamples:
    """Returns a span's Cb or Cr, in 15 bits."""
    if geometry.half_height:
        row = y >> 1
        last_row = (geometry.height >> 1) - 1
    else:
        row = y
        last_row = geometry.height - 1
    row_above = max(row - 1, 0)
    row_below = min(row + 1, last_row)
    if geometry.half_width and geometry.even_from_left == 0 and x + SPAN_PIXELS < geometry.width:
        above = _left_sited_chroma_row(plane, row_above, x, geometry)
        below = _left_sited_chroma_row(plane, row_below, x, geometry)
        even, odd, site = _left_sited_chroma_row(plane, row, x, geometry)
    else:
        above = _chroma_row(plane, row_above, x, geometry)
        below = _chroma_row(plane, row_below, x, geometry)
        even, odd, site = _chroma_row(plane, row, x, geometry)
    if geometry.site_from_above or geometry.site_from_below:
        site = mix(mix(site, above.site, geometry.site_from_above), below.site, geometry.site_from_below)
    return SpanSamples(
        upper_even=mix(even, above.even, geometry.upper_from_above),
        upper_odd=mix(odd, above.odd, geometry.upper_from_above),
        lower_even=mix(even, below.even, geometry.lower_from_below),
        lower_odd=mix(odd, below.odd, geometry.lower_from_below),
        site=site,
    )
