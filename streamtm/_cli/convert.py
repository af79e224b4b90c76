"""Runs the conversions of one `streamtm convert`, and reports on them."""

from collections.abc import Sequence
from pathlib import Path

from .._errors import OptionError, StreamtmError, log, named_warnings
from .._jobs.convert import run_conversion
from .._jobs.naming import targets_in
from .._options.options import Options
from .._write.staging import cannot_write
from .progress import progress_display, summary_line
from .running import BAD_USAGE, DAMAGED_INPUT, FAILED, finish_on_signal, say


def convert_one(source: str, target: str, options: Options) -> int:
    with progress_display(options.quiet) as report:
        summary = run_conversion(source, target, options, report, finish_on_signal)
    if summary.ending in ("done", "stalled"):
        log.info(summary_line(summary, target))
    return DAMAGED_INPUT if summary.damaged_frames or summary.ending == "stalled" else 0


def convert_into(folder: Path, sources: Sequence[str], options: Options) -> int:
    """Goes on past a file that fails."""
    sources = list(dict.fromkeys(sources))
    for name in options.changed(("stats", "live")) if len(sources) > 1 else ():
        raise OptionError(f"--{name} works with one input; drop it, or convert them one at a time")
    targets, statuses = targets_in(folder, sources, options), []
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except FileExistsError:
        raise StreamtmError(f"--into needs a folder, but {folder} is a file; name another") from None
    except OSError as error:
        raise cannot_write(folder, error) from None
    for source, target in zip(sources, targets, strict=True):
        try:
            if any(
                Path(target).exists() and Path(other).exists() and Path(target).samefile(other) for other in sources
            ):
                raise StreamtmError(f"its output, {target}, is one of the inputs; choose another folder")
            with named_warnings(source):
                statuses.append(convert_one(source, target, options))
        except StreamtmError as error:
            say(f"failed: {source}: {error}")
            statuses.append(BAD_USAGE if isinstance(error, OptionError) else FAILED)
    if set(statuses) == {BAD_USAGE}:
        return BAD_USAGE
    return FAILED if {FAILED, BAD_USAGE} & set(statuses) else max(statuses)
