"""Names an output that the user did not name: NAME-sdr.EXT, beside the input or in the folder of `--into`."""

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import count
from pathlib import Path

from .._addresses import is_url
from .._errors import OptionError
from .._file_objects import ArrivingInput, StoredInput
from .._numbering import Numbering
from .._options.options import Options
from .._write.file_names import PlainName, name_that_fits
from .endings import ending_for


def default_target(source_name: str, options: Options, folder: Path | None = None, label: str = "sdr") -> PlainName:
    """Returns a name beside the source, or in a folder. The ending is the source's own where that can be written."""
    path = Path(source_name)
    if isinstance(source_name, StoredInput | ArrivingInput):
        raise OptionError("the output cannot be named after data in memory; give a target, such as out.mp4")
    if options.input_device or source_name == "-" or is_url(source_name) or _is_pipe(path):
        raise OptionError("the output cannot be named after a device, a pipe or a URL; name one, such as out.mp4")
    ending = ending_for(Path("sequence.mp4"), options)
    if os.path.isdir(path):  # noqa: PTH112 (it never raises)
        if path.name in ("", ".."):
            path = path.resolve()
        stem = path.name
    elif os.path.exists(path):  # noqa: PTH110 (it never raises)
        stem = path.stem
        ending = ending_for(path, options)
    else:
        stem = _stem_of_pattern(path)
    return PlainName(name_that_fits(folder or path.parent, stem, f"-{label}{ending}"))


def targets_in(folder: Path, source_names: Sequence[str], options: Options) -> list[PlainName]:
    """Returns a name for each source. No two are alike, even on a disk that ignores case."""
    targets: dict[str, PlainName] = {}
    for name in source_names:
        numbers = count(2)
        target = default_target(name, options, folder)
        while target.casefold() in targets:
            target = default_target(name, options, folder, label=f"sdr-{next(numbers)}")
        targets[target.casefold()] = target
    return list(targets.values())


def _is_pipe(path: Path) -> bool:
    with suppress(OSError):  # Opening the input will say what is wrong with its name.
        return path.is_fifo()
    return False


def _stem_of_pattern(pattern: Path) -> str:
    """Returns what comes before the number or the wildcard, or else the name of the folder."""
    numbering = Numbering.parse(pattern)
    start = numbering.prefix if numbering else re.split(r"[*?\[]", pattern.name)[0]
    return start.strip(". -_") or pattern.absolute().parent.name
