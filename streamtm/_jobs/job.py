"""Decides how one conversion will be run, once its input is open: in one piece, in segments, or as a recording."""

from dataclasses import dataclass, replace
from pathlib import Path

from .._addresses import is_url
from .._errors import OptionError
from .._file_objects import StoredInput
from .._options.options import Options, flag
from .._pipeline.plan import resolve_options
from .._read.source import Source
from .._read.video.source import VideoSource
from .._write.destinations import is_playlist
from .._write.formats import ImageFormat, VideoFormat
from .._write.tracks.planning import plan_tracks
from .identity import InputIdentity
from .segments.parts import Parts

LONG_SECONDS = 120  # From this length on, a conversion is cut into segments, so that it can always be resumed.
_FRAGMENTS_UNTIL_CLOSED = {"movflags": "+hybrid_fragmented+delay_moov", "frag_duration": "1000000"}  # microseconds


@dataclass(frozen=True)
class Job:
    """One conversion. Its options are resolved, and do not change from here on."""

    source_name: str
    target_name: str
    identity: InputIdentity
    options: Options
    output_format: VideoFormat | ImageFormat
    is_recording: bool  # True if it cannot be done again, so that an interrupted run must keep its output.
    parts: Parts | None  # This is where the segments go. A job without it is done in one piece.

    @property
    def needs_closing(self) -> bool:
        """This is true if the file cannot be played until it has been closed."""
        if not isinstance(self.output_format, VideoFormat):
            return False
        container = self.output_format.container
        has_fragments = container.is_streamed or container.options.items() >= _FRAGMENTS_UNTIL_CLOSED.items()
        return container.is_quicktime and not has_fragments

    def at_rate(self, bits_per_second: int) -> "Job":
        """Returns the job for another try at `--max-bytes`. It takes up the segments that are finished at this rate."""
        assert isinstance(self.output_format, VideoFormat)
        return replace(
            self,
            options=replace(self.options, resume=self.parts is not None),
            output_format=self.output_format.at_rate(bits_per_second, self.options.output),
            parts=replace(self.parts, tried_rate=bits_per_second) if self.parts else None,
        )


def plan_job(
    before_opening: InputIdentity,
    target_name: str,
    source: Source,
    options: Options,
    output_format: VideoFormat | ImageFormat,
) -> Job:
    """`before_opening` is the file that has the input's name, as it was before the reader opened it."""
    source_name = source.name if isinstance(source.name, StoredInput) else before_opening.source_name
    is_that_file = len(source.files) == 1 and any(before_opening.stamps.values())
    identity = before_opening if is_that_file else InputIdentity.of(source_name, source.files)
    options = resolve_options(source, options)
    if options.reconnect and source.is_stored:
        options = replace(options, realtime=True)  # The whole file would otherwise go by while the receiver is away.
    is_recording = options.live or options.realtime or not source.is_stored
    if is_recording:
        output_format = _playable_if_cut_off(output_format, source, options)
    parts = _parts_for(source, target_name, options, output_format, is_recording)
    return Job(source_name, target_name, identity, options, output_format, is_recording, parts)


def _playable_if_cut_off(
    output_format: VideoFormat | ImageFormat, source: Source, options: Options
) -> VideoFormat | ImageFormat:
    """An MP4 or MOV file is useless without its index, which a full disk or a kill would leave unwritten.

    So a recording is written in fragments, and becomes an ordinary file, with its index last, when it is closed.
    """
    if not isinstance(output_format, VideoFormat):
        return output_format
    container = output_format.container
    if not container.is_quicktime or container.is_streamed:
        return output_format
    plans = plan_tracks(source, container, options.output) if isinstance(source, VideoSource) else []
    if any(plan.is_written and plan.stream.type == "subtitle" for plan in plans):
        return output_format  # Between fragments, FFmpeg would add empty cues and mistime the sound beside them.
    return replace(
        output_format, container=replace(container, options={**container.options, **_FRAGMENTS_UNTIL_CLOSED})
    )


def _parts_for(
    source: Source, target_name: str, options: Options, output_format: VideoFormat | ImageFormat, is_recording: bool
) -> Parts | None:
    asked_for = options.changed(("scheduler", "resume", "segment_duration"))
    is_encoded = isinstance(output_format, VideoFormat) and output_format.codec_name != "raw"
    is_one_file = not (target_name == "-" or is_url(target_name) or is_playlist(target_name))
    if is_recording or not (source.files and is_encoded and is_one_file):
        if asked_for:
            name = next(iter(asked_for))
            raise OptionError(f"{flag(name)} works only from a file to a video file, without --live; drop it")
        return None
    parts = Parts.beside(Path(target_name))
    is_long = (source.seconds or 0) >= LONG_SECONDS
    return parts if asked_for or is_long or parts.is_begun() else None
