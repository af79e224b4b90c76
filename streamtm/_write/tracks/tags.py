"""Decides which tags of the input are still true of the output."""

import re
from collections.abc import Mapping

from ..._read.video.stated_log import states_a_log
from .timecode import is_timecode

# Tags that describe the old file's encoding, and would be false of the new one.
_STALE_TAG = re.compile(
    r"(encoder|duration|bps|number_of_\w+|_statistics_\w+|major_brand|minor_version|compatible_brands|vendor_id)(-\w+)?",
    re.IGNORECASE,
)
# Those that MP4 has atoms for. Any other needs QuickTime's keyed tags, which leave no room for cover art.
_ITUNES_TAGS = {
    *("title", "artist", "album_artist", "composer", "album", "date", "comment", "genre", "copyright", "grouping"),
    *("lyrics", "description", "synopsis", "show", "episode_id", "network", "keywords", "episode_sort"),
    *("season_number", "media_type", "hd_video", "track", "disc", "creation_time", "location", "location-eng"),
}


def kept_tags(tags: Mapping[str, str], *, strip: bool) -> dict[str, str]:
    """Returns the tags to copy. The timecode is not among them, since it has to be moved."""
    if strip:
        return {key: value for key, value in tags.items() if key.lower() == "language"}
    return {
        key: value
        for key, value in tags.items()
        if not (_STALE_TAG.fullmatch(key) or is_timecode(key) or states_a_log(key, value))
    }


def needs_keyed_tags(tags: Mapping[str, str]) -> bool:
    return any(key.lower() not in _ITUNES_TAGS for key in tags)
