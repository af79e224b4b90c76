"""Reads the colours that a span of a picture is looked up with. A span is two rows of `SPAN_PIXELS`.

Each pixel's luma is looked up with chroma interpolated to that pixel. Each output chroma sample is looked up with luma
filtered to its site, which is on the left, between the rows.
"""

from typing import NamedTuple

import numpy as np

from .._compiled.jit import inlined
from .._picture import Plane
from .._simd.codes import LANES, Codes, after, average, before, load, load_pairs, mix

SPAN_PIXELS = 2 * LANES
LOOK_UPS_A_SPAN = 5  # even and odd pixels of two rows, and the chroma site

Five = tuple[Codes, Codes, Codes, Codes, Codes]


class Geometry(NamedTuple):
    """Width and height are even, and the width is at least one span."""

    width: int
    height: int
    to_16_bits: int  # the factor that puts a sample's top bit at the top of a word
    chroma_to_16_bits: int  # the same, or half of it to put the nodes twice as far apart
    half_width: bool
    half_height: bool
    # How much of the chroma sample on the left goes into an even pixel, and of that on the right into an odd one.
    even_from_left: int
    odd_from_right: int
    # How much of the chroma row above goes into a span's upper row; of the row below, into its lower row;
    # and of each into the output's chroma.
    upper_from_above: int
    lower_from_below: int
    site_from_above: int
    site_from_below: int


@inlined
def _scaled(samples: Codes, to_16_bits: int) -> Codes:
    """To 15 bits. Stray bits above the stated depth fall off, so no sample can lead outside the table."""
    return samples * to_16_bits >> 1


@inlined
def _about_even(even: Codes, odd: Codes, first: int) -> Codes:
    """A row filtered (1, 2, 1) about its even samples. `first` lies to the left of them all."""
    return average(even, average(after(first, odd), odd))


@inlined
def luma_of_span(plane: Plane, y: int, x: int, geometry: Geometry) -> Five:
    """In 16 bits, since no difference of two is needed."""
    (a, b), (c, d), scale = load_pairs(plane, y, x), load_pairs(plane, y + 1, x), geometry.to_16_bits
    a, b, c, d, left = a * scale, b * scale, c * scale, d * scale, np.uintp(max(x - 1, 0))
    first = (plane[y, left] * scale & 0xFFFF) + (plane[y + 1, left] * scale & 0xFFFF) + 1 >> 1
    return a, b, c, d, _about_even(average(a, c), average(b, d), first)


@inlined
def _chroma_row(plane: Plane, row: int, x: int, geometry: Geometry) -> tuple[Codes, Codes, Codes]:
    """One row of chroma at the even pixels, at the odd ones, and at the output's site."""
    scale = geometry.chroma_to_16_bits
    if not geometry.half_width:
        even, odd = load_pairs(plane, row, x)
        even, odd = _scaled(even, scale), _scaled(odd, scale)
        return even, odd, _about_even(even, odd, (plane[row, max(x - 1, 0)] * scale & 0xFFFF) >> 1)
    column = x >> 1
    own = load(plane, row, column)
    left = after(plane[row, max(column - 1, 0)], own)
    right = before(own, plane[row, min(column + LANES, (geometry.width >> 1) - 1)])
    here = _scaled(own, scale)
    even = mix(here, _scaled(left, scale), geometry.even_from_left)
    return even, mix(here, _scaled(right, scale), geometry.odd_from_right), even


@inlined
def _usual_chroma_row(plane: Plane, row: int, x: int, geometry: Geometry) -> tuple[Codes, Codes, Codes]:
    """The same in fewer steps, where each sample lies on an even pixel and has another to its right."""
    here = _scaled(load(plane, row, x >> 1), geometry.chroma_to_16_bits)
    return here, average(here, _scaled(load(plane, row, (x >> 1) + 1), geometry.chroma_to_16_bits)), here


@inlined
def chroma_of_span(plane: Plane, y: int, x: int, geometry: Geometry) -> Five:
    row, last = (y >> 1, (geometry.height >> 1) - 1) if geometry.half_height else (y, geometry.height - 1)
    up, down = max(row - 1, 0), min(row + 1, last)
    if geometry.half_width and geometry.even_from_left == 0 and x + SPAN_PIXELS < geometry.width:
        above, below = _usual_chroma_row(plane, up, x, geometry), _usual_chroma_row(plane, down, x, geometry)
        even, odd, site = _usual_chroma_row(plane, row, x, geometry)
    else:
        above, below = _chroma_row(plane, up, x, geometry), _chroma_row(plane, down, x, geometry)
        even, odd, site = _chroma_row(plane, row, x, geometry)
    if geometry.site_from_above or geometry.site_from_below:
        site = mix(mix(site, above[2], geometry.site_from_above), below[2], geometry.site_from_below)
    return (
        mix(even, above[0], geometry.upper_from_above),
        mix(odd, above[1], geometry.upper_from_above),
        mix(even, below[0], geometry.lower_from_below),
        mix(odd, below[1], geometry.lower_from_below),
        site,
    )
