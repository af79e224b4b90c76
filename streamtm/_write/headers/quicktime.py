"""Puts tags and labels into the header of a finished MP4 or MOV file, in the boxes where players and phones look.

The header comes before the samples, so it cannot grow without moving them. FFmpeg is therefore given a name for the
video that is padded with spaces. The new boxes take the room of that padding, and a `free` box fills what is left.
"""

import re
from collections.abc import Mapping
from pathlib import Path

from av.stream import Disposition

from ..._boxes import boxes, mapped
from ..._headers.box_tree import HEADER_BYTES, VERSION_AND_FLAGS, Box, offset_after_times, sample_entry, track_id
from ..._headers.keyed_tags import handler_box, keyed_tags_box
from ..tracks.labelling import Labels
from ..tracks.tags import FileTags

VIDEO_TRACK_ID = 1
_SPARE_BYTES = 128  # for the boxes that hold the new ones, and for the `free` box
_ENABLED = 1  # among the flags of tkhd
_UNSPECIFIED_LANGUAGE = b"\x7f\xff"
_PATH_TO_SAMPLE_ENTRY = b"mdia", b"minf", b"stbl", b"stsd"
_TIMECODE_FIELDS_BYTES = 26  # in a tmcd box
_MAX_REEL_NAME_BYTES = 0xFFFF
_DISPLAY_FLAGS_OFFSET = 8  # in a tx3g box
_FORCED_SAMPLES = b"\xc0"  # Some samples are forced, and all are.

# A `kind` box gives a track's role in the words of MPEG-DASH. FFmpeg writes it in MP4, but not in MOV.
_ROLE_SCHEME = b"urn:mpeg:dash:role:2011"
_ROLES = {
    Disposition.hearing_impaired: b"caption",
    Disposition.comment: b"commentary",
    Disposition.visual_impaired: b"description",
    Disposition.dub: b"dub",
    Disposition.forced: b"forced-subtitle",
}


def padding_bytes(tags: FileTags, tracks: Mapping[int, Labels]) -> int:
    """Returns the room that `revise_header` needs. It is 0 if there are no boxes to add."""
    new_boxes = [keyed_tags_box(tags.keyed), *tags.user_data, *tags.itunes_tags]
    for labels in tracks.values():
        new_boxes += [
            keyed_tags_box(labels.keyed_tags),
            _language_box(labels),
            _reel_box(labels),
            *_track_user_data(labels),
        ]
    sizes = [len(bytes(box)) for box in new_boxes if box.content]
    return sum(sizes) + HEADER_BYTES * len(tracks) + _SPARE_BYTES if sizes else 0


def revise_header(path: Path, tags: FileTags, tracks: Mapping[int, Labels]) -> None:
    """`tracks` is keyed by track ID."""
    with mapped(path) as data:
        start, end = next(((start, end) for kind, start, end in boxes(data) if kind == b"moov"), (0, 0))
        old = Box(b"moov", data[start:end])
    if VIDEO_TRACK_ID not in map(track_id, old.children(b"trak")):  # The job was stopped before its first frame.
        return
    children = [_revised_track(box, tracks) if box.type == b"trak" else box for box in old.children()]
    new = _with_file_tags(old.with_children(children), tags)
    if new == old:
        return
    spare_bytes = len(old.content) - len(new.content)
    assert spare_bytes == 0 or spare_bytes >= HEADER_BYTES
    filler = bytes(Box(b"free", bytes(spare_bytes - HEADER_BYTES))) if spare_bytes else b""
    with path.open("r+b") as file:
        file.seek(start - HEADER_BYTES)
        file.write(bytes(new) + filler)


def _with_file_tags(movie: Box, tags: FileTags) -> Box:
    """Adds the boxes of the whole file, except those of a type that FFmpeg has written."""
    user_data = movie.find(b"udta")
    meta = user_data.find(b"meta")
    items = meta.find(b"ilst").children()
    written = {box.type for box in (*user_data.children(), *items)}
    if new_items := [box for box in tags.itunes_tags if box.type not in written]:
        meta = meta if meta.content else Box.of(b"meta", VERSION_AND_FLAGS, handler_box(b"mdir"))
        user_data = user_data.with_box(meta.with_box(Box.of(b"ilst", *items, *new_items)))
    new_boxes = [box for box in tags.user_data if box.type not in written]
    if new_items or new_boxes:
        movie = movie.with_box(user_data.with_children([*new_boxes, *user_data.children()]))
    return movie.with_box(keyed_tags_box(tags.keyed))


