"""An output container with everything of the input's in it but the video."""

from contextlib import suppress
from fractions import Fraction
from typing import Any

import av

from .._options.options import Options
from .._read.source import Source
from .._read.video.containers import is_cover_art
from .._read.video.reader import VideoSource
from .carriers import Copier, carrier_for
from .formats import Container
from .tracks import Fate, codec_name, kept_tags, needs_keyed_tags, plan_tracks, warn_of_skipped_tracks

# ISO 639-2 has two codes for some languages, and FFmpeg's MOV muxer drops the one that it does not know.
_MOV_LANGUAGES = {
    "deu": "ger", "fre": "fra", "nld": "dut", "swe": "sve", "ell": "gre", "isl": "ice", "zho": "chi", "fas": "per",
    "cze": "ces", "rum": "ron", "slo": "slk",
}  # fmt: skip


class Muxer:
    """Add the video stream to `output`, then call `start`."""

    def __init__(self, url: str, container: Container, source: Source, options: Options) -> None:
        self._container, self._source, self._options = container, source, options
        tags = kept_tags(source.container.metadata, options.strip_metadata) if isinstance(source, VideoSource) else {}
        settings = dict(container.options)
        if container.is_quicktime and needs_keyed_tags(tags):
            settings["movflags"] += "+use_metadata_tags"
        self.output = av.open(url, "w", container.muxer, container_options=settings, metadata_errors="surrogateescape")
        self.output.metadata.update(tags)
        self._carriers: dict[int, Copier] = {}

    def start(self, video: av.VideoStream) -> None:
        source, container = self._source, self._container
        if source.display_matrix and container.keeps_orientation:
            video.set_display_matrix(source.display_matrix)
        if isinstance(source, VideoSource):
            fates = plan_tracks(source, container, self._options.strip_metadata)
            warn_of_skipped_tracks(source, container, self._options.strip_metadata)
            self._label(video, source.video)
            # Matroska numbers its tracks by their place, so attachments go last.
            for fate in sorted(fates, key=lambda fate: fate.stream.type in ("attachment", "video")):
                if fate.action in ("copy", "convert"):
                    self._add_track(fate, source)
            if container.keeps_chapters:
                self.output.set_chapters(_chapters(source))
        self.output.start_encoding()

    def _add_track(self, fate: Fate, source: VideoSource) -> None:
        track: Any = fate.stream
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
            carrier = self._carriers[track.index] = carrier_for(fate, self.output, is_matroska)
            self._label(carrier.stream, track)

    def _label(self, new: av.stream.Stream, old: av.stream.Stream) -> None:
        tags = kept_tags(old.metadata, self._options.strip_metadata)
        if not self._container.is_quicktime:
            tags.pop("handler_name", None)
        if self._container.muxer == "mov" and tags.get("language") in _MOV_LANGUAGES:
            tags["language"] = _MOV_LANGUAGES[tags["language"]]
        new.metadata.update(tags)
        new.disposition = old.disposition

    def carry(self, packet: av.Packet) -> None:
        if carrier := self._carriers.get(packet.stream.index):
            self.output.mux(list(carrier.carry(packet)))

    def finish(self) -> None:
        for carrier in self._carriers.values():
            self.output.mux(list(carrier.carry(None)))
        self.output.close()

    def close(self) -> None:
        with suppress(av.FFmpegError, OSError):
            self.output.close()


def _chapters(source: VideoSource) -> list[Any]:
    """Moved with the timestamps, and cut to the part that is converted."""
    chapters: list[Any] = []
    for chapter in source.container.chapters():
        time_base = chapter["time_base"] or Fraction(1, 1000)
        start, end = (
            max(round((chapter[key] * time_base - source.zero_seconds) * 1000), 0) for key in ("start", "end")
        )  # type: ignore[literal-required]
        last = round(source.stop_seconds * 1000) if source.stop_seconds < float("inf") else max(start + 1, end)
        if start < last and (end > 0 or not source.start_seconds):
            chapters.append({**chapter, "start": start, "end": min(end, last), "time_base": Fraction(1, 1000)})
    return chapters
