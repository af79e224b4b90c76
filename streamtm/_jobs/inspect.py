"""Gathers what `streamtm info` reports."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

import av
import numpy as np

from .._addresses import shown
from .._colour.primaries import NAMED
from .._errors import StreamtmError
from .._ffmpeg import side_data
from .._measure.measure import Needs, measure
from .._measure.measurement import AVERAGE
from .._options.options import Options
from .._picture import LinearPicture, Picture
from .._read.constant_rate import own_captions
from .._read.frames.flatness import LOG_SUGGESTION, looks_like_log
from .._read.frames.tags import UNTAGGED
from .._read.frames.unpack import Unpacker, as_linear
from .._read.opening import open_reader
from .._read.reader import Reader, TimedImage
from .._read.source import Source
from .._read.video.choosing import codec_name
from .._read.video.source import VideoSource
from .._write.containers import CONTAINERS
from .._write.tracks.labelling import flags_of, name_of
from .._write.tracks.planning import Contents, plan_contents
from .._write.tracks.timecode import first_timecode
from .._write.video.projection import Viewing

_ENDINGS = ("mp4", "mov", "mkv", "webm", "ts")
_MEASURED_PLACES = 12
_WHOLE_SCAN_SECONDS = 20  # A longer video is sampled by seeking.


def inspect(name: str, options: Options) -> dict[str, Any]:
    with open_reader(name, options.input) as reader:
        source = reader.source
        options = source.resolved(options)
        unpacker = Unpacker(options)
        picture = _picture(source.first, unpacker)
        video = source if isinstance(source, VideoSource) else None
        viewing = Viewing.of(source)
        contents = {ending: plan_contents(source, CONTAINERS[ending], options.output) for ending in _ENDINGS}
        facts: dict[str, Any] = {
            "file": shown(name),
            "kind": _kind(source),
            "container": video.format_long_name if video else None,
            **_picture_facts(reader),
            **_colour_facts(source.first, picture, unpacker, options),
            "layers": list(source.layers),
            "claims": _claims(source.first) if isinstance(source.first, av.VideoFrame) else {},
            "tracks": _tracks(video, contents, is_hdr=picture.is_hdr) if video else [],
            "chapters": len(video.chapters) if video else 0,
            "timecode": first_timecode(video) if video else None,
            "projection": viewing.projection_name,
            "stereo_layout": viewing.stereo_name,
            "closed_captions": bool(own_captions(source.first)),
            "slow_motion": bool(video and video.labels.has_slow_motion),
            "private_data": list(video.labels.private_data) if video else [],
            "losses": {ending: planned.losses for ending, planned in contents.items()},
        }

        def pictures() -> Iterator[Picture]:
            for timed in _spread_frames(reader, options):
                facts["closed_captions"] |= bool(own_captions(timed.image))
                yield _picture(timed.image, unpacker)

        facts["measured"] = _measured(pictures()) if picture.is_hdr else None
    return facts


def _kind(source: Source) -> str:
    if isinstance(source, VideoSource):
        return "video"
    return "still" if source.is_still else "sequence"


def _picture_facts(reader: Reader) -> dict[str, Any]:
    source = reader.source
    return {
        "width": source.width,
        "height": source.height,
        "pixel_format": source.first.format.name if isinstance(source.first, av.VideoFrame) else "float",
        "pixel_aspect": float(source.pixel_aspect),
        "orientation": str(source.orientation),
        "interlaced": reader.report.is_interlaced,
        "frames_a_second": None if source.is_still else float(source.rate),
        "seconds": None if source.is_still else source.seconds,
    }


def _colour_facts(
    first: av.VideoFrame | LinearPicture, picture: Picture, unpacker: Unpacker, options: Options
) -> dict[str, Any]:
    transfer = options.input_transfer if picture.transfer == "log" else picture.transfer
    is_limited = isinstance(first, av.VideoFrame) and transfer != "linear" and not unpacker.encoding.full_range
    is_flat = isinstance(first, av.VideoFrame) and first.color_trc in UNTAGGED and looks_like_log(first)
    return {
        "hdr": picture.is_hdr,
        "transfer": transfer,
        "primaries": next((key for key, known in NAMED.items() if known == picture.stored_primaries), "other"),
        "range": "limited" if is_limited else "full",
        "suggestion": LOG_SUGGESTION if is_flat and not (picture.is_hdr or options.input_transfer) else None,
    }


def _picture(image: av.VideoFrame | LinearPicture, unpacker: Unpacker) -> Picture:
    return unpacker.picture(image) if isinstance(image, av.VideoFrame) else image


def _claims(frame: av.VideoFrame) -> dict[str, Any]:
    claims: dict[str, Any] = {}
    if mastering := side_data.mastering_nits(frame):
        claims["mastering_black_nits"], claims["mastering_peak_nits"] = mastering
    if content := side_data.content_light_nits(frame):
        claims["max_cll_nits"], claims["max_fall_nits"] = content
    if side_data.has(frame, "DYNAMIC_HDR_PLUS"):
        claims["hdr10_plus"] = True
    if dolby := side_data.dolby_vision(frame):
        claims["dolby_vision"] = "reshaped from its metadata" if dolby.reshaping else "read by its base layer"
    return claims


def _tracks(source: VideoSource, contents: dict[str, Contents], *, is_hdr: bool) -> list[dict[str, Any]]:
    tracks = []
    for position, stream in enumerate(source.streams):
        is_main_video = stream.index == source.video.index
        conversion = {ending: str(planned.tracks[position]) for ending, planned in contents.items()}
        if is_main_video and not is_hdr:
            conversion = dict.fromkeys(conversion, "encode, keeping its look")
        tracks.append(
            {
                "index": stream.index,
                "type": stream.type,
                "codec": _codec(stream, source),
                "language": source.language_of(stream),
                "name": name_of(stream, source),
                "flags": flags_of(stream),
                "conversion": conversion,
            }
        )
    return tracks


def _codec(stream: av.stream.Stream, source: VideoSource) -> str:
    if stream.codec_context:
        return codec_name(stream)
    if stream.index == source.video.index:
        return "av1"  # FFmpeg knows no codec for Dolby Vision's tag.
    return source.labels.of(stream).sample_type or codec_name(stream)


def _spread_frames(reader: Reader, options: Options) -> Iterator[TimedImage]:
    """Yields about a dozen frames from all over the input, or from its start if its length is unknown."""
    source = reader.source
    seconds = source.seconds
    if not seconds or seconds <= _WHOLE_SCAN_SECONDS or not source.can_seek:
        count = round(min(seconds or _WHOLE_SCAN_SECONDS, _WHOLE_SCAN_SECONDS) * source.rate) + 1
        yield from islice(reader.frames(), 0, count, max(count // _MEASURED_PLACES, 1))
        return
    for place in range(_MEASURED_PLACES):
        try:
            with open_reader(source.name, replace(options.input, start=seconds * place / _MEASURED_PLACES)) as part:
                yield next(part.frames())
        except StreamtmError:
            return  # The file is shorter than it says.


def _measured(pictures: Iterator[Picture]) -> dict[str, Any]:
    peaks = []
    robust_peaks = []
    averages = []
    is_in_nits = True
    for picture in pictures:
        linear = as_linear(picture)
        luminance = np.tensordot(np.array(linear.primaries.luminance_weights, np.float32), linear.visible_light, 1)
        peaks.append(float(luminance.max()))
        robust_peaks.append(float(np.percentile(luminance, 99.9)))
        averages.append(measure(picture, True, Needs()).levels[AVERAGE])
        is_in_nits = picture.is_in_nits
    return {
        "units": "nits" if is_in_nits else "units",
        "frames": len(peaks),
        "peak": max(peaks),
        "percentile_99_9": max(robust_peaks),
        "log_average": float(2 ** np.mean(averages)),
    }
