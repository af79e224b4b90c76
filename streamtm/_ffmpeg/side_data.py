"""Reads the side data that FFmpeg attaches to a frame. Each reader returns None if the frame has none of its kind."""

import struct
from dataclasses import dataclass
from enum import IntEnum
from fractions import Fraction
from typing import cast

import av
from av.sidedata.sidedata import Type

from .dolby_metadata import DolbyVision, parse_dolby_vision
from .frame_struct import copy_of_struct, side_data_in
from .versions import can_read_structs, require_known_ffmpeg

_DISPLAY_MATRIX = struct.Struct("9i")
_MASTERING_DISPLAY = struct.Struct("64x4i4xi")  # after the chromaticities: two rationals, and has_luminance
_CONTENT_LIGHT = struct.Struct("2I")
_STEREO_3D = struct.Struct("2i")  # type and flags
_SPHERICAL = struct.Struct("4i5I")  # projection, three angles, four bounds and padding

_STEREO_FLAG_INVERT = 1
_ANGLE_UNITS_PER_DEGREE = 1 << 16
_FULL_RANGE = 2  # of AVColorRange
_YCBCR_MATRICES = (1, 9)  # BT.709 and BT.2020, in ITU-T H.273


class StereoLayout(IntEnum):
    """These are the values of AVStereo3DType. A file may hold others."""

    FLAT = 0
    SIDE_BY_SIDE = 1
    TOP_BOTTOM = 2
    FRAME_SEQUENCE = 3
    CHECKERBOARD = 4
    QUINCUNX = 5
    LINES = 6
    COLUMNS = 7


class Projection(IntEnum):
    """These are the values of AVSphericalProjection. A file may hold others."""

    EQUIRECTANGULAR = 0
    CUBEMAP = 1
    EQUIRECTANGULAR_TILE = 2
    HALF_EQUIRECTANGULAR = 3
    RECTILINEAR = 4


@dataclass(frozen=True)
class Stereo3D:
    """Says how the views of the two eyes are packed."""

    layout: int  # Compare it with StereoLayout.
    is_right_eye_first: bool


@dataclass(frozen=True)
class SphericalMapping:
    """Says how the picture is wrapped round a sphere."""

    projection: int  # Compare it with Projection.
    pose_degrees: tuple[float, float, float]  # yaw, pitch and roll
    # Each bound is the share of the whole projection that is missing on that side, in 0.32 fixed point.
    bound_left: int
    bound_top: int
    bound_right: int
    bound_bottom: int
    padding_pixels: int  # round each face of a cubemap


def bytes_of(frame: av.VideoFrame, name: str) -> bytes | None:
    """Returns the raw side data of a type, which is named as in PyAV's `Type`.

    This avoids PyAV's `side_data`, which crashes on a PNG's ICC profile and keeps the frame alive until the garbage
    collector runs.
    """
    copy = copy_of_struct(frame)
    if copy is None:
        return _bytes_from_pyav(frame, name)
    return side_data_in(copy, cast(int, Type[name].value))


def _bytes_from_pyav(frame: av.VideoFrame, name: str) -> bytes | None:
    """Reads side data without any offset. A filter first removes the ICC profile, on which PyAV would crash."""
    graph = av.filter.Graph()
    try:
        source = graph.add_buffer(width=frame.width, height=frame.height, format=frame.format, time_base=Fraction(1))
        remover = graph.add("sidedata", mode="delete", type=str(Type.ICC_PROFILE.value))
        graph.link_nodes(source, remover, graph.add("buffersink")).configure()
        graph.vpush(frame)
        data = graph.vpull().side_data.get(name)
    except av.FFmpegError:
        return None
    return None if data is None else bytes(data)


def _fields(frame: av.VideoFrame, name: str, layout: struct.Struct) -> tuple[int, ...] | None:
    """Unpacks side data that is a C struct. Returns None if it is missing, too short, or of an unknown FFmpeg."""
    if not can_read_structs():
        return None
    data = bytes_of(frame, name)
    if data is None or len(data) < layout.size:
        return None
    return layout.unpack_from(data)


def has(frame: av.VideoFrame, name: str) -> bool:
    return bytes_of(frame, name) is not None


def icc_profile(frame: av.VideoFrame) -> bytes | None:
    return bytes_of(frame, "ICC_PROFILE")


def display_matrix(frame: av.VideoFrame) -> tuple[int, ...] | None:
    """Returns the nine numbers that turn or mirror the frame. ISO/IEC 14496-12 fixes their layout, not FFmpeg."""
    data = bytes_of(frame, "DISPLAYMATRIX")
    if data is None or len(data) < _DISPLAY_MATRIX.size:
        return None
    return _DISPLAY_MATRIX.unpack_from(data)


def mastering_nits(frame: av.VideoFrame) -> tuple[float, float] | None:
    """Returns the black level and the peak of the mastering display."""
    fields = _fields(frame, "MASTERING_DISPLAY_METADATA", _MASTERING_DISPLAY)
    if fields is None:
        return None
    black, black_denominator, peak, peak_denominator, has_luminance = fields
    if not (has_luminance and black_denominator and peak_denominator):
        return None
    return black / black_denominator, peak / peak_denominator


def content_light_nits(frame: av.VideoFrame) -> tuple[int, ...] | None:
    """Returns MaxCLL and MaxFALL."""
    return _fields(frame, "CONTENT_LIGHT_LEVEL", _CONTENT_LIGHT)


def stereo_3d(frame: av.VideoFrame) -> Stereo3D | None:
    fields = _fields(frame, "STEREO3D", _STEREO_3D)
    if fields is None:
        return None
    layout, flags = fields
    return Stereo3D(layout, is_right_eye_first=bool(flags & _STEREO_FLAG_INVERT))


def spherical_mapping(frame: av.VideoFrame) -> SphericalMapping | None:
    fields = _fields(frame, "SPHERICAL", _SPHERICAL)
    if fields is None:
        return None
    projection, *angles, left, top, right, bottom, padding_pixels = fields
    yaw, pitch, roll = (angle / _ANGLE_UNITS_PER_DEGREE for angle in angles)
    return SphericalMapping(projection, (yaw, pitch, roll), left, top, right, bottom, padding_pixels)


def dolby_vision(frame: av.VideoFrame) -> DolbyVision | None:
    """Returns what the frame's Dolby Vision metadata says of its base layer. Damaged metadata counts as none."""
    data = bytes_of(frame, "DOVI_METADATA")
    if not data:
        return None
    has_ordinary_base_layer = frame.colorspace in _YCBCR_MATRICES and frame.color_range != _FULL_RANGE
    if not has_ordinary_base_layer:  # It may be profile 5, which is green and purple unless it is reshaped.
        require_known_ffmpeg("read the Dolby Vision metadata that this video's colours depend on")
    if not can_read_structs():
        return None
    try:
        return parse_dolby_vision(data)
    except (struct.error, ValueError, IndexError, ZeroDivisionError, OverflowError):
        return None
