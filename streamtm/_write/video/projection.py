"""Carries over how a picture is to be viewed: its projection onto a sphere, and the layout of its two eyes."""

import io
import re
import struct
from dataclasses import dataclass
from pathlib import Path

import av
from av.bitstream import BitStreamFilterContext

from ..._ffmpeg.side_data import Projection, StereoLayout, spherical_mapping, stereo_3d
from ..._headers import ebml
from ..._read.source import Source
from ..containers import Container

# Matroska's StereoMode, with the left eye first and with the right.
_STEREO_MODES: dict[int, tuple[int, int]] = {
    StereoLayout.SIDE_BY_SIDE: (1, 11),
    StereoLayout.TOP_BOTTOM: (3, 2),
    StereoLayout.CHECKERBOARD: (5, 4),
    StereoLayout.LINES: (7, 6),
    StereoLayout.COLUMNS: (9, 8),
    StereoLayout.FRAME_SEQUENCE: (13, 14),
}
_MODES_HELD = {"matroska": range(15), "webm": (1, 2, 3, 11), "mp4": (1, 3)}
_H264_PACKINGS = {5: 0, 9: 1, 7: 2, 1: 3, 3: 4}  # by StereoMode; x264 always puts the left eye first
_CODEC_IDS = {
    "h264": b"V_MPEG4/ISO/AVC", "hevc": b"V_MPEGH/ISO/HEVC", "av1": b"V_AV1", "vp9": b"V_VP9", "prores": b"V_PRORES",
    "ffv1": b"V_FFV1",
}  # fmt: skip
_UNKNOWN = -1
_FLAT = 0
_EQUIRECTANGULAR = 1
_CUBEMAP = 2
_QUARTER_OF_SPHERE = 1 << 30  # Bounds are fractions of 2 ** 32.
_PROJECTION_NAMES = {_EQUIRECTANGULAR: "equirectangular", _CUBEMAP: "cubemap", _UNKNOWN: "other"}
_LAYOUT_NAMES: dict[int, str] = {
    StereoLayout.SIDE_BY_SIDE: "side by side",
    StereoLayout.TOP_BOTTOM: "top and bottom",
    StereoLayout.CHECKERBOARD: "checkerboard",
    StereoLayout.LINES: "alternate rows",
    StereoLayout.COLUMNS: "alternate columns",
    StereoLayout.FRAME_SEQUENCE: "alternate frames",
}
_HEADER_BYTES = 1 << 14  # The video's description comes first, before any table.


