"""Reads a TOML file that a person has typed and an editor has saved, and finds the line of each key for messages."""

import codecs
import re
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .._errors import OptionError, reason

_MAX_BYTES = 4_000_000
# The mark of UTF-32 starts with that of UTF-16, so it is tried first.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Word processors and web pages put in curly quotes, wide spaces, dashes for minus signs, and marks that cannot be seen.
_TYPOGRAPHY = (
    dict.fromkeys(map(ord, "\u201c\u201d\u201e"), '"')
    | dict.fromkeys(map(ord, "\u2018\u2019"), "'")
    | dict.fromkeys(map(ord, "\u00a0\u202f\u3000"), " ")
    | dict.fromkeys(map(ord, "\u2212\u2013"), "-")
    | dict.fromkeys(map(ord, "\ufeff\u200b\x1a"), "")
)
_KEY = re.compile(r"""\s*["']?([^\s=#"'\[][^=#"']*?)["']?\s*=\s*(.*)""")
_HEADER = re.compile(r"""\s*\[\[?\s*["']?([^\]"']+?)["']?\s*\]""")


@dataclass(frozen=True)
class TypedToml:
    path: Path
    text: str
    values: dict[str, Any]

    def line_of(self, key: str | None, table_index: int | None = None) -> int | None:
        """Returns the line of a key at the top or, with an index, in that table. With no key it is the header's."""
        index = None
        for number, line in enumerate(self.text.split("\n"), start=1):
            if header := _HEADER.match(line):
                index = 0 if index is None else index + 1
                is_wanted_header = key is None and index == table_index
                if is_wanted_header or (table_index is None and header[1] == key):
                    return number
            elif index == table_index and (pair := _KEY.match(line)) and pair[1] == key:
                return number
        return None

    def mistake(self, message: str, key: str | None, table_index: int | None = None) -> OptionError:
        line = self.line_of(key, table_index)
        return OptionError(f"line {line} of {self.path}: {message}" if line else f"{self.path}: {message}")


def read_typed_toml(path: Path) -> TypedToml:
    text = _decoded(_bytes_of(path))
    if text.startswith("{\\rtf") or "\0" in text:
        raise OptionError(f"{path} is not plain text; name a settings file, or save this one again as plain text")
    text = re.sub(r"\r+\n|\r", "\n", text).translate(_TYPOGRAPHY)
    try:
        return TypedToml(path, text, tomllib.loads(text))
    except tomllib.TOMLDecodeError as error:
        raise _syntax_mistake(path, text, str(error)) from None
    except (RecursionError, ValueError):
        raise OptionError(f"{path} is not a settings file; make one with --save-settings") from None


def _bytes_of(path: Path) -> bytes:
    try:
        with path.open("rb") as stream:
            data = stream.read(_MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        remedy = "check its name"
        if isinstance(error, FileNotFoundError) and Path(f"{path}.txt").exists():
            remedy = f"it was saved as {path.name}.txt, so rename that"
        raise OptionError(f"the settings file {path} cannot be read ({reason(error)}); {remedy}") from None
    if len(data) > _MAX_BYTES:
        raise OptionError(f"{path} is too large to be a settings file; check its name")
    return data


def _decoded(data: bytes) -> str:
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS.items() if data.startswith(mark)), None)
    if not encoding and b"\0" in data[:2]:
        encoding = "utf-16-be" if data.startswith(b"\0") else "utf-16-le"
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")  # Only a comment can hold letters that this would get wrong.


def _syntax_mistake(path: Path, text: str, complaint: str) -> OptionError:
    lines = text.rstrip().split("\n")
    place = re.search(r" \(at (?:line (\d+), column \d+|end of document)\)$", complaint)
    number = min(int(place[1]), len(lines)) if place and place[1] else len(lines)
    line = lines[number - 1].partition("#")[0].strip()
    pair = re.fullmatch(r"([\w-]+)\s*=\s*(.*)", line) if line.replace("\t", " ").isprintable() else None
    if complaint.startswith(("Cannot overwrite", "Cannot declare")):
        message = (
            f"{pair[1]} is given twice; keep one" if pair else "write [[shot]], with two brackets, above each shot"
        )
    elif pair and pair[2]:
        value = pair[2].strip("\"'")
        message = f'the value of {pair[1]} cannot be read; put it in quotes, as in {pair[1]} = "{value[:40]}"'
    else:
        message = 'this cannot be read; write one setting a line, such as look = "apple" or exposure = 0.5'
    return OptionError(f"line {number} of {path}: {message}")
