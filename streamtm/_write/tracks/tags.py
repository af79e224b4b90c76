"""Decides which tags of the input are still true of the output, and where the whole file's tags go."""

import re
import struct
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field

from ..._headers import keyed_tags
from ..._headers.box_tree import Box
from ..._headers.keyed_tags import Value
from ..._read.video.source import VideoSource
from ..._read.video.stated_log import states_a_log
from ..containers import Container
from .names import title_for_sdr
from .timecode import is_timecode

# These tags describe the old file's encoding, and would be false of the new one.
_STALE_KEY = re.compile(
    r"(encoder(_settings|_options)?|duration|bps|number_of_\w+|_statistics_\w+|source_id|alpha_mode|itunsmpb"
    r"|major_brand|minor_version|compatible_brands|vendor_id)(-\w+)?",
    re.IGNORECASE,
)
_HDR_KEY = re.compile(r"(?<![a-z])(hdr|hlg|dovi|dolby.?vision|max.?cll|max.?fall|mastering.?display)", re.IGNORECASE)
# These tags are a container's own bookkeeping. They are passed on, but it is no loss if they find no place.
_BOOKKEEPING_KEY = re.compile(
    r"creation_time|handler_name|stereo_mode|service_(name|provider)|variant_bitrate|id|track_name|r_frame_rate"
    r"|\w+_umid|\w+_package_name|filename|mimetype|id3v2_priv\..*",
    re.IGNORECASE,
)
# These boxes of moov/udta, or of its iTunes list, are written afresh or describe the old file: the chapters, cover,
# encoder, timecode, hints for streaming, and padding.
_STALE_BOXES = (
    *(b"chpl", b"HMMT", b"covr", b"\xa9too", b"\xa9swr", b"\xa9enc", b"\xa9TIM", b"\xa9TSC", b"\xa9TSZ"),
    *(b"hnti", b"hinf", b"free", b"skip"),
)
_TITLE_BOXES = (b"\xa9nam", b"titl", b"name")

# FFmpeg has boxes of their own for these tags. Any other becomes a keyed tag.
_COMMON_KEYS = {"title", "artist", "album", "date", "comment", "genre", "copyright", "keywords", "creation_time"}
_KEYS_WITH_BOXES = {
    "mov": {*_COMMON_KEYS, "make", "model"},
    "mp4": {*_COMMON_KEYS, "album_artist", "composer", "grouping", "lyrics", "description", "synopsis", "show"}
    | {"episode_id", "network", "episode_sort", "season_number", "media_type", "hd_video", "track", "disc"},
}
_LOCATION_KEY = re.compile(r"location(-\w+)?", re.IGNORECASE)
_LOCATION_BOX = b"\xa9xyz"
_ISO_6709 = re.compile(r"([+-][\d.]{1,30}){2,3}(CRS[^/]{0,200})?/")
_PACKED_ENGLISH = 0x15C7

# Phones look for these keys in this spelling, and for these values as numbers. Matroska keeps neither.
_PHONE_PREFIXES = ("com.apple.", "com.android.")
_NUMBER_FORMATS = {
    "com.android.capture.fps": (keyed_tags.FLOAT_32, ">f"),
    "com.android.video.temporal_layers_count": (67, ">i"),
    "com.apple.quicktime.camera.focal_length.35mm_equivalent": (keyed_tags.SIGNED, ">i"),
    "com.apple.quicktime.full-frame-rate-playback-intent": (keyed_tags.SIGNED, ">q"),
    "com.apple.quicktime.live-photo.auto": (keyed_tags.UNSIGNED, ">B"),
    "com.apple.quicktime.live-photo.vitality-score": (keyed_tags.FLOAT_32, ">f"),
    "com.apple.quicktime.live-photo.vitality-scoring-version": (keyed_tags.SIGNED, ">q"),
    "com.apple.quicktime.rating.user": (keyed_tags.FLOAT_32, ">f"),
}


@dataclass
class FileTags:
    """Holds the tags of a whole output: those that FFmpeg writes, and those that are put into the header afterwards."""

    for_ffmpeg: dict[str, str] = field(default_factory=dict)
    keyed: dict[str, Value] = field(default_factory=dict)
    user_data: list[Box] = field(default_factory=list)
    itunes_tags: list[Box] = field(default_factory=list)
    losses: list[str] = field(default_factory=list)


def is_stale(key: str, value: str) -> bool:
    """Tells whether a tag would be false of the output. The timecode counts, since it has to be moved."""
    return bool(_STALE_KEY.fullmatch(key) or _HDR_KEY.search(key)) or is_timecode(key) or states_a_log(key, value)


def kept_tags(tags: Mapping[str, str], keyed: Mapping[str, Value]) -> dict[str, str]:
    """Returns as text the tags that are still true. Our reading of `keyed` wins, as FFmpeg misreads long numbers."""
    texts = {**tags, **{key: value.text for key, value in keyed.items()}}
    return {key: text for key, text in texts.items() if text and not is_stale(key, text)}


def kept_keyed_tags(keyed: Mapping[str, Value]) -> dict[str, Value]:
    """The artwork is left out, since it is carried as a track."""
    true_tags = {key: value for key, value in keyed.items() if not is_stale(key, value.text or "")}
    true_tags.pop(keyed_tags.ARTWORK_KEY, None)
    return true_tags


