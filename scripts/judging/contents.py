"""Reads what a video file holds, so that it can be compared with its conversion."""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import av
import cv2
import numpy as np

from judging import video
from judging.colours import Floats


class AudioTrack(NamedTuple):
    """A track's times are counted from the first frame of video."""

    language: str
    start_seconds: float
    end_seconds: float


@dataclass(frozen=True)
class Contents:
    frame_seconds: list[float]  # A frame with no timestamp has NaN.
    first_frame: av.VideoFrame
    aspect_ratio: float  # This and the thumbnail are as a player shows them.
    middle_thumbnail: Floats
    audio_tracks: list[AudioTrack]
    subtitle_codecs: list[str]
    chapter_count: int


def read_contents(path: Path) -> Contents:
    first_frame = None
    frame_seconds = []
    thumbnails = []
    audio_seconds = defaultdict[int, list[float]](list)
    with av.open(str(path)) as container:
        if not container.streams.video:
            raise ValueError(f"{path.name} has no video")
        stream = container.streams.video[0]
        # PyAV finds no decoder for AV1 that is tagged as Dolby Vision.
        decoder = stream.codec_context or av.CodecContext.create("libdav1d", "r")
        assert isinstance(decoder, av.VideoCodecContext)
        decoder.thread_type = "AUTO"
        # Apple's spatial audio cannot be decoded, so no converter is asked to keep it.
        audio = [
            track for track in container.streams.audio if track.codec_context and track.codec_context.name != "apac"
        ]
        for packet in container.demux(stream, *audio):
            if packet.stream is not stream:
                if packet.pts is not None:
                    ticks = (packet.pts, packet.pts + (packet.duration or 0))
                    audio_seconds[packet.stream.index].extend(float(tick * packet.time_base) for tick in ticks)
                continue
            for frame in decoder.decode(packet if packet.size else None):
                first_frame = first_frame or frame
                if frame.pts is None or stream.time_base is None:
                    frame_seconds.append(np.nan)
                else:
                    frame_seconds.append(float(frame.pts * stream.time_base))
                thumbnails.append(_thumbnail(frame))
        if first_frame is None:
            raise ValueError(f"{path.name} has no frames")

        aspect_ratio = first_frame.width / first_frame.height * float(stream.sample_aspect_ratio or 1)
        if _display_matrix(first_frame)[0, 0] == 0:
            aspect_ratio = 1 / aspect_ratio
        origin = float(np.nan_to_num(frame_seconds[0]))
        return Contents(
            frame_seconds=frame_seconds,
            first_frame=first_frame,
            aspect_ratio=aspect_ratio,
            middle_thumbnail=thumbnails[len(thumbnails) // 2],
            audio_tracks=[
                AudioTrack(track.language or "und", min(seconds) - origin, max(seconds) - origin)
                for track in audio
                if (seconds := audio_seconds[track.index])
            ],
            subtitle_codecs=[track.codec_context.name for track in container.streams.subtitles if track.codec_context],
            chapter_count=len(container.chapters()),
        )


def _display_matrix(frame: av.VideoFrame) -> np.ndarray:
    """Return the signs of the two by two matrix that turns and mirrors the frame."""
    matrix = frame.side_data.get("DISPLAYMATRIX")
    if matrix is None:
        return np.eye(2, dtype=int)
    return np.sign(np.frombuffer(bytes(matrix), np.int32).reshape(3, 3)[:2, :2])


def _thumbnail(frame: av.VideoFrame) -> Floats:
    luma = video.planes(frame)[0].astype(np.float32)
    (a, b), (c, d) = _display_matrix(frame)
    is_sideways = a == 0
    upright = luma.T[::b, ::c] if is_sideways else luma[::d, ::a]
    return np.asarray(cv2.resize(np.ascontiguousarray(upright), (32, 32), interpolation=cv2.INTER_AREA), np.float32)
