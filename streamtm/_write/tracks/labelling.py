"""Decides how a track of the output is labelled: its name, language, flags and tags. What has no place is named."""

import re
from dataclasses import dataclass, field

import av
from av.stream import Disposition, Stream

from ..._headers.box_tree import Box
from ..._headers.keyed_tags import Value
from ..._read.video.choosing import codec_name
from ..._read.video.languages import bcp_47, canonical, three_letters
from ..._read.video.source import VideoSource
from ..containers import Container
from .actions import TrackPlan
from .names import name_for_converted_audio, video_name_for_sdr
from .selection import is_default
from .tags import as_keyed_tag, has_revisable_header, is_phone_key, kept_keyed_tags, kept_tags, lost_tags
from .timecode import first_timecode

# Each of these flags has a word for messages. Flags that mean the same to a viewer stand for one another.
_FLAGS = {
    "forced": Disposition.forced,
    "commentary": Disposition.comment,
    "hearing-impaired": Disposition.hearing_impaired | Disposition.captions,
    "visually-impaired": Disposition.visual_impaired | Disposition.descriptions,
    "dub": Disposition.dub,
    "original": Disposition.original,
    "lyrics": Disposition.lyrics,
    "karaoke": Disposition.karaoke,
    "clean-effects": Disposition.clean_effects,
}
_ROLES = {"forced", "commentary", "hearing-impaired", "visually-impaired", "dub"}
_FLAGS_HELD = {
    "mp4": _ROLES,
    "mov": _ROLES,
    "matroska": {*_ROLES, "original"},
    "webm": {"forced"},
    "nut": {"commentary", "dub", "original", "lyrics", "karaoke"},
}
_ALL_FORCED_SAMPLES = 0x80  # in the first byte of the display flags of 3GPP timed text

# Muxers fill MP4's handler name with words of their own. Any other is the track's name, as some programs write it.
_STOCK_HANDLER = re.compile(
    r"handle|core media|iso media|gpac|mainconcept|gopro|ambarella|dji|\b(aac|avc|hevc|h\.?26[45])\b"
    r"|^\W*(\w+ )?(video?|soun|sound|audio|text|subtitles?|sbtl)( media| track)?\W*$",
    re.IGNORECASE,
)
_DESCRIBING_KEY = re.compile(r"(title|handler_name|comments?|description)(-\w+)?", re.IGNORECASE)

# ISO 639-2 has two codes for some languages, and FFmpeg's MOV muxer drops the one that it does not know.
_MOV_LANGUAGES = {
    "deu": "ger", "fre": "fra", "nld": "dut", "swe": "sve", "ell": "gre", "isl": "ice", "zho": "chi", "fas": "per",
    "cze": "ces", "rum": "ron", "slo": "slk",
}  # fmt: skip


@dataclass
class Labels:
    """Holds the labels of one output track. FFmpeg writes the first two, and the rest go into the header afterwards."""

    tags: dict[str, str]
    disposition: Disposition
    language: str | None = None  # in ISO 639-2
    full_language: str | None = None  # in BCP 47, if that says more
    keyed_tags: dict[str, Value] = field(default_factory=dict)
    characteristics: tuple[Box, ...] = ()
    losses: list[str] = field(default_factory=list)


def name_of(stream: Stream, source: VideoSource) -> str | None:
    """Returns the name that players show for a track of the input."""
    tags = {key.lower(): text for key, text in stream.metadata.items()}
    name = tags.get("title") or source.labels.of(stream).name or tags.get("name")
    handler = tags.get("handler_name", "")
    if not name and stream.type in ("audio", "subtitle") and not _STOCK_HANDLER.search(handler):
        name = handler.strip()
    return name or None


def flags_of(stream: Stream) -> list[str]:
    """Returns the words for the flags of a track of the input."""
    disposition = _disposition_of(stream)
    return [word for word, flags in {"default": Disposition.default, **_FLAGS}.items() if disposition & flags]


def _disposition_of(stream: Stream) -> Disposition:
    disposition = stream.disposition
    if stream.type == "subtitle" and codec_name(stream) == "mov_text":
        display_flags = stream.codec_context.extradata or b"\0"
        if display_flags[0] & _ALL_FORCED_SAMPLES:  # Apple marks forced subtitles so, and FFmpeg does not look.
            disposition |= Disposition.forced
    return disposition


