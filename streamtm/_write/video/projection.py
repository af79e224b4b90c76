"""How a picture is to be viewed: its projection onto a sphere, and the layout of its two eyes."""

import io
import re
import struct
from dataclasses import dataclass
from pathlib import Path

import av
from av.bitstream import BitStreamFilterContext

from ..._ffmpeg.side_data import Projection, StereoLayout, spherical_mapping, stereo_3d
from ..._read.source import Source
from ..formats import Container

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
_PROJECTION_NAMES = {1: "equirectangular", 2: "cubemap", _UNKNOWN: "other"}
_LAYOUT_NAMES: dict[int, str] = {
    StereoLayout.SIDE_BY_SIDE: "side by side",
    StereoLayout.TOP_BOTTOM: "top and bottom",
    StereoLayout.CHECKERBOARD: "checkerboard",
    StereoLayout.LINES: "alternate rows",
    StereoLayout.COLUMNS: "alternate columns",
    StereoLayout.FRAME_SEQUENCE: "alternate frames",
}
_HEADER_BYTES = 1 << 14  # the video's description comes first, before any table


@dataclass(frozen=True)
class Viewing:
    """In Matroska's terms, which cover the other containers'."""

    stereo_mode: int = 0
    projection: int = 0  # 1 is equirectangular and 2 a cubemap
    private: bytes = b""  # the bounds, or the cubemap's layout
    pose_degrees: tuple[float, ...] = (0, 0, 0)

    @classmethod
    def of(cls, source: Source) -> "Viewing":
        """Decoders attach to each frame what the container or the bitstream says."""
        if not isinstance(source.first, av.VideoFrame):
            return cls()
        stereo = stereo_3d(source.first)
        mode = 0
        if stereo and stereo.layout != StereoLayout.FLAT:
            mode = _STEREO_MODES.get(stereo.layout, (_UNKNOWN, _UNKNOWN))[stereo.is_right_eye_first]
        sphere = spherical_mapping(source.first)
        if sphere is None:
            return cls(mode)
        if sphere.projection == Projection.CUBEMAP:
            return cls(mode, 2, struct.pack(">3I", 0, 0, sphere.padding_pixels), sphere.pose_degrees)
        left, right = sphere.bound_left, sphere.bound_right
        if sphere.projection == Projection.HALF_EQUIRECTANGULAR:
            left = right = 1 << 30  # a quarter of the sphere off each side
        elif sphere.projection not in (Projection.EQUIRECTANGULAR, Projection.EQUIRECTANGULAR_TILE):
            return cls(mode, 0 if sphere.projection == Projection.RECTILINEAR else _UNKNOWN)
        bounds = struct.pack(">5I", 0, sphere.bound_top, sphere.bound_bottom, left, right)
        return cls(mode, 1, bounds, sphere.pose_degrees)

    @property
    def projection_name(self) -> str | None:
        return _PROJECTION_NAMES.get(self.projection)

    @property
    def stereo_name(self) -> str | None:
        for layout, modes in _STEREO_MODES.items():
            if self.stereo_mode in modes:
                return _LAYOUT_NAMES[layout] + ", right eye first" * modes.index(self.stereo_mode)
        return "other" if self.stereo_mode else None

    @property
    def h264_packing(self) -> int | None:
        return _H264_PACKINGS.get(self.stereo_mode)

    def held_by(self, container: Container) -> "Viewing":
        mode = self.stereo_mode if self.stereo_mode in _MODES_HELD.get(container.muxer, ()) else 0
        is_plain = self.projection == 1 and not any(self.private) and not any(self.pose_degrees)
        if self.projection > 0 and (container.muxer in _MODES_HELD or (container.muxer == "mov" and is_plain)):
            return Viewing(mode, self.projection, self.private, self.pose_degrees)
        return Viewing(mode)

    def losses(self, container: Container) -> list[str]:
        held, losses = self.held_by(container), []
        for noun, given, is_kept in (
            ("spherical projection", self.projection, held.projection),
            ("container's mark of stereo 3D", self.stereo_mode, held.stereo_mode),
        ):
            if given and not is_kept:
                why = "it is of a kind that is not written" if given == _UNKNOWN else f"{container.name} cannot hold it"
                losses.append(f"the {noun} ({why})")
        return losses

    def mark(self, stream: av.VideoStream, codec_name: str) -> None:
        """Resets the rest of the stream's parameters, so it comes before they are set.

        PyAV cannot set a stream's side data. But a bitstream filter copies it from another stream, and that one can
        be read from a Matroska header.
        """
        projection = _element(0x7671, bytes([self.projection])) + _element(0x7672, self.private)
        for place, degrees in enumerate(self.pose_degrees):
            projection += _element(0x7673 + place, struct.pack(">d", degrees))
        video = _element(0xB0, b"\x10") + _element(0xBA, b"\x10")  # any size
        video += _element(0x53B8, bytes([self.stereo_mode])) * bool(self.stereo_mode)
        video += _element(0x7670, projection) * bool(self.projection)
        track = _element(0xD7, b"\1") + _element(0x83, b"\1") + _element(0x86, _CODEC_IDS[codec_name])
        tracks = _element(0x1654AE6B, _element(0xAE, track + _element(0xE0, video)))
        cluster = _element(0x1F43B675, _element(0xE7, b"\0"))
        header = _element(0x1A45DFA3, _element(0x4282, b"matroska")) + _element(0x18538067, tracks + cluster)
        with av.open(io.BytesIO(header), "r", "matroska") as template:
            BitStreamFilterContext("null", template.streams.video[0], stream)


def keep_one_stereo_box(path: str) -> None:
    """After MP4's box for the layout, FFmpeg writes Apple's with no layout in it, and readers believe the later."""
    with Path(path).open("r+b") as file:
        if found := re.search(rb"st3d.{1,400}?vexu", file.read(_HEADER_BYTES), re.DOTALL):
            file.seek(found.end() - 4)
            file.write(b"free")


def _element(identifier: int, content: bytes) -> bytes:
    return identifier.to_bytes(4, "big").lstrip(b"\0") + struct.pack(">H", 0x4000 | len(content)) + content
