"""Builds the elements of EBML (RFC 8794), the format in which Matroska (RFC 9559) and WebM are written."""

HEADER = 0x1A45DFA3
DOC_TYPE = 0x4282
SEGMENT = 0x18538067
CLUSTER = 0x1F43B675
TIMESTAMP = 0xE7
TRACKS = 0x1654AE6B
TRACK_ENTRY = 0xAE
TRACK_NUMBER = 0xD7
TRACK_TYPE = 0x83
CODEC_ID = 0x86
VIDEO = 0xE0
PIXEL_WIDTH = 0xB0
PIXEL_HEIGHT = 0xBA
STEREO_MODE = 0x53B8
PROJECTION = 0x7670
PROJECTION_TYPE = 0x7671
PROJECTION_PRIVATE = 0x7672
PROJECTION_POSE = 0x7673, 0x7674, 0x7675  # yaw, pitch and roll


def element(identifier: int, *parts: bytes) -> bytes:
    content = b"".join(parts)
    return identifier.to_bytes(4).lstrip(b"\0") + _size_field(len(content)) + content


def _size_field(size: int) -> bytes:
    """Stores a size with seven bits to each byte, after a marker bit that tells the field's length."""
    length = 1
    while size >= (1 << (7 * length)) - 1:  # A field of all ones would mean an unknown size.
        length += 1
    return ((1 << (7 * length)) | size).to_bytes(length)
