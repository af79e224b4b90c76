"""The kinds of value that options take. Each accepts command-line text as well as Python values."""

import math
import os
import re
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, Protocol

from . import spellings
from .spellings import bare, name_for, plain

MAX_PIXELS_PER_SIDE = 16384
_MAX_RATIO_TERM = 32  # Two numbers this small, such as 16:9, are a shape and not a size.
_UNIT_SECONDS = {
    "h|hrs?|hours?": 3600,
    "m|mins?|minutes?": 60,
    "s|secs?|seconds?": 1,
    "ms|msec": 1e-3,
    "us|\u03bcs": 1e-6,
}
_WITH_UNITS = re.compile("(?:pt)?" + "".join(rf"(?:([\d.]+) ?(?:{unit}) ?)?" for unit in _UNIT_SECONDS))


class Kind(Protocol):
    """A kind of value. `metavar` stands for it in the help, and `expects` describes it in messages."""

    @property
    def metavar(self) -> str: ...

    @property
    def expects(self) -> str: ...

    def parse(self, value: Any) -> Any:
        """Raises ValueError or TypeError for a value that will not do."""


@dataclass(frozen=True)
class Choice:
    """One of a few names, in any of its spellings."""

    names: tuple[str, ...]
    metavar: str = "NAME"
    aliases: spellings.Aliases = field(default_factory=dict)

    @property
    def expects(self) -> str:
        return ", ".join(self.names[:-1]) + " or " + self.names[-1]

    def parse(self, value: Any) -> Any:
        if not (name := name_for(value, self.names, self.aliases)):
            raise ValueError
        return name


@dataclass(frozen=True)
class Number:
    """A number in a range, or one of a few words."""

    low: float = -math.inf
    high: float = math.inf
    words: tuple[str, ...] = ()
    is_whole: bool = False
    metavar: str = "NUMBER"
    units: str = ""  # a pattern for what may follow the number

    @property
    def expects(self) -> str:
        number = "a whole number" if self.is_whole else "a number"
        if self.low > -math.inf:
            number += f" from {self.low:g} to {self.high:g}" if self.high < math.inf else f" from {self.low:g} up"
        return f"{', '.join(self.words)} or {number}" if self.words else number

    def parse(self, value: Any) -> Any:
        if self.words and not plain(value).startswith("-") and (word := name_for(value, self.words, spellings.WORDS)):
            return word
        number = self._read(plain(value)) if isinstance(value, str) else float(value)
        if isinstance(value, bool) or not (math.isfinite(number) and self.low <= number <= self.high):
            raise ValueError
        if self.is_whole and not number.is_integer():
            raise ValueError
        return int(number) if self.is_whole else number

    def _read(self, text: str) -> float:
        text = re.sub(rf"\s*(?:{self.units})$", "", text)
        if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", text):  # 1,000 is one or a thousand, so the range must decide
            readings = (float(text.replace(",", point)) for point in (".", ""))
            (number,) = (reading for reading in readings if self.low <= reading <= self.high)
            return number
        above, is_fraction, below = text.replace(",", ".").partition("/")
        return float(above) / (float(below) if is_fraction else 1)


class Seconds(Number):
    """A number of seconds, which may be written as a time or as a fraction."""

    def _read(self, text: str) -> float:
        return super()._read(text) if "/" in text else Time(may_be_zero=True).parse(text)


class Depth:
    metavar = "BITS"
    expects = "8 or 10"

    def parse(self, value: Any) -> int:
        return int(Choice(("8", "10"), aliases=spellings.DEPTHS).parse(value))


class Channels:
    metavar = "COUNT"
    expects = "1, 2 or 6"

    def parse(self, value: Any) -> int:
        return int(Choice(("1", "2", "6"), aliases=spellings.CHANNELS).parse(value))


class Flag:
    metavar = ""
    expects = "true or false"

    def parse(self, value: Any) -> bool:
        if value not in (False, True):
            raise ValueError
        return bool(value)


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
        time = "a time" if self.may_be_zero else "a time above zero"
        return f"{time}, such as 12.5, 1:02:30 or 1m30s"

    def parse(self, value: Any) -> float:
        text = plain(value).replace(",", ".")
        if (match := _WITH_UNITS.fullmatch(text)) and any(match.groups()):
            amounts = zip(match.groups("0"), _UNIT_SECONDS.values(), strict=True)
            text = str(round(sum(float(amount) * unit for amount, unit in amounts), 9))
        parts = [Number(0, 1e8).parse(float(part)) for part in text.split(":")]
        seconds = sum(part * 60**place for place, part in enumerate(reversed(parts)))
        if len(parts) > 3 or not (seconds or self.may_be_zero):
            raise ValueError
        return seconds


class Rate:
    metavar = "RATE"
    expects = "a rate up to 1000, such as 24, 29.97 or 30000/1001"

    def parse(self, value: Any) -> Fraction:
        text = re.sub(r"\s*(?:fps|hz|p)$", "", plain(value)).replace(",", ".").replace(":", "/")
        rate = Fraction(spellings.RATES.get(bare(text), text)).limit_denominator(100_000)
        if not 0 < rate <= 1000:
            raise ValueError
        # People write 29.97 for 30000/1001, and likewise for the other NTSC rates.
        ntsc = Fraction(round(rate) * 1000, 1001)
        return ntsc if rate.denominator > 1 and abs(rate / max(ntsc, Fraction(1)) - 1) < 2e-4 else rate


@dataclass(frozen=True)
class Box:
    """The box that a picture must fit in, as it is shown."""

    width: int
    height: int
    turns: bool = False  # True if the box turns upright for a portrait picture.

    def __str__(self) -> str:
        return f"{self.height}p" if self.turns else f"{self.width}x{self.height}"


class Size:
    metavar = "SIZE"
    expects = f"a size such as 1080p, 1280x720 or -2:720, from 2 to {MAX_PIXELS_PER_SIDE} a side"

    def parse(self, value: Any) -> Box:
        if isinstance(value, Box):
            return value
        text = "x".join(map(str, value)) if isinstance(value, tuple | list) else plain(value)
        text = spellings.SIZES.get(bare(text), text).replace(" ", "")
        if lines := re.fullmatch(r"(\d+)p", text):
            even_width_at_16_by_9 = math.ceil(int(lines[1]) * 8 / 9) * 2
            box = Box(even_width_at_16_by_9, int(lines[1]), turns=True)
        elif sides := re.fullmatch(r"(?:scale=)?(?:w=)?(\d+|-[12])[x:*](?:h=)?(\d+|-[12])", text):
            longest = max(map(int, sides.groups()))
            if longest < 0 or (":" in text and "-" not in text and longest <= _MAX_RATIO_TERM):
                raise ValueError
            # For FFmpeg, a negative side follows from the other.
            width, height = (MAX_PIXELS_PER_SIDE if int(side) < 0 else int(side) for side in sides.groups())
            box = Box(width, height)
        else:
            raise ValueError
        if min(box.width, box.height) < 2 or max(box.width, box.height) > MAX_PIXELS_PER_SIDE:
            raise ValueError
        return box
