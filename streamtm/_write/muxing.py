"""Writes an output container: the video's packets as they are given, and everything else of the input's."""

import io
import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any, BinaryIO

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
from .headers.revision import HeaderRevision
from .sending import Sender
from .tracks.actions import TrackPlan, noun
from .tracks.audio import AudioConverter
from .tracks.carriers import Carrier, is_adts
from .tracks.planning import plan_contents, warn_of_losses
from .tracks.prescan import audio_layouts, cues_showing_at_start
from .tracks.subtitles import SubtitleConverter, SubtitleCopier
from .tracks.tags import has_revisable_header, needs_keyed_tags
from .tracks.timecode import first_timecode, is_timecode
from .video.projection import Viewing, keep_one_stereo_box

_MILLISECOND = Fraction(1, 1000)

Place = str | Destination | BinaryIO  # A string is FFmpeg's URL for a file or a pipe.


class Muxer:
    """The caller adds the video stream to `output`, and then calls `start`.

    For a destination, `output` is only a model, whose tracks each connection copies.
    """

    def __init__(self, url: Place, output_format: VideoFormat, source: Source, options: WriteOptions) -> None:
        self._url = url
        self._container = container = output_format.container
        self._source = source
        self._options = options
        self._viewing = Viewing.of(source).held_by(container)
        self._contents = plan_contents(source, container, options)
        tags = self._contents.tags.for_ffmpeg
        self._revision = HeaderRevision(container, self._contents.tags) if has_revisable_header(container) else None
        settings = dict(container.options)
        if self._revision:
            settings |= self._revision.muxer_options
        elif container.is_quicktime and needs_keyed_tags(tags, container):
            settings["movflags"] = settings.get("movflags", "") + "+use_metadata_tags"
        if container.muxer == "mp4" and self._viewing != Viewing():
            settings["strict"] = "unofficial"  # The boxes for 3D and spherical video are Google's, and not ISO's.
        file = io.BytesIO() if isinstance(url, Destination) else url
        self.output = av.open(file, "w", container.muxer, container_options=settings, metadata_errors="surrogateescape")
        self.output.metadata.update(tags)
        self.audit = Audit()
        self._sender: Sender | None = None
        self._carriers: dict[int, Carrier] = {}  # by the input's index
        self._early_cues: dict[int, list[av.Packet]] = {}

    def start(self, video: av.VideoStream) -> None:
        """Adds the other tracks, and writes the header."""
        source = self._source
        if source.display_matrix and self._container.keeps_orientation:
            video.set_display_matrix(source.display_matrix)
        warn_of_losses(self._contents, source, self._options)
        if isinstance(source, VideoSource):
            self._label(video, source.video)
            self._set_timecode(video, source)
            self._add_tracks(self._contents.tracks, source)
        if self._revision:
            self._revision.make_room(self.output)
        self.output.start_encoding()
        if isinstance(self._url, Destination):
            self._sender = Sender(self._url, self.output, self._options)
        for index, cues in self._early_cues.items():
            carrier = self._carriers[index]
            for cue in cues:
                carrier.tally.given.count(cue)
                self._put(carrier, carrier.carry(cue))

    def _add_tracks(self, plans: list[TrackPlan], source: VideoSource) -> None:
        converts = any(plan.action == "convert" for plan in plans)
        if converts and self._options.live and self._container.muxer == "mpegts":
            # An encoder's first sound lies before zero, and comes too late for the muxer to make room itself.
            self.output.container_options["output_ts_offset"] = "0.1"
        self.audit.tracks = {plan.stream.index: None for plan in plans}
        # Matroska numbers its tracks by their position, so attachments go last.
        for plan in sorted(plans, key=lambda plan: (plan.stream.type in ("attachment", "video"), plan.position)):
            if plan.is_written:
                self._add_track(plan, source)
        if self._container.keeps_chapters:
            self.output.set_chapters(_chapters(source))
        subtitles = [track.index for track in source.streams_of("subtitle") if track.index in self._carriers]
        self._early_cues = cues_showing_at_start(source, subtitles)

    def _set_timecode(self, video: av.VideoStream, source: VideoSource) -> None:
        if not self._options.strip_metadata and (timecode := first_timecode(source)):
            video.metadata["timecode"] = timecode  # MP4 and MOV make a track of this tag.
            if not self._container.is_quicktime and any(map(is_timecode, source.tags)):
                self.output.metadata["timecode"] = timecode

    def _add_track(self, plan: TrackPlan, source: VideoSource) -> None:
        track: Any = plan.stream
        if track.type == "attachment":
            mimetype = track.mimetype or "application/octet-stream"
            self._attach(track, track.name or "attachment", mimetype, track.data)
        elif is_cover_art(track) and self._container.muxer == "matroska":
            kind = "jpeg" if codec_name(track) == "mjpeg" else codec_name(track)
            name = track.metadata.get("filename", f"cover.{kind}")
            self._attach(track, name, f"image/{kind}", source.covers[track.index])
        elif is_cover_art(track) and self._revision and self._container.muxer == "mov":
            self._revision.add_cover(codec_name(track), source.covers[track.index])
        else:
            carrier = self._carriers[track.index] = self._carrier_for(plan, source)
            self.audit.tracks[track.index] = carrier.tally
            for new in carrier.tracks:
                self._label(new.stream, track)
            if plan.becomes_default:  # If the track is split, only its first part is.
                for new in carrier.tracks[1:]:
                    new.stream.disposition &= ~Disposition.default

    def _attach(self, old: av.stream.Stream, name: str, mimetype: str, data: bytes) -> None:
        attachment = self.output.add_attachment(name, mimetype, data)
        if "title" in old.metadata and not self._options.strip_metadata:
            attachment.metadata["title"] = old.metadata["title"]

    def _carrier_for(self, plan: TrackPlan, source: VideoSource) -> Carrier:
        track = plan.stream
        if isinstance(track, av.AudioStream):
            return self._audio_carrier(track, plan, source)
        if track.type != "subtitle":
            return Carrier([self._copy_of(track)], Tally(noun(track)))
        tally = Tally(f"subtitle track {track.index} ({codec_name(track)})", is_recoded=bool(plan.encoder))
        if plan.encoder:
            return SubtitleConverter(track, self.output, plan.encoder, source.stop_seconds, tally)
        return SubtitleCopier(self._copy_of(track), source.stop_seconds, tally)

    def _audio_carrier(self, track: av.AudioStream, plan: TrackPlan, source: VideoSource) -> Carrier:
        """A track that was to be copied is converted after all if its channels change midway to what cannot be."""
        tally = Tally(f"audio track {track.index} ({codec_name(track)})", is_continuous=True)
        if track.duration and track.time_base and source.format_name.startswith("mov"):
            end_ticks = (track.start_time or 0) + track.duration
            tally.stated_end_seconds = float(end_ticks * track.time_base - source.zero_seconds)
        encoding = plan.audio
        assert encoding
        if plan.action == "convert":
            layouts = audio_layouts(source, track)
        else:
            # Outside a transport stream, AAC has one layout for the whole track.
            needs_one_layout = is_adts(track) and self._container.muxer != "mpegts"
            may_exceed_limit = encoding.channels_asked or (encoding.service and is_adts(track))
            layouts = audio_layouts(source, track) if needs_one_layout or may_exceed_limit else []
            if needs_one_layout and len(layouts) > 1:
                encoding = replace(encoding, encoder="aac")
            elif all(encoding.mixed_layout(layout).nb_channels >= layout.nb_channels for layout in layouts):
                return Carrier([self._copy_of(track)], tally)
        tally.is_recoded = True
        return AudioConverter(track, layouts, self.output, encoding, tally)

    def _copy_of(self, track: av.stream.Stream) -> av.stream.Stream:
        return self.output.add_stream_from_template(track, opaque=True)

    def _label(self, new: av.stream.Stream, old: av.stream.Stream) -> None:
        labels = self._contents.labels.get(old.index)
        if labels is None:  # Cover art has only its flag.
            new.disposition = old.disposition
            return
        new.metadata.update(labels.tags)
        new.disposition = labels.disposition
        if self._container.muxer == "mov" and codec_name(new) == "mov_text" and new.codec_context.is_encoder:
            new.codec_context.codec_tag = "tx3g"  # FFmpeg's choice, `text`, is for captions that are always shown.
        if self._revision:
            self._revision.add_track(new, labels)

    def put_video(self, packet: av.Packet) -> None:
        self.audit.video.written.count(packet)
        seconds = float((packet.dts or 0) * packet.time_base)
        (self._sender or self.output).mux(packet)
        for carrier in self._carriers.values():
            self._put(carrier, carrier.release(seconds))

    def carry(self, packet: av.Packet) -> None:
        if packet.stream.index in self._early_cues and (packet.pts or 0) < 0:
            return  # This cue was written at the start.
        self.audit.count_given(packet)
        if carrier := self._carriers.get(packet.stream.index):
            self._put(carrier, carrier.carry(packet))

    def _put(self, carrier: Carrier, packets: Iterable[av.Packet]) -> None:
        for packet in packets:
            if not packet.size and self._container.muxer == "nut":
                continue  # FLAC's last packet only revises the header, but NUT would write it as a frame.
            if packet.stream is carrier.tracks[0].stream:
                carrier.tally.written.count(packet)
            (self._sender or self.output).mux(packet)

    def finish(self, late_tracks: tuple[str, ...]) -> None:
        for carrier in self._carriers.values():
            self._put(carrier, carrier.release(math.inf))
        if self._sender:
            self._sender.finish()
        else:
            self._close_file()
        self.audit.report(late_tracks)

    def close(self) -> None:
        if self._sender:
            self._sender.close()
        with suppress(av.FFmpegError, OSError):
            self._close_file()

    def _close_file(self) -> None:
        revision = self._revision
        self._revision = None  # Whatever happens, it is tried only once.
        self.output.close()
        if revision and revision.has_room:
            path = Path(str(self._url).removeprefix("file:"))
            revision.apply(path)
            if self._container.muxer == "mp4" and self._viewing.stereo_mode:
                keep_one_stereo_box(path)


def _chapters(source: VideoSource) -> list[Any]:
    """Returns the chapters, moved with the timestamps and cut to the part that is converted."""
    chapters: list[Any] = []
    for chapter in source.chapters:
        time_base = chapter["time_base"] or _MILLISECOND
        start_ms = max(round((chapter["start"] * time_base - source.zero_seconds) * 1000), 0)
        end_ms = max(round((chapter["end"] * time_base - source.zero_seconds) * 1000), 0)
        if source.start_seconds and end_ms == 0:
            continue
        if source.stop_seconds < math.inf:
            stop_ms = round(source.stop_seconds * 1000)
            if start_ms >= stop_ms:
                continue
            end_ms = min(end_ms, stop_ms)
        chapters.append({**chapter, "start": start_ms, "end": end_ms, "time_base": _MILLISECOND})
    return chapters
