"""Reads the tags and labels of an MP4, MOV or Matroska file that FFmpeg leaves out, or turns into plain text."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice

from av.stream import Stream

from ..._boxes import Bytes, boxes, mapped
from ..._file_objects import File
from ..._headers import ebml
from ..._headers.box_tree import Box, sample_entry, track_id
from ..._headers.keyed_tags import Value, read_keyed_tags

_MAX_TOP_BOXES = 64  # A fragmented file has thousands, and its header is among the first.
_MAX_HEADER_BYTES = 1 << 27
_MAX_USER_BOX_BYTES = 4096  # A larger one is a thumbnail or a table that describes the old pictures.
_SAMSUNG_TRAILER_BYTES = 1 << 16
_XMP_UUID = bytes.fromhex("be7acfcb97a942e89c71999491e3afac")
_NORMAL_EDIT_RATES = (0, 1 << 16)  # a pause, and 1 in fixed point
_LANGUAGE_TAG = re.compile(rb"[A-Za-z]{1,8}(-[A-Za-z0-9]{1,8}){0,12}")
_MATROSKA_TRACK_TYPES = (1, 2, 17, 33)  # FFmpeg makes streams of video, audio, subtitles and metadata.


@dataclass(frozen=True)
class TrackLabels:
    language: str | None = None  # in BCP 47, such as es-419
    name: str | None = None
    sample_type: str | None = None  # MP4's four-letter tag for the codec
    keyed_tags: Mapping[str, Value] = field(default_factory=dict)
    characteristics: tuple[Box, ...] = ()  # Apple's `tagc` boxes, such as public.accessibility.describes-video


@dataclass(frozen=True)
class FileLabels:
    tracks: Mapping[int, TrackLabels] = field(default_factory=dict)  # by stream index
    is_quicktime: bool = False  # True if the boxes of an MP4 or MOV header were read.
    keyed_tags: Mapping[str, Value] = field(default_factory=dict)
    user_data: tuple[Box, ...] = ()  # the boxes in moov/udta
    itunes_tags: tuple[Box, ...] = ()  # the boxes in moov/udta/meta/ilst
    has_slow_motion: bool = False
    private_data: tuple[str, ...] = ()  # the names of other data, which cannot be carried over

    def of(self, stream: Stream) -> TrackLabels:
        return self.tracks.get(stream.index, TrackLabels())


def read_labels(path: File | None, format_name: str, streams: Sequence[Stream]) -> FileLabels:
    """A pipe or a URL has no path. Then, as for other containers, only what FFmpeg shows is known."""
    if path and format_name.startswith(("mov", "matroska")):
        with suppress(OSError), mapped(path) as data:
            return quicktime_labels(data, streams) if format_name.startswith("mov") else matroska_labels(data, streams)
    return FileLabels()


def matroska_labels(data: Bytes, streams: Sequence[Stream]) -> FileLabels:
    start, end = ebml.find_tracks(data)
    if end - start > _MAX_HEADER_BYTES:
        return FileLabels()
    entries = [dict(ebml.children(entry)) for kind, entry in ebml.children(data[start:end]) if kind == ebml.TRACK_ENTRY]
    shown = [
        entry
        for entry in entries
        if int.from_bytes(entry.get(ebml.TRACK_TYPE, b"")) in _MATROSKA_TRACK_TYPES and ebml.CODEC_ID in entry
    ]
    tracks = {}
    for stream, entry in zip(streams, shown, strict=False):  # Attachments are streams too, and come last.
        tracks[stream.index] = TrackLabels(_language_tag(entry.get(ebml.LANGUAGE_BCP47, b"")))
    return FileLabels(tracks)


def quicktime_labels(data: Bytes, streams: Sequence[Stream]) -> FileLabels:
    top_boxes = list(islice(boxes(data), _MAX_TOP_BOXES))
    start, end = next(((start, end) for kind, start, end in top_boxes if kind == b"moov"), (0, 0))
    if not 0 < end - start <= _MAX_HEADER_BYTES:
        return FileLabels()
    movie = Box(b"moov", data[start:end])
    tracks = {track_id(track): track for track in movie.children(b"trak")}
    user_data = [box for udta in movie.children(b"udta") for box in udta.children()]
    keyed_tags: dict[str, Value] = {}
    itunes_tags = []
    # Phones put keyed tags straight in moov, and FFmpeg puts them in udta.
    for meta in (box for box in (*user_data, *movie.children(b"meta")) if box.type == b"meta"):
        keyed_tags |= read_keyed_tags(meta)
        if not meta.children(b"keys"):
            itunes_tags += meta.find(b"ilst").children()
    small_boxes = [box for box in user_data if not _is_large_and_private(box)]
    return FileLabels(
        tracks={stream.index: _track_labels(tracks[stream.id]) for stream in streams if stream.id in tracks},
        is_quicktime=True,
        keyed_tags=keyed_tags,
        user_data=tuple(box for box in small_boxes if box.type not in (b"meta", b"XMP_")),
        itunes_tags=tuple(itunes_tags),
        has_slow_motion=_has_samsung_slow_motion(data, top_boxes) or any(map(_changes_speed, tracks.values())),
        private_data=tuple(dict.fromkeys(_private_data(data, top_boxes, user_data))),
    )


def _track_labels(track: Box) -> TrackLabels:
    user_data = track.find(b"udta")
    return TrackLabels(
        language=_language_tag(track.find(b"mdia", b"elng").content[4:]),
        name=_track_name(user_data),
        sample_type=sample_entry(track).type.decode("latin-1"),
        keyed_tags=read_keyed_tags(track.find(b"meta")),
        characteristics=tuple(user_data.children(b"tagc")),
    )


def _track_name(user_data: Box) -> str | None:
    # Before its text, 3GPP's box has a version and a language, and QuickTime's localised name has a language.
    for box_type, text_offset in ((b"name", 0), (b"titl", 6), (b"tnam", 6), (b"\xa9nam", 4)):
        text = user_data.find(box_type).content[text_offset:]
        if text.startswith(b"\xfe\xff"):
            return text.decode("utf-16", errors="replace").partition("\0")[0]
        if text := text.partition(b"\0")[0]:
            return text.decode(errors="surrogateescape")
    return None


def _language_tag(data: bytes) -> str | None:
    tag = data.partition(b"\0")[0]
    return tag.decode() if _LANGUAGE_TAG.fullmatch(tag) and tag != b"und" else None


def _has_samsung_slow_motion(data: Bytes, top_boxes: list[tuple[bytes, int, int]]) -> bool:
    """Samsung appends its own fields to the file, in a `sefd` box or with no box. Super slow motion ends alike."""
    spans = [(start, end) for kind, start, end in top_boxes if kind == b"sefd"]
    if data[-4:] == b"SEFT":
        spans.append((max(len(data) - _SAMSUNG_TRAILER_BYTES, 0), len(data)))
    return any(data.find(b"SlowMotion_Data", start, end) >= 0 for start, end in spans)


def _changes_speed(track: Box) -> bool:
    """An edit list can slow a stretch down, which FFmpeg does not follow."""
    edits = track.find(b"edts", b"elst").content
    entry_bytes = 20 if edits[:1] == b"\1" else 12
    entry_ends = range(8 + entry_bytes, len(edits) + 1, entry_bytes)
    return any(int.from_bytes(edits[end - 4 : end]) not in _NORMAL_EDIT_RATES for end in entry_ends)


def _is_large_and_private(box: Box) -> bool:
    is_text = box.type.startswith(b"\xa9")
    return len(box.content) > _MAX_USER_BOX_BYTES and not is_text


def _private_data(data: Bytes, top_boxes: list[tuple[bytes, int, int]], user_data: list[Box]) -> Iterator[str]:
    for kind, start, _ in top_boxes:
        if kind == b"sefd":
            yield "Samsung's trailer"
        elif kind == b"uuid" and data[start : start + len(_XMP_UUID)] == _XMP_UUID:
            yield "XMP"
    for box in user_data:
        if box.type == b"XMP_":
            yield "XMP"
        elif _is_large_and_private(box) and box.type.isalnum() and box.type not in (b"meta", b"free"):
            yield f"a {box.type.decode()} box"
