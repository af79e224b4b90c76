"""The kinds of value that have parts: amounts with a prefix, lists of tracks, a crop, an encoder's settings."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from .kinds import MAX_PIXELS_PER_SIDE, Number
from .spellings import plain

_AMOUNT = re.compile(r"([\d.,]+) ?([kmg]?)(i?)(?:b|bits?|bytes?)?(?:/s|ps)?")


@dataclass(frozen=True)
class Amount:
    """k, M and G are powers of 1000, and Ki, Mi and Gi of 1024. So 25M is within a limit that means either."""

    metavar: str
    unit: str
    examples: str
    minimum: int

    @property
    def expects(self) -> str:
        return f"a number of {self.unit} from {self.minimum} up, such as {self.examples}"

    def parse(self, value: Any) -> int:
        if not (match := _AMOUNT.fullmatch(plain(value))):
            raise ValueError
        base = 1024 if match[3] else 1000
        factor = base ** ("", "k", "m", "g").index(match[2])
        return int(Number(self.minimum / factor, 1e12 / factor).parse(match[1]) * factor)


@dataclass(frozen=True)
class Tracks:
    """Some tracks in the order asked for, by number or by language. An empty one stands for no tracks."""

    choices: tuple[int | str, ...]

    def __str__(self) -> str:
        return ",".join(map(str, self.choices)) or "none"


@dataclass(frozen=True)
class TracksKind:
    is_one: bool = False
    words: tuple[str, ...] = ()  # These may stand in place of a language.

    @property
    def metavar(self) -> str:
        return "TRACK" if self.is_one else "TRACKS"

    @property
    def expects(self) -> str:
        if self.is_one:
            return ", ".join([*self.words, "a track's number as info shows it, or a language such as eng"])
        return "none, all, or numbers as info shows them and languages, such as 1,3 or eng,fra"

    def parse(self, value: Any) -> Tracks | None:
        if isinstance(value, bool):
            return self._from_bool(value)
        text = ",".join(map(str, value)) if isinstance(value, tuple | list) else str(value)
        words = [word for word in re.split(r"[,;\s]+", plain(text)) if word]
        if not self.is_one and words in (["none"], ["all"]):
            return Tracks(()) if words == ["none"] else None
        is_known = (word in self.words or re.fullmatch(r"\d{1,4}|(?!all)[a-z]{2,3}(-\w{2,8})*", word) for word in words)
        if not words or not all(is_known) or (self.is_one and len(words) > 1):
            raise ValueError
        return Tracks(tuple(dict.fromkeys(int(word) if word.isdigit() else word for word in words)))

    def _from_bool(self, is_wanted: bool) -> Tracks | None:
        """True stands for the first word, such as auto, or else for the default. False stands for no tracks."""
        if is_wanted:
            return Tracks(self.words[:1]) if self.words else None
        return None if self.is_one else Tracks(())


@dataclass(frozen=True)
class Crop:
    """An area of the picture as it is shown. Without a corner, it is centred."""

    width: int
    height: int
    corner: tuple[int, int] | None = None  # left and top

    def __str__(self) -> str:
        return ":".join(map(str, (self.width, self.height, *(self.corner or ()))))


class CropKind:
    metavar = "W:H:X:Y"
    expects = "auto, or a width, height, left and top, such as 1920:800:0:140"

    def parse(self, value: Any) -> Crop | str:
        text = ":".join(map(str, value)) if isinstance(value, tuple | list) else plain(value)
        if text == "auto":
            return text
        width, height, *corner = map(int, re.split("[:x+]", text.removeprefix("crop=")))
        numbers = width - 2, height - 2, *corner
        if len(corner) not in (0, 2) or min(numbers) < 0 or max(numbers) > MAX_PIXELS_PER_SIDE:
            raise ValueError
        return Crop(width, height, (corner[0], corner[1]) if corner else None)


@dataclass(frozen=True)
class Settings:
    """Keys and values for an encoder or a device."""

    pairs: tuple[tuple[str, str], ...]

    def __str__(self) -> str:
        return " ".join(f"{key}={value}" for key, value in self.pairs)


class SettingsKind:
    metavar = "KEY=VALUE"
    expects = "a key, an equals sign and a value, such as tune=film"

    def parse(self, value: Any) -> Settings | None:
        if isinstance(value, Settings):
            return value
        if isinstance(value, Mapping):
            value = [f"{key}={int(each) if isinstance(each, bool) else each}" for key, each in value.items()]
        pairs = dict(str(each).lstrip("-").split("=", 1) for each in ([value] if isinstance(value, str) else value))
        if not all(pairs):
            raise ValueError
        return Settings(tuple(sorted(pairs.items()))) if pairs else None
