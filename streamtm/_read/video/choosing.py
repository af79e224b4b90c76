"""Finds the tracks that the user asks for by number or by language."""

from collections.abc import Sequence

from av.stream import Stream

from ..._errors import OptionError
from ..._options.structured import Tracks
from .languages import canonical


def codec_name(stream: Stream) -> str:
    return stream.codec_context.codec.canonical_name if stream.codec_context else "unknown"


def chosen(streams: Sequence[Stream], tracks: Tracks, flag_name: str) -> list[Stream]:
    """Returns the streams that `tracks` asks for, in the order asked for.

    The streams are all of one kind, and `flag_name`, such as --audio, is for the error message.
    """
    found: dict[int, Stream] = {}
    for choice in tracks.wishes:
        if isinstance(choice, int):
            matches = [stream for stream in streams if stream.index == choice]
        else:
            matches = _in_language(choice, streams)
        if not matches:
            remedy = f"choose from {listed(streams)}" if streams else "the input has none, so drop it"
            raise OptionError(f"{flag_name} {choice} matches no track of that kind; {remedy}")
        found |= {stream.index: stream for stream in matches}
    return list(found.values())


def listed(streams: Sequence[Stream]) -> str:
    return ", ".join(f"{stream.index} ({codec_name(stream)}, {stream.language or 'und'})" for stream in streams)


def _in_language(language: str, streams: Sequence[Stream]) -> list[Stream]:
    """pt means any Portuguese. So does pt-BR, unless a track is marked as just that."""
    wanted = canonical(language)
    # A broadcast's track may have several languages.
    tagged = [(stream, canonical(tag)) for stream in streams for tag in (stream.language or "und").split(",")]
    for prefix in (wanted, wanted.partition("-")[0]):
        if matches := [stream for stream, tag in tagged if f"{tag}-".startswith(f"{prefix}-")]:
            return matches
    return []
