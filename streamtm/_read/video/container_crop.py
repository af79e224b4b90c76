"""Reads the crop that a container asks for: Matroska's PixelCrop, or MP4's clean aperture."""

import io
from collections.abc import Iterator
from typing import NamedTuple

import av

_PATH_TO_VIDEO = (0x18538067, 0x1654AE6B, 0xAE, 0xE0)  # Matroska's Segment, Tracks, TrackEntry and Video
_CROP_IDS = (0x54CC, 0x54DD, 0x54BB, 0x54AA)  # PixelCrop at the left, right, top and bottom


class Margins(NamedTuple):
    """The pixels to remove at each edge."""

    left: int = 0
    right: int = 0
    top: int = 0
    bottom: int = 0


def container_crop(video: av.VideoStream) -> Margins:
    """PyAV does not show the crop, but copies it into a Matroska header. So one is written, and read back."""
    header = io.BytesIO()
    try:
        with av.open(header, "w", "matroska", container_options={"allow_raw_vfw": "1"}) as output:
            output.add_stream_from_template(video, opaque=True)
            output.start_encoding()
    except (ValueError, av.FFmpegError):
        pass  # Some codecs need a packet before the trailer, but the header has been written by then.
    data = header.getvalue()
    for parent_id in _PATH_TO_VIDEO:
        data = dict(_ebml_elements(data)).get(parent_id, b"")
    elements = dict(_ebml_elements(data))
    return Margins(*(int.from_bytes(elements.get(crop_id, b"")) for crop_id in _CROP_IDS))


def _ebml_elements(data: bytes) -> Iterator[tuple[int, bytes]]:
    """Yields the ID and the contents of each element."""
    offset = 0
    while offset + 1 < len(data):
        size_offset = offset + _number_bytes(data[offset])
        size_bytes = _number_bytes(data[min(size_offset, len(data) - 1)])
        contents_offset = size_offset + size_bytes
        value_mask = (1 << (7 * size_bytes)) - 1
        size = int.from_bytes(data[size_offset:contents_offset]) & value_mask
        yield int.from_bytes(data[offset:size_offset]), data[contents_offset : contents_offset + size]
        offset = contents_offset + size


def _number_bytes(first_byte: int) -> int:
    """An EBML number has one more byte than its first byte has leading zeros."""
    return 9 - first_byte.bit_length()
