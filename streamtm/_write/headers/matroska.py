"""Adds regional languages, such as es-419, to a finished Matroska or WebM file.

FFmpeg writes only the older Language element. It is given one that is padded with spaces, and that element is then
replaced by the two, so that nothing else in the file moves.
"""

import zlib
from collections.abc import Mapping
from pathlib import Path

from ..._boxes import mapped
from ..._headers import ebml


def padded_language(language: str, full_language: str) -> str:
    return language + " " * len(ebml.element(ebml.LANGUAGE_BCP47, full_language.encode()))


def add_languages(path: Path, full_languages: Mapping[int, str]) -> None:
    """`full_languages` is keyed by the output's stream index, and each of those streams has a padded language."""
    with mapped(path) as data:
        start, end = ebml.find_tracks(data)
        tracks = bytearray(data[start:end])
    elements = list(ebml.elements(bytes(tracks)))
    entries = [element for element in elements if element.identifier == ebml.TRACK_ENTRY]
    for index, entry in enumerate(entries):
        if index in full_languages:
            _add_language(tracks, entry, full_languages[index])
    if elements and elements[0].identifier == ebml.CRC_32:  # It covers all that follows it.
        checksum = elements[0]
        tracks[checksum.start : checksum.end] = zlib.crc32(tracks[checksum.end :]).to_bytes(4, "little")
    with path.open("r+b") as file:
        file.seek(start)
        file.write(tracks)


def _add_language(tracks: bytearray, entry: ebml.Element, full_language: str) -> None:
    for element in ebml.elements(bytes(tracks), entry.start, entry.end):
        if element.identifier == ebml.LANGUAGE:
            language = bytes(tracks[element.start : element.end]).rstrip(b" ")
            both = ebml.element(ebml.LANGUAGE, language) + ebml.element(ebml.LANGUAGE_BCP47, full_language.encode())
            if len(both) == element.end - element.offset:
                tracks[element.offset : element.end] = both
