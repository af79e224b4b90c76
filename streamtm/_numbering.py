"""File names that stand for a numbered run of pictures: `shot.%04d.exr` and `shot.####.exr`."""

import re
from dataclasses import dataclass
from pathlib import Path

# These rules leave "50%discount.png" and "take #2.png" as ordinary names.
_PLACEHOLDER = re.compile(
    r"""
    %0(?P<digits>\d{1,2})d   # printf's form with a width
    | %d(?![^\W\d_])         # printf's form without one, unless a letter follows
    | \#{2,}                 # a hash for each digit
    | (?<=[._-])\#(?=\.)     # a single hash, between a separator and a dot
    """,
    re.VERBOSE,
)


@dataclass(frozen=True)
class Numbering:
    """A pattern of file names in one folder. The number is padded with zeros to at least `digits`."""

    folder: Path
    prefix: str
    digits: int
    suffix: str

    @classmethod
    def parse(cls, path: Path) -> "Numbering | None":
        """Returns the pattern that the last placeholder in a file's name makes, or None if there is no placeholder."""
        matches = list(_PLACEHOLDER.finditer(path.name))
        if not matches:
            return None
        match = matches[-1]
        digits = int(match["digits"]) if match["digits"] else max(match.group().count("#"), 1)
        return cls(path.parent, path.name[: match.start()], digits, path.name[match.end() :])

    def name(self, number: int) -> str:
        return f"{self.prefix}{number:0{self.digits}d}{self.suffix}"

    def existing(self) -> dict[int, Path]:
        """Returns the files that fit the pattern, by their numbers. A pattern of one digit accepts any padding."""
        if not self.folder.is_dir():
            return {}
        pattern = re.compile(f"{re.escape(self.prefix)}(?P<number>-?[0-9]+){re.escape(self.suffix)}")
        files = {}
        for path in self.folder.iterdir():
            match = pattern.fullmatch(path.name)
            if not match:
                continue
            number = int(match["number"])
            if self.digits == 1 or path.name == self.name(number):
                files[number] = path
        return files