def lost_tags(keys: list[str], owner: str, container: Container) -> list[str]:
    """Names, as one loss or none, the tags of a file or a track that a container has no place for."""
    keys = [key for key in keys if not _BOOKKEEPING_KEY.fullmatch(key)]
    if len(keys) > 1:
        return [f"the tags {' '.join(keys)} of {owner} ({container.name} cannot hold them)"]
    return [f"the tag {key} of {owner} ({container.name} cannot hold it)" for key in keys]


def has_revisable_header(container: Container) -> bool:
    return container.muxer in ("mp4", "mov", "matroska", "webm") and not container.is_streamed


def needs_keyed_tags(tags: Mapping[str, str], container: Container) -> bool:
    return any(key.lower() not in (*_KEYS_WITH_BOXES[container.muxer], "location", "location-eng") for key in tags)


def plan_file_tags(source: VideoSource, container: Container) -> FileTags:
    tags = kept_tags(source.tags, source.labels.keyed_tags)
    planned = FileTags(tags)
    new_titles = {key: title_for_sdr(text) for key, text in tags.items() if _is_title(key)}
    new_titles = {key: title for key, title in new_titles.items() if title != tags[key]}
    if new_titles:
        tags |= new_titles
        planned.losses.append("the words about HDR in the title (the video is now SDR)")
    if container.is_quicktime and has_revisable_header(container):
        _move_to_boxes(planned, source, container, new_titles)
        return planned
    binary_keys = [
        key for key in kept_keyed_tags(source.labels.keyed_tags) if source.labels.keyed_tags[key].text is None
    ]
    if binary_keys:
        planned.losses.append(f"the binary tags {' '.join(binary_keys)} (only an .mp4 or .mov file keeps them)")
    if container.is_quicktime and any(is_phone_key(key) or _LOCATION_KEY.fullmatch(key) for key in tags):
        planned.losses.append(f"the boxes in which phones look for tags (streamed {container.name} cannot hold them)")
    if container.muxer == "mpegts":  # The title becomes the name of the service.
        planned.losses += lost_tags([key for key in tags if key.lower() != "title"], "the file", container)
    return planned


def _is_title(key: str) -> bool:
    return bool(re.fullmatch(r"title(-\w+)?|com\.apple\.quicktime\.(title|displayname)", key, re.IGNORECASE))


def _move_to_boxes(planned: FileTags, source: VideoSource, container: Container, new_titles: dict[str, str]) -> None:
    """Leaves FFmpeg only the tags that it writes where players look, and plans the boxes for the others."""
    labels = source.labels
    tags = planned.for_ffmpeg
    planned.for_ffmpeg = {key: text for key, text in tags.items() if key.lower() in _KEYS_WITH_BOXES[container.muxer]}
    if labels.is_quicktime:  # Each tag goes back to the box that it came from.
        keyed = kept_keyed_tags(labels.keyed_tags)
        keyed |= {key: Value.of_text(title) for key, title in new_titles.items() if key in keyed}
        stale_types = _STALE_BOXES + _TITLE_BOXES if new_titles else _STALE_BOXES
        planned.user_data = [box for box in labels.user_data if _is_true_box(box, stale_types)]
        planned.itunes_tags = [box for box in labels.itunes_tags if _is_true_box(box, stale_types)]
    else:
        keyed = dict(as_keyed_tag(key, text) for key, text in tags.items())
    planned.keyed = {key: value for key, value in keyed.items() if key not in planned.for_ffmpeg}
    _move_location(planned, tags)


def _move_location(planned: FileTags, tags: Mapping[str, str]) -> None:
    """Android reads a location only from the ©xyz box."""
    location = next((_ISO_6709.match(text) for key, text in tags.items() if _LOCATION_KEY.fullmatch(key)), None)
    if not location:
        return
    for key, value in list(planned.keyed.items()):
        if _LOCATION_KEY.fullmatch(key) and value.text == location[0]:
            del planned.keyed[key]
    if not any(box.type == _LOCATION_BOX for box in planned.user_data):
        text = location[0].encode()
        planned.user_data.append(Box.of(_LOCATION_BOX, struct.pack(">HH", len(text), _PACKED_ENGLISH), text))


def _is_true_box(box: Box, stale_types: tuple[bytes, ...]) -> bool:
    if box.type in stale_types or not box.content:
        return False
    if box.type == b"----":  # iTunes names such a tag in a box inside it.
        key = box.find(b"name").content[4:]
        value = box.find(b"data").content[8:]
        return not is_stale(key.decode("latin-1"), value.decode("latin-1"))
    return not is_stale(box.type.decode("latin-1"), box.content.decode("latin-1"))


def is_phone_key(key: str) -> bool:
    return key.lower().startswith(_PHONE_PREFIXES)


def as_keyed_tag(key: str, text: str) -> tuple[str, Value]:
    """Makes a keyed tag of a text tag. A phone's tag gets back its spelling and its type."""
    if is_phone_key(key) and key.isupper():
        key = key.lower().replace("iso6709", "ISO6709")
    if key in _NUMBER_FORMATS:
        value_type, layout = _NUMBER_FORMATS[key]
        with suppress(ValueError, OverflowError, struct.error):
            number = float(text) if value_type == keyed_tags.FLOAT_32 else int(text)
            return key, Value(value_type, struct.pack(layout, number))
    return key, Value.of_text(text)