def plan_labels(plans: list[TrackPlan], source: VideoSource, container: Container, *, strip: bool) -> dict[int, Labels]:
    """Returns the labels of the video, and of each audio and subtitle track that is written, by the input's index."""
    written = [plan for plan in plans if plan.is_written and plan.stream.type in ("audio", "subtitle")]
    written += [plan for plan in plans if plan.action == "map"]
    labels = {}
    for plan in sorted(written, key=lambda plan: plan.stream.index):
        labeller = _Labeller(plan, source, container)
        if not strip:
            labeller.add_tags()
        labeller.add_language()
        labeller.add_flags()
        labeller.check_default([other for other in written if other.stream.type == plan.stream.type])
        if container.name == "RTMP":  # It has one track of each kind, so no viewer chooses by labels.
            labeller.labels.losses.clear()
        labels[plan.stream.index] = labeller.labels
    return labels


class _Labeller:
    """Builds the labels of one track."""

    def __init__(self, plan: TrackPlan, source: VideoSource, container: Container) -> None:
        self._plan = plan
        self._stream = plan.stream
        self._source = source
        self._container = container
        self._owner = f"{plan.stream.type} track {plan.stream.index}"
        self.labels = Labels({}, _disposition_of(plan.stream))

    def _lose(self, what: str) -> None:
        holder = self._container.name
        if self._container.is_streamed and self._container.muxer in ("mp4", "mov", "matroska", "webm"):
            holder = f"streamed {holder}"
        self.labels.losses.append(f"{what} of {self._owner} ({holder} cannot hold it)")

    def add_tags(self) -> None:
        container = self._container
        own = self._source.labels.of(self._stream)
        tags = kept_tags(self._stream.metadata, own.keyed_tags)
        tags = {key: text for key, text in tags.items() if key.lower() not in ("title", "name", "language")}
        if name := name_of(self._stream, self._source):
            tags = {"title": name, **tags}
        if self._plan.action == "map" and (reel := _reel_name(self._source)):
            tags = {key: text for key, text in tags.items() if key.lower() != "reel_name"} | {"reel_name": reel}
        tags = self._without_stale_words(tags)
        if not container.is_quicktime:
            tags = {key: text for key, text in tags.items() if key.lower() != "handler_name"}
        if container.muxer != "matroska":
            tags.pop("stereo_mode", None)  # WebM refuses most modes, and `Viewing` gives it the others.
        self.labels.tags = tags
        if container.is_quicktime and has_revisable_header(container):
            self.labels.characteristics = own.characteristics
            self.labels.keyed_tags = dict(as_keyed_tag(key, tags[key]) for key in tags if is_phone_key(key))
            self.labels.keyed_tags |= kept_keyed_tags(own.keyed_tags)
        self._name_lost_tags()

    def _without_stale_words(self, tags: dict[str, str]) -> dict[str, str]:
        new_tags = {
            key: self._true_name(text) if _DESCRIBING_KEY.fullmatch(key) else text for key, text in tags.items()
        }
        if any(new_tags[key] != tags[key] for key in tags if key.lower() != "handler_name"):
            reason = "it is now SDR" if self._plan.action == "map" else "it is converted"
            self.labels.losses.append(f"the words about the old format in the name of {self._owner} ({reason})")
        return {key: text for key, text in new_tags.items() if text}

    def _true_name(self, name: str) -> str:
        plan = self._plan
        if plan.action == "map":
            return video_name_for_sdr(name)
        if plan.action == "convert" and plan.audio and isinstance(plan.stream, av.AudioStream):
            is_mixed_down = plan.stream.channels > (plan.audio.max_channels or plan.stream.channels)
            if is_mixed_down or codec_name(plan.stream) != plan.encoder.removeprefix("lib"):
                return name_for_converted_audio(name, is_mixed_down=is_mixed_down)
        return name

    def _name_lost_tags(self) -> None:
        container = self._container
        if container.muxer in ("matroska", "webm", "nut"):
            return
        keys = [key for key in self.labels.tags if key != "title" and not self._is_in_a_box(key)]
        if "title" in self.labels.tags and not container.is_quicktime:
            self._lose("the name")
        self.labels.losses += lost_tags(keys, self._owner, container)

    def _is_in_a_box(self, key: str) -> bool:
        if key == "reel_name":  # It is part of the timecode track.
            has_place = self._container.muxer == "mov" or has_revisable_header(self._container)
            return has_place and self._plan.action == "map" and bool(first_timecode(self._source))
        return key.lower() in map(str.lower, self.labels.keyed_tags)

    def add_language(self) -> None:
        container = self._container
        stated = self._stream.language
        full = self._source.language_of(self._stream)
        if not full:
            return
        labels = self.labels
        codes = [three_letters(tag) for tag in (stated or full).split(",")]  # A broadcast's track may have several.
        labels.language = codes[0] if codes[0] != "und" else three_letters(full)
        if container.muxer == "nut":
            labels.tags["language"] = full
            return
        if len(codes) > 1:
            labels.tags["language"] = labels.language if container.is_quicktime else ",".join(codes)
            if container.is_quicktime:
                self._lose("the second language")
            return
        labels.tags["language"] = labels.language
        if container.muxer == "mov":
            labels.tags["language"] = _MOV_LANGUAGES.get(labels.language, labels.language)
        elif container.muxer in ("matroska", "webm") and stated and "-" in stated:
            labels.tags["language"] = stated  # Older files have the region in this field, where FFmpeg looks.
        if canonical(full) != canonical(labels.language) and has_revisable_header(container):
            labels.full_language = bcp_47(full)
        if canonical(full) not in map(canonical, (labels.tags["language"], labels.full_language or "")):
            self._lose(f"the language {full}")
        elif container.muxer == "mpegts" and self._stream.type == "video" and labels.language not in ("und", "eng"):
            self._lose(f"the language {full}")  # Android calls every video English, so that is no loss.

    def add_flags(self) -> None:
        labels = self.labels
        if self._plan.becomes_default:
            labels.disposition |= Disposition.default
        if labels.disposition & Disposition.captions:
            labels.disposition |= Disposition.hearing_impaired
        if labels.disposition & Disposition.descriptions:
            labels.disposition |= Disposition.visual_impaired
        held = self._flags_held()
        for word, flags in _FLAGS.items():
            if labels.disposition & flags and word not in held:
                self._lose(f"the {word} flag")
                labels.disposition &= ~flags

    def _flags_held(self) -> set[str]:
        container = self._container
        if container.muxer == "mov" and container.is_streamed:
            return set()
        held = _FLAGS_HELD.get(container.muxer, set())
        if self.labels.disposition & Disposition.original and container.muxer == "matroska":
            return held - {"dub"}  # One field tells the two apart.
        if container.muxer == "mpegts" and self._stream.type == "subtitle":
            return {"hearing-impaired"}
        if container.muxer == "mpegts" and self._stream.type == "audio" and self.labels.language:
            # One field beside the language holds the first of these that applies.
            kinds = ("visually-impaired", "hearing-impaired", "clean-effects")
            present = [word for word in kinds if self.labels.disposition & _FLAGS[word]]
            return set(present[:1])
        return held

    def check_default(self, of_its_kind: list[TrackPlan]) -> None:
        """Names the loss if a player would begin with other tracks than it does in the input."""
        container = self._container
        is_first = self._plan is min(of_its_kind, key=lambda plan: plan.position)
        if container.muxer == "mpegts" and self.labels.disposition & Disposition.default and not is_first:
            self._lose("the default flag")
        has_default = any(is_default(plan.stream) or plan.becomes_default for plan in of_its_kind)
        is_switched_on = self._stream.type == "subtitle" and is_first and not has_default  # FFmpeg does so.
        if is_switched_on and container.is_quicktime and container.is_streamed:
            self._lose("the off-by-default flag")


def _reel_name(source: VideoSource) -> str | None:
    """MOV keeps the reel's name on its timecode track, and MXF on the video."""
    for stream in (source.video, *source.streams_of("data")):
        for key, text in stream.metadata.items():
            if key.lower() == "reel_name":
                return text
    return None
