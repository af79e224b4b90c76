"""The kinds of value that options take. Each accepts command-line text as well as Python values."""

import math
import os
import re
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Protocol

MOST_PIXELS_A_SIDE = 16384


class Kind(Protocol):
    @property
    def metavar(self) -> str: ...

    @property
    def expects(self) -> str: ...

    def parse(self, value: Any) -> Any:
        """Raises ValueError or TypeError for a value that will not do."""


@dataclass(frozen=True)
class Choice:
    names: tuple[str, ...]
    metavar: str = "NAME"
    aliases: tuple[tuple[str, str], ...] = ()

    @property
    def expects(self) -> str:
        return ", ".join(self.names[:-1]) + " or " + self.names[-1]

    def parse(self, value: Any) -> Any:
        return self.names[self.names.index(dict(self.aliases).get(str(value).lower(), str(value).lower()))]


@dataclass(frozen=True)
class Number:
    low: float = -math.inf
    high: float = math.inf
    words: tuple[str, ...] = ()
    is_whole: bool = False
    metavar: str = "NUMBER"

    @property
    def expects(self) -> str:
        span = f" from {self.low:g} to {self.high:g}" if self.high < math.inf else f" from {self.low:g} up"
        number = f"a {'whole ' * self.is_whole}number{span if self.low > -math.inf else ''}"
        return f"{', '.join(self.words)} or {number}" if self.words else number

    def parse(self, value: Any) -> Any:
        if str(value).lower() in self.words:
            return str(value).lower()
        number = float(value)
        if isinstance(value, bool) or not (math.isfinite(number) and self.low <= number <= self.high):
            raise ValueError
        if self.is_whole and not number.is_integer():
            raise ValueError
        return int(number) if self.is_whole else number


class Depth:
    metavar, expects = "BITS", "8 or 10"

    def parse(self, value: Any) -> int:
        return int(Choice(("8", "10")).parse(value))


class Flag:
    metavar, expects = "", "true or false"

    def parse(self, value: Any) -> bool:
        return bool((False, True).index(value))


@dataclass(frozen=True)
class Text:
    metavar: str
    expects: str

    def parse(self, value: Any) -> str:
        if not value:
            raise ValueError
        return os.fsdecode(value)


@dataclass(frozen=True)
class Time:
    may_be_zero: bool = False
    metavar: str = "TIME"

    @property
    def expects(self) -> str:
        return f"a time{'' if self.may_be_zero else ' above zero'}, such as 12.5 or 1:02:30"

    def parse(self, value: Any) -> float:
        parts = [Number(0, 1e8).parse(part) for part in str(value).split(":")]
        seconds = sum(part * 60**place for place, part in enumerate(reversed(parts)))
        if len(parts) > 3 or not (seconds or self.may_be_zero):
            raise ValueError
        return seconds


class Rate:
    metavar, expects = "RATE", "a rate up to 1000, such as 24, 29.97 or 30000/1001"

    def parse(self, value: Any) -> Fraction:
        rate = Fraction(str(value)).limit_denominator(100_000)
        if not 0 < rate <= 1000:
            raise ValueError
        ntsc = Fraction(round(rate) * 1000, 1001)
        return ntsc if rate.denominator > 1 and abs(rate / max(ntsc, Fraction(1)) - 1) < 2e-4 else rate


@dataclass(frozen=True)
class Box:
    """What a picture, as it is shown, must fit in."""

    width: int
    height: int
    turns: bool = False  # with a portrait picture

    def __str__(self) -> str:
        return f"{self.height}p" if self.turns else f"{self.width}x{self.height}"


class Size:
    metavar, expects = "SIZE", f"a size such as 1080p or 1280x720, from 2 to {MOST_PIXELS_A_SIDE} a side"

    def parse(self, value: Any) -> Box:
        if isinstance(value, Box):
            return value
        text = "x".join(map(str, value)) if isinstance(value, tuple | list) else str(value).lower()
        if lines := re.fullmatch(r"(\d+)p", {"4k": "2160p"}.get(text, text)):
            box = Box(math.ceil(int(lines[1]) * 8 / 9) * 2, int(lines[1]), turns=True)
        else:
            width, height = text.split("x")
            box = Box(int(width), int(height))
        if min(box.width, box.height) < 2 or max(box.width, box.height) > MOST_PIXELS_A_SIDE:
            raise ValueError
        return box
