"""File names that stand for a numbered run of pictures: `shot.%04d.exr` and `shot.####.exr`."""

import re
from dataclasses import dataclass
from pathlib import Path

# "50%discount.png" and "take #2.png" are just names.
_PLACEHOLDER = re.compile(r"%0(\d{1,2})d|%d(?![^\W\d_])|#{2,}|(?<=[._-])#(?=\.)")


@dataclass(frozen=True)
class Numbering:
    folder: Path
    prefix: str
    digits: int
    suffix: str

    @classmethod
    def parse(cls, path: Path) -> "Numbering | None":
        matches = list(_PLACEHOLDER.finditer(path.name))
        if not matches:
            return None
        match = matches[-1]
        digits = int(match[1]) if match[1] else max(match[0].count("#"), 1)
        return cls(path.parent, path.name[: match.start()], digits, path.name[match.end() :])

    def name(self, number: int) -> str:
        return f"{self.prefix}{number:0{self.digits}d}{self.suffix}"

    def existing(self) -> dict[int, Path]:
        pattern = re.compile(f"{re.escape(self.prefix)}(-?[0-9]+){re.escape(self.suffix)}")
        matches = map(pattern.fullmatch, (path.name for path in self.folder.iterdir())) if self.folder.is_dir() else ()
        is_ours = (match for match in matches if match and (self.digits == 1 or match[0] == self.name(int(match[1]))))
        return {int(match[1]): self.folder / match[0] for match in is_ours}
