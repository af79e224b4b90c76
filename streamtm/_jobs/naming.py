"""The name of an output that was given none: NAME-sdr.EXT."""

import re
from collections.abc import Sequence
from itertools import count
from pathlib import Path

from .._addresses import is_url
from .._errors import OptionError
from .._numbering import Numbering
from .._options.options import Options
from .endings import ending_for


def default_target(source_name: str, options: Options, folder: Path | None = None) -> str:
    """Beside the source, or in a folder. The ending is the source's own where that can be written."""
    path = Path(source_name)
    if options.input_device or source_name == "-" or is_url(source_name) or path.is_fifo():
        raise OptionError("a device, a pipe or a URL has no name to give its output; name one, such as out.mp4")
    if path.is_dir():
        path = path.resolve() if path.name in ("", "..") else path
        stem, ending = path.name, ending_for(Path("sequence.mp4"), options)
    elif path.exists():
        stem, ending = path.stem, ending_for(path, options)
    else:
        numbering = Numbering.parse(path)
        start = numbering.prefix if numbering else re.split(r"[*?\[]", path.name)[0]
        stem, ending = start.strip(". -_") or path.absolute().parent.name, ending_for(Path("sequence.mp4"), options)
    return str((folder or path.parent) / f"{stem}-sdr{ending}")


def targets_in(folder: Path, source_names: Sequence[str], options: Options) -> list[str]:
    """No two are alike, even on a disk that ignores case."""
    targets: dict[str, str] = {}
    for name in source_names:
        first = Path(default_target(name, options, folder))
        choices = (first.with_stem(f"{first.stem}-{copy}") if copy > 1 else first for copy in count(1))
        target = next(str(choice) for choice in choices if str(choice).casefold() not in targets)
        targets[target.casefold()] = target
    return list(targets.values())
