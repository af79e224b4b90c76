"""Finds the tracks that the user asks for by number or by language."""

from collections.abc import Callable, Sequence

from av.stream import Stream

from ..._errors import OptionError
from ..._options.structured import Tracks
from .languages import canonical

LanguageOf = Callable[[Stream], str | None]


def codec_name(stream: Stream) -> str:
    return stream.codec_context.codec.canonical_name if stream.codec_context else "unknown"


def _stated_language(stream: Stream) -> str | None:
    return stream.language


def chosen(
    streams: Sequence[Stream], tracks: Tracks, flag_name: str, language_of: LanguageOf = _stated_language
) -> list[Stream]:
    """Returns the streams that `tracks` asks for, in the order asked for.

    The streams are all of one kind, and `flag_name`, such as --audio, is for the error message.
    """
    found: dict[int, Stream] = {}
    for choice in tracks.choices:
        if isinstance(choice, int):
            matches = [stream for stream in streams if stream.index == choice]
        else:
            matches = _in_language(choice, streams, language_of)
        if not matches:
            remedy = f"choose from {listed(streams, language_of)}" if streams else "the input has none, so drop it"
            raise OptionError(f"{flag_name} {choice} matches no track of that kind; {remedy}")
        found |= {stream.index: stream for stream in matches}
    return list(found.values())


def listed(streams: Sequence[Stream], language_of: LanguageOf = _stated_language) -> str:
    return ", ".join(f"{stream.index} ({codec_name(stream)}, {language_of(stream) or 'und'})" for stream in streams)


def _in_language(language: str, streams: Sequence[Stream], language_of: LanguageOf) -> list[Stream]:
    """pt finds any Portuguese. pt-BR finds the tracks marked so, or else those marked only pt, but never pt-PT."""
    wanted = canonical(language).split("-")
    exact = []
    broader = []
    for stream in streams:
        tags = (language_of(stream) or "und").split(",")  # A broadcast's track may have several languages.
        subtags = [canonical(tag).split("-") for tag in tags]
        is_by_older_field = canonical(stream.language or "") == canonical(language)  # Cantonese is chi there.
        if is_by_older_field or any(_includes(each, wanted) for each in subtags):
            exact.append(stream)
        elif any(_includes(wanted, each) for each in subtags):
            broader.append(stream)
    return exact or broader


def _includes(subtags: list[str], others: list[str]) -> bool:
    """Tells whether a language tag says all that another does, as zh-Hant-TW does of zh-TW."""
    return subtags[0] == others[0] and set(others[1:]) <= set(subtags[1:])
