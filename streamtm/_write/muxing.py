"""An output container with everything of the input's in it but the video."""

import io
import math
from collections.abc import Iterable
from contextlib import suppress
from fractions import Fraction
from typing import Any

import av
from av.stream import Disposition

from .._options.stages import WriteOptions
from .._read.source import Source
from .._read.video.choosing import codec_name
from .._read.video.containers import is_cover_art
from .._read.video.source import VideoSource
from .audit import Audit, Tally
from .destinations import Destination
from .formats import VideoFormat
from .sending import Sender
from .tracks.audio import AudioConverter
from .tracks.carriers import Carrier
from .tracks.planning import TrackPlan, kept_tags, needs_keyed_tags, noun, plan_tracks, warn_of_skipped_tracks
from .tracks.prescan import audio_layouts, cues_showing_at_start
from .tracks.subtitles import SubtitleConverter, SubtitleCopier
from .tracks.timecode import first_timecode, is_timecode
from .video.projection import Viewing, keep_one_stereo_box

# ISO 639-2 has two codes for some languages, and FFmpeg's MOV muxer drops the one that it does not know.
_MOV_LANGUAGES = {
    "deu": "ger", "fre": "fra", "nld": "dut", "swe": "sve", "ell": "gre", "isl": "ice", "zho": "chi", "fas": "per",
    "cze": "ces", "rum": "ron", "slo": "slk",
}  # fmt: skip