@dataclass(frozen=True)
class Viewing:
    """Describes the projection and the stereo layout in Matroska's terms, which cover those of the other containers."""

    stereo_mode: int = 0
    projection: int = _FLAT
    private: bytes = b""  # the bounds, or the cubemap's layout
    pose_degrees: tuple[float, ...] = (0, 0, 0)  # yaw, pitch and roll

    @classmethod
    def of(cls, source: Source) -> "Viewing":
        """Reads it from the first frame, to which the decoder attaches what the container or the bitstream says."""
        if not isinstance(source.first, av.VideoFrame):
            return cls()
        mode = _stereo_mode(source.first)
        sphere = spherical_mapping(source.first)
        if sphere is None or sphere.projection == Projection.RECTILINEAR:
            return cls(mode)
        if sphere.projection == Projection.CUBEMAP:
            return cls(mode, _CUBEMAP, struct.pack(">3I", 0, 0, sphere.padding_pixels), sphere.pose_degrees)
        if sphere.projection == Projection.HALF_EQUIRECTANGULAR:
            left = right = _QUARTER_OF_SPHERE
        elif sphere.projection in (Projection.EQUIRECTANGULAR, Projection.EQUIRECTANGULAR_TILE):
            left, right = sphere.bound_left, sphere.bound_right
        else:
            return cls(mode, _UNKNOWN)
        bounds = struct.pack(">5I", 0, sphere.bound_top, sphere.bound_bottom, left, right)
        return cls(mode, _EQUIRECTANGULAR, bounds, sphere.pose_degrees)

    @property
    def projection_name(self) -> str | None:
        return _PROJECTION_NAMES.get(self.projection)

    @property
    def stereo_name(self) -> str | None:
        for layout, (left_first, right_first) in _STEREO_MODES.items():
            if self.stereo_mode == left_first:
                return _LAYOUT_NAMES[layout]
            if self.stereo_mode == right_first:
                return f"{_LAYOUT_NAMES[layout]}, right eye first"
        return "other" if self.stereo_mode else None

    @property
    def h264_packing(self) -> int | None:
        return _H264_PACKINGS.get(self.stereo_mode)

    def held_by(self, container: Container) -> "Viewing":
        """Returns the part of this description that a container has a place for."""
        mode = self.stereo_mode if self.stereo_mode in _MODES_HELD.get(container.muxer, ()) else 0
        is_plain = self.projection == _EQUIRECTANGULAR and not any(self.private) and not any(self.pose_degrees)
        has_place = container.muxer in _MODES_HELD or (container.muxer == "mov" and is_plain)
        if has_place and self.projection in (_EQUIRECTANGULAR, _CUBEMAP):
            return Viewing(mode, self.projection, self.private, self.pose_degrees)
        return Viewing(mode)

    def losses(self, container: Container) -> list[str]:
        """Names each part that a container has no place for, with the reason."""

        def why(value: int) -> str:
            return "it is of a kind that is not written" if value == _UNKNOWN else f"{container.name} cannot hold it"

        held = self.held_by(container)
        losses = []
        if self.projection != held.projection:
            losses.append(f"the spherical projection ({why(self.projection)})")
        if self.stereo_mode != held.stereo_mode:
            losses.append(f"the container's mark of stereo 3D ({why(self.stereo_mode)})")
        return losses

    def mark(self, stream: av.VideoStream, codec_name: str) -> None:
        """Puts this description on a stream. That resets the stream's other parameters, so it must be done first.

        PyAV cannot set a stream's side data. But a bitstream filter copies it from another stream, and that one can
        be read from a Matroska header.
        """
        with av.open(io.BytesIO(self._matroska_header(codec_name)), "r", "matroska") as template:
            BitStreamFilterContext("null", template.streams.video[0], stream)

    def _matroska_header(self, codec_name: str) -> bytes:
        any_size = b"\x10"
        video = ebml.element(ebml.PIXEL_WIDTH, any_size) + ebml.element(ebml.PIXEL_HEIGHT, any_size)
        if self.stereo_mode:
            video += ebml.element(ebml.STEREO_MODE, bytes([self.stereo_mode]))
        if self.projection:
            video += self._projection_element()
        track = ebml.element(
            ebml.TRACK_ENTRY,
            ebml.element(ebml.TRACK_NUMBER, b"\1"),
            ebml.element(ebml.TRACK_TYPE, b"\1"),
            ebml.element(ebml.CODEC_ID, _CODEC_IDS[codec_name]),
            ebml.element(ebml.VIDEO, video),
        )
        cluster = ebml.element(ebml.CLUSTER, ebml.element(ebml.TIMESTAMP, b"\0"))
        segment = ebml.element(ebml.SEGMENT, ebml.element(ebml.TRACKS, track), cluster)
        return ebml.element(ebml.HEADER, ebml.element(ebml.DOC_TYPE, b"matroska")) + segment

    def _projection_element(self) -> bytes:
        angles = zip(ebml.PROJECTION_POSE, self.pose_degrees, strict=True)
        return ebml.element(
            ebml.PROJECTION,
            ebml.element(ebml.PROJECTION_TYPE, bytes([self.projection])),
            ebml.element(ebml.PROJECTION_PRIVATE, self.private),
            *(ebml.element(identifier, struct.pack(">d", degrees)) for identifier, degrees in angles),
        )


def _stereo_mode(frame: av.VideoFrame) -> int:
    stereo = stereo_3d(frame)
    if not stereo or stereo.layout == StereoLayout.FLAT:
        return 0
    left_first, right_first = _STEREO_MODES.get(stereo.layout, (_UNKNOWN, _UNKNOWN))
    return right_first if stereo.is_right_eye_first else left_first


def keep_one_stereo_box(path: Path) -> None:
    """After MP4's box for the layout, FFmpeg writes Apple's with no layout in it, and readers believe the later."""
    with path.open("r+b") as file:
        if found := re.search(rb"st3d.{1,400}?vexu", file.read(_HEADER_BYTES), re.DOTALL):
            file.seek(found.end() - 4)
            file.write(b"free")
