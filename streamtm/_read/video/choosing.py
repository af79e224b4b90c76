"""Finds the tracks that the user asks for by number or by language."""

from collections.abc import Sequence

from av.stream import Stream

from ..._errors import OptionError
from ..._options.structured import Tracks
from .languages import canonical


def codec_name(stream: Stream) -> str:
    return stream.codec_context.codec.canonical_name if stream.codec_context else "unknown"


def chosen(streams: Sequence[Stream], tracks: Tracks, flag_name: str) -> list[Stream]:
    """Of `streams`, which are all of one kind, in the order asked for. `flag_name` is such as --audio."""
    found: dict[int, Stream] = {}
    for wish in tracks.wishes:
        matches = [each for each in streams if each.index == wish] if isinstance(wish, int) else _in(wish, streams)
        if not matches:
            remedy = f"choose from {listed(streams)}" if streams else "the input has none, so drop it"
            raise OptionError(f"{flag_name} {wish} matches no track of that kind; {remedy}")
        found |= {stream.index: stream for stream in matches}
    return list(found.values())


def listed(streams: Sequence[Stream]) -> str:
    return ", ".join(f"{stream.index} ({codec_name(stream)}, {stream.language or 'und'})" for stream in streams)


def _in(language: str, streams: Sequence[Stream]) -> list[Stream]:
    """pt means any Portuguese. So does pt-BR, unless a track is marked as just that."""
    wish = canonical(language)
    # A broadcast's track may have several languages.
    tagged = [(stream, canonical(tag)) for stream in streams for tag in (stream.language or "und").split(",")]
    for prefix in (wish, wish.partition("-")[0]):
        if matches := [stream for stream, tag in tagged if f"{tag}-".startswith(f"{prefix}-")]:
            return matches
    return []
