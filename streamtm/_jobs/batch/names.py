"""Gives each file of a batch a name in the output folder that no other file has."""

from collections.abc import Iterator
from itertools import count
from pathlib import Path

from ..._write.file_names import name_that_fits
from .journal import JOURNAL_NAME, Journal


def _key(path: Path | str) -> str:
    """Names that differ only in case are one name on many disks."""
    return Path(path).as_posix().casefold()


class OutputNames:
    """Hands out names within the output folder. A name that an earlier run gave stays with its input.

    Everything in the input tree reserves its own name, even if this run does not copy it, because a later run may.
    """

    def __init__(self, journal: Journal, input_paths: list[Path]) -> None:
        self._earlier_outputs = {name: Path(line["output"]) for name, line in journal.conversions.items()}
        # These two give, for the key of an output's name, the input that owns it.
        self._earlier_owners = {_key(output): name for name, output in self._earlier_outputs.items()}
        self._earlier_owners[JOURNAL_NAME] = ""
        self._owners = {_key(path): path.as_posix() for path in reversed(input_paths)} | self._earlier_owners

    def for_conversion(self, path: Path, ending: str) -> Path:
        earlier = self._earlier_outputs.get(path.as_posix())
        is_still_owned = earlier and self._earlier_owners.get(_key(earlier)) == path.as_posix()
        if earlier and is_still_owned and (earlier.parent, earlier.suffix) == (path.parent, ending):
            return earlier
        return self._reserve(path, ending)

    def for_copy(self, path: Path) -> Path:
        is_taken = self._earlier_owners.get(_key(path), path.as_posix()) != path.as_posix()
        return self._reserve(path, path.suffix) if is_taken else path

    def _reserve(self, path: Path, ending: str) -> Path:
        candidates = _candidates(path, ending)
        while True:
            output = next(candidates)
            if self._owners.setdefault(_key(output), path.as_posix()) == path.as_posix():
                return output


def _candidates(path: Path, ending: str) -> Iterator[Path]:
    """For a.mts and .mp4, this yields a.mp4, a.mts.mp4, a.mts-2.mp4 and so on."""
    stem = path.stem
    yield _renamed(path, stem, ending)
    if ending != path.suffix:
        stem = path.name
        yield _renamed(path, stem, ending)
    for number in count(2):
        yield _renamed(path, stem, f"-{number}{ending}")


def _renamed(path: Path, stem: str, ending: str) -> Path:
    """A name that the input itself has is known to be legal. Any other may have to be cut."""
    return path if stem + ending == path.name else name_that_fits(path.parent, stem, ending)