class Muxer:
    """Add the video stream to `output`, then call `start`. For a destination, `output` is only the model of it."""

    def __init__(
        self, url: str | Destination, output_format: VideoFormat, source: Source, options: WriteOptions
    ) -> None:
        container = output_format.container
        self._container, self._source, self._options = container, source, options
        tags = kept_tags(source.tags, options.strip_metadata) if isinstance(source, VideoSource) else {}
        settings = dict(container.options)
        if container.is_quicktime and needs_keyed_tags(tags):
            settings["movflags"] += "+use_metadata_tags"
        self._url, self._viewing = url, Viewing.of(source).held_by(container)
        if container.muxer == "mp4" and self._viewing != Viewing():
            settings["strict"] = "unofficial"  # the boxes for it are Google's, and not ISO's
        self._sender: Sender | None = None
        place = io.BytesIO() if isinstance(url, Destination) else url
        self.output = av.open(
            place, "w", container.muxer, container_options=settings, metadata_errors="surrogateescape"
        )
        self.output.metadata.update(tags)
        self._carriers: dict[int, Carrier] = {}
        self._early_cues: dict[int, list[av.Packet]] = {}
        self.audit = Audit()

    def start(self, video: av.VideoStream) -> None:
        source, container = self._source, self._container
        if source.display_matrix and container.keeps_orientation:
            video.set_display_matrix(source.display_matrix)
        warn_of_skipped_tracks(source, container, self._options)
        if isinstance(source, VideoSource):
            plans = plan_tracks(source, container, self._options)
            if self._options.live and container.muxer == "mpegts" and any(plan.action == "convert" for plan in plans):
                # An encoder's first sound lies before zero, and comes too late for the muxer to make room itself.
                self.output.container_options["output_ts_offset"] = "0.1"
            self._label(video, source.video)
            self._set_timecode(video, source)
            self.audit.tracks = {plan.stream.index: None for plan in plans}
            # Matroska numbers its tracks by their place, so attachments go last.
            for plan in sorted(plans, key=lambda plan: (plan.stream.type in ("attachment", "video"), plan.place)):
                if plan.is_written:
                    self._add_track(plan, source)
            if container.keeps_chapters:
                self.output.set_chapters(_chapters(source))
            subtitles = [track.index for track in source.streams_of("subtitle") if track.index in self._carriers]
            self._early_cues = cues_showing_at_start(source, subtitles)
        self.output.start_encoding()
        if isinstance(self._url, Destination):
            self._sender = Sender(self._url, self.output, self._options)
        for index, cues in self._early_cues.items():
            for cue in cues:
                self._carriers[index].tally.given.count(cue)
                self._put(self._carriers[index], self._carriers[index].carry(cue))

    def _set_timecode(self, video: av.VideoStream, source: VideoSource) -> None:
        if not self._options.strip_metadata and (timecode := first_timecode(source)):
            video.metadata["timecode"] = timecode  # of which MP4 and MOV make a track
            if not self._container.is_quicktime and any(map(is_timecode, source.tags)):
                self.output.metadata["timecode"] = timecode

    def _add_track(self, plan: TrackPlan, source: VideoSource) -> None:
        track: Any = plan.stream
        is_matroska = self._container.muxer in ("matroska", "webm")
        if track.type == "attachment":
            self.output.add_attachment(
                track.name or "attachment", track.mimetype or "application/octet-stream", track.data
            )
        elif is_cover_art(track) and is_matroska:
            kind = "png" if codec_name(track) == "png" else "jpeg"
            self.output.add_attachment(
                track.metadata.get("filename", f"cover.{kind}"), f"image/{kind}", source.covers[track.index]
            )
        else:
            carrier = self._carriers[track.index] = self._carrier_for(plan, source)
            self.audit.tracks[track.index] = carrier.tally
            for new in carrier.tracks:
                self._label(new.stream, track)
            if plan.becomes_default:
                carrier.tracks[0].stream.disposition |= Disposition.default

    def _carrier_for(self, plan: TrackPlan, source: VideoSource) -> Carrier:
        track, encoder = plan.stream, plan.detail
        tally = Tally(noun(track).replace(", ", " (") + ")" * (track.type != "video"), track.type == "audio")
        if isinstance(track, av.AudioStream):
            if track.duration and track.time_base and source.format_name.startswith("mov"):
                ticks = (track.start_time or 0) + track.duration
                tally.stated_end_seconds = float(ticks * track.time_base - source.zero_seconds)
            # Outside a transport stream, AAC has one layout for the whole track.
            is_adts = codec_name(track) == "aac" and not track.codec_context.extradata
            may_not_fit = is_adts and self._container.muxer != "mpegts"
            most = plan.most_channels
            layouts = audio_layouts(source, track) if encoder or may_not_fit or most else []
            if not encoder and may_not_fit and len(layouts) > 1:
                encoder = "aac"
            if not encoder and most and any(layout.nb_channels > most for layout in layouts):
                encoder = self._container.audio_encoder or ""
            if encoder:
                tally.is_recoded = True
                return AudioConverter(track, layouts, self.output, encoder, most, tally)
        elif encoder:
            tally.is_recoded = True
            return SubtitleConverter(track, self.output, encoder, source.stop_seconds, tally)
        copy = self.output.add_stream_from_template(track, opaque=True)
        return SubtitleCopier(copy, source.stop_seconds, tally) if track.type == "subtitle" else Carrier([copy], tally)

    def _label(self, new: av.stream.Stream, old: av.stream.Stream) -> None:
        tags = kept_tags(old.metadata, self._options.strip_metadata)
        if not self._container.is_quicktime:
            tags.pop("handler_name", None)
        if self._container.muxer != "matroska":
            tags.pop("stereo_mode", None)  # WebM refuses most, and `Viewing` gives it the others
        if self._container.muxer == "mov" and tags.get("language") in _MOV_LANGUAGES:
            tags["language"] = _MOV_LANGUAGES[tags["language"]]
        new.metadata.update(tags)
        new.disposition = old.disposition

    def put_video(self, packet: av.Packet) -> None:
        self.audit.video.written.count(packet)
        seconds = float((packet.dts or 0) * packet.time_base)
        (self._sender or self.output).mux(packet)
        for carrier in self._carriers.values():
            self._put(carrier, carrier.release(seconds))

    def carry(self, packet: av.Packet) -> None:
        if packet.stream.index in self._early_cues and (packet.pts or 0) < 0:
            return  # written at the start
        self.audit.count_given(packet)
        if carrier := self._carriers.get(packet.stream.index):
            self._put(carrier, carrier.carry(packet))

    def _put(self, carrier: Carrier, packets: Iterable[av.Packet]) -> None:
        for packet in packets:
            if not packet.size and self._container.muxer == "nut":
                continue  # FLAC's last, which revises a header elsewhere, and would be written here as a frame
            if packet.stream is carrier.tracks[0].stream:
                carrier.tally.written.count(packet)
            (self._sender or self.output).mux(packet)

    def finish(self, late_tracks: tuple[str, ...]) -> None:
        for carrier in self._carriers.values():
            self._put(carrier, carrier.release(math.inf))
        if self._sender:
            self._sender.finish()
        else:
            self.output.close()
        if self._container.muxer == "mp4" and self._viewing.stereo_mode and not self._container.is_streamed:
            keep_one_stereo_box(str(self._url).removeprefix("file:"))
        self.audit.report(late_tracks)

    def close(self) -> None:
        if self._sender:
            self._sender.close()
        with suppress(av.FFmpegError, OSError):
            self.output.close()


def _chapters(source: VideoSource) -> list[Any]:
    """Moved with the timestamps, and cut to the part that is converted."""
    chapters: list[Any] = []
    for chapter in source.chapters:
        time_base = chapter["time_base"] or Fraction(1, 1000)
        start, end = (
            max(round((chapter[key] * time_base - source.zero_seconds) * 1000), 0) for key in ("start", "end")
        )  # type: ignore[literal-required]
        last = round(source.stop_seconds * 1000) if source.stop_seconds < float("inf") else max(start + 1, end)
        if start < last and (end > 0 or not source.start_seconds):
            chapters.append({**chapter, "start": start, "end": min(end, last), "time_base": Fraction(1, 1000)})
    return chapters
