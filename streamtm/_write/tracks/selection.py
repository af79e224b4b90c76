"""Finds the tracks that the options choose, and checks those choices against the input and the container."""

from av.stream import Disposition, Stream

from ..._errors import OptionError
from ..._options.options import flag
from ..._options.stages import WriteOptions
from ..._options.structured import Tracks
from ..._read.source import Source
from ..._read.video.choosing import chosen, codec_name, listed
from ..._read.video.source import VideoSource
from ..containers import ANY, CONTAINERS, Container

PICTURE_SUBTITLES = ("hdmv_pgs_subtitle", "dvd_subtitle", "dvb_subtitle")
AUDIO_ENCODERS = {
    "aac": "aac", "ac3": "ac3", "eac3": "eac3", "opus": "libopus", "flac": "flac", "alac": "alac", "pcm": "pcm_s16le",
}  # fmt: skip
NO_TRACKS = Tracks(())
_NOT_IN_NUT = ("eac3", "alac")  # NUT has no codec tags for these.
_OPTION_OF_KIND = {"audio": "audio", "subtitle": "subtitles"}


def _streams(source: Source, kind: str) -> list[Stream]:
    return source.streams_of(kind) if isinstance(source, VideoSource) else []


def _chosen(source: Source, kind: str, tracks: Tracks, flag_name: str) -> list[Stream]:
    if isinstance(source, VideoSource):
        return chosen(source.streams_of(kind), tracks, flag_name, source.language_of)
    return chosen([], tracks, flag_name)


def named_tracks(source: Source, kind: str, options: WriteOptions) -> dict[str, list[Stream]] | None:
    """Maps each choice as it would be typed, such as `--audio eng`, to its tracks. None means that all are wanted."""
    name = _OPTION_OF_KIND[kind]
    if (tracks := getattr(options, name)) is None:
        return None
    return {f"{flag(name)} {choice}": _chosen(source, kind, Tracks((choice,)), flag(name)) for choice in tracks.choices}


def burnt_track(source: Source, options: WriteOptions) -> Stream | None:
    """Returns the track that --burn-subtitles chooses, if it was given."""
    if not (tracks := options.burn_subtitles):
        return None
    streams = _streams(source, "subtitle")
    if not streams:
        raise OptionError(f"--burn-subtitles finds no subtitle track in {source.name}; drop it")
    is_auto = tracks.choices == ("auto",)
    matches = streams if is_auto else _chosen(source, "subtitle", tracks, "--burn-subtitles")
    pictures = [stream for stream in streams if codec_name(stream) in PICTURE_SUBTITLES]
    usable = [stream for stream in matches if stream in pictures]
    if not usable:
        other = f"choose from {listed(pictures)}, or " if pictures else ""
        raise OptionError(
            f"--burn-subtitles draws only pictures (PGS, DVD or DVB), and not track {listed(matches)}; "
            f"{other}drop it and write .mp4 or .mkv, which keep text as a track"
        )
    if is_auto:
        return max(usable, key=lambda stream: (is_default(stream), _is_forced(stream)))
    # A track that is asked for by its language should have all the dialogue, which a forced one has not.
    return min(usable, key=_is_forced)


def is_default(stream: Stream) -> bool:
    return bool(stream.disposition & Disposition.default)


def _is_forced(stream: Stream) -> bool:
    return bool(stream.disposition & Disposition.forced)


def _audio_codecs(container: Container) -> list[str]:
    if container.muxer == "nut":
        return [name for name in AUDIO_ENCODERS if name not in _NOT_IN_NUT]
    return [
        name for name, encoder in AUDIO_ENCODERS.items() if container.audio is ANY or {name, encoder} & container.audio
    ]


def holds_audio_codec(container: Container, options: WriteOptions) -> bool:
    return options.audio_codec in (None, *_audio_codecs(container))


def check_audio_codec(container: Container, options: WriteOptions) -> None:
    if container.audio and not holds_audio_codec(container, options):
        homes = " or ".join(f".{ending}" for ending, other in CONTAINERS.items() if holds_audio_codec(other, options))
        raise OptionError(
            f"{container.name} cannot hold {options.audio_codec}; "
            f"use --audio-codec {', '.join(_audio_codecs(container))}, or write {homes}"
        )


def check_selection(source: Source, container: Container | None, options: WriteOptions) -> None:
    """Raises OptionError for a choice of tracks that cannot be met. `container` is None for pictures."""
    asked = options.changed(("audio", "subtitles", "audio_codec", "audio_channels"))
    for name, value in asked.items():
        if value == NO_TRACKS:
            continue
        if not (container and container.audio):
            subject = container.name if container else "pictures"
            raise OptionError(f"{flag(name)} does not apply to {subject}; drop it, or write .mp4 or .mkv")
        if name.startswith("audio_") and options.audio == NO_TRACKS:
            raise OptionError(f"--audio none leaves nothing for {flag(name)}; drop one")
    if container:
        check_audio_codec(container, options)
    for kind in _OPTION_OF_KIND:  # These calls raise if a choice matches no track.
        named_tracks(source, kind, options)
    burnt_track(source, options)