def _revised_track(track: Box, tracks: Mapping[int, Labels]) -> Box:
    if sample_entry(track).type == b"tmcd":
        return _with_reel_name(track, tracks[VIDEO_TRACK_ID])
    labels = tracks.get(track_id(track))
    if labels is None:
        return track
    track = _with_language(track, labels)
    if sample_entry(track).type in (b"tx3g", b"text", b"c608"):
        track = _with_subtitle_flags(track, labels.disposition)
    user_data = track.find(b"udta")
    if track_id(track) == VIDEO_TRACK_ID:  # Its name loses the padding.
        user_data = user_data.with_box(Box(b"name", labels.tags.get("title", "").encode(errors="surrogateescape")))
    written = user_data.children()
    user_data = user_data.with_children(written + [box for box in _track_user_data(labels) if box not in written])
    if user_data != track.find(b"udta"):
        track = track.with_box(user_data)
    return track.with_box(keyed_tags_box(labels.keyed_tags))


def _track_user_data(labels: Labels) -> list[Box]:
    roles = [role for flag, role in _ROLES.items() if labels.disposition & flag]
    kinds = [Box.of(b"kind", VERSION_AND_FLAGS, _ROLE_SCHEME, b"\0", role, b"\0") for role in roles]
    return [*kinds, *labels.characteristics]


def _reel_box(labels: Labels) -> Box:
    name = labels.tags.get("reel_name", "").encode(errors="surrogateescape")[:_MAX_REEL_NAME_BYTES]
    return Box.of(b"name", len(name).to_bytes(2), bytes(2), name) if name else Box(b"name")


def _with_reel_name(timecode_track: Box, video_labels: Labels) -> Box:
    """The name follows the fields that describe the timecode. FFmpeg writes it in MOV, but not in MP4."""
    reel = _reel_box(video_labels)
    if not reel.content:
        return timecode_track
    entry = Box.of(b"tmcd", sample_entry(timecode_track).content[:_TIMECODE_FIELDS_BYTES], reel)
    return timecode_track.with_box(entry, *_PATH_TO_SAMPLE_ENTRY)


def _language_box(labels: Labels) -> Box:
    if not labels.full_language:
        return Box(b"elng")
    return Box.of(b"elng", VERSION_AND_FLAGS, labels.full_language.encode(), b"\0")


def _with_language(track: Box, labels: Labels) -> Box:
    """FFmpeg writes no regional language, and in MOV only those languages that the first Macintoshes knew."""
    header = track.find(b"mdia", b"mdhd")
    offset = offset_after_times(header) + (12 if header.content[:1] == b"\1" else 8)  # past the time scale and length
    is_missing = header.content[offset : offset + 2] == _UNSPECIFIED_LANGUAGE
    if is_missing and labels.language and re.fullmatch("(?!und)[a-z]{3}", labels.language):
        first, second, third = (ord(letter) - 0x60 for letter in labels.language)
        packed = (first << 10) | (second << 5) | third
        track = track.with_box(header.overwritten(offset, packed.to_bytes(2)), b"mdia")
    if labels.full_language:
        media = track.find(b"mdia")
        *before, samples = media.children()  # The standard puts the language before the box about the samples.
        track = track.with_box(media.with_children([*before, _language_box(labels), samples]))
    return track


def _with_subtitle_flags(track: Box, disposition: Disposition) -> Box:
    """FFmpeg switches on the first subtitle track if none is the default, and omits Apple's mark of forced ones."""
    if not disposition & Disposition.default:
        header = track.find(b"tkhd")
        track = track.with_box(header.overwritten(3, bytes([header.content[3] & ~_ENABLED])))
    entry = sample_entry(track)
    if disposition & Disposition.forced and entry.type == b"tx3g":
        forced = entry.overwritten(_DISPLAY_FLAGS_OFFSET, _FORCED_SAMPLES)
        track = track.with_box(forced, *_PATH_TO_SAMPLE_ENTRY)
    return track
