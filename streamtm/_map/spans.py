"""Reads the colours that a span of a picture is looked up with. A span is two rows of `SPAN_PIXELS`.

Each pixel's luma is looked up with chroma interpolated to that pixel. Each output chroma sample is looked up with luma
filtered to its site, which is on the left, between the rows.
"""

from typing import NamedTuple

from .._compiled.codes import LANES, Codes, after, average, before, load, load_pairs, mix
from .._compiled.jit import inlined
from .._picture import Plane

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
    (a, b), (c, d), scale = load_pairs(plane, y, x), load_pairs(plane, y + 1, x), geometry.to_16_bits
    a, b, c, d, left = _scaled(a, scale), _scaled(b, scale), _scaled(c, scale), _scaled(d, scale), max(x - 1, 0)
    first = (plane[y, left] * scale & 0xFFFF) + (plane[y + 1, left] * scale & 0xFFFF) + 2 >> 2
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
    is_last = x + SPAN_PIXELS == geometry.width
    right = before(own, plane[row, column + LANES - 1]) if is_last else load(plane, row, column + 1)
    here, right = _scaled(own, scale), _scaled(right, scale)
    if geometry.even_from_left == 0:
        return here, average(here, right), here
    left = _scaled(after(plane[row, max(column - 1, 0)], own), scale)
    even = mix(here, left, geometry.even_from_left)
    return even, mix(here, right, geometry.odd_from_right), even


@inlined
def chroma_of_span(plane: Plane, y: int, x: int, geometry: Geometry) -> Five:
    row, last = (y >> 1, (geometry.height >> 1) - 1) if geometry.half_height else (y, geometry.height - 1)
    even_above, odd_above, site_above = _chroma_row(plane, max(row - 1, 0), x, geometry)
    even, odd, site = _chroma_row(plane, row, x, geometry)
    even_below, odd_below, site_below = _chroma_row(plane, min(row + 1, last), x, geometry)
    return (
        mix(even, even_above, geometry.upper_from_above),
        mix(odd, odd_above, geometry.upper_from_above),
        mix(even, even_below, geometry.lower_from_below),
        mix(odd, odd_below, geometry.lower_from_below),
        mix(mix(site, site_above, geometry.site_from_above), site_below, geometry.site_from_below),
    )
