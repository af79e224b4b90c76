"""Runs the conversions of one `streamtm convert`, and reports on them."""

from collections.abc import Sequence
from pathlib import Path

from .._errors import OptionError, StreamtmError, log, named_warnings
from .._jobs.convert import run_conversion
from .._jobs.naming import targets_in
from .._options.options import Options
from .._write.staging import cannot_write, file_id
from .progress import progress_display, summary_line
from .running import BAD_USAGE, DAMAGED_INPUT, FAILED, recordings_finished_on_signal, say, was_interrupted


def convert_one(source: str, target: str, options: Options) -> int:
    """Converts one input, and returns the exit status."""
    with progress_display(options.quiet) as report, recordings_finished_on_signal() as on_recording:
        summary = run_conversion(source, target, options, report, on_recording)
    if summary.ending in ("done", "stalled"):
        log.info(summary_line(summary, target))
    return DAMAGED_INPUT if summary.damaged_frames or summary.ending == "stalled" else 0


def convert_into(folder: Path, sources: Sequence[str], options: Options) -> int:
    """Converts each input into the folder, and returns the exit status. It goes on past a failure, but not Ctrl-C."""
    sources = list(dict.fromkeys(sources))
    for_one_input = list(options.changed(("stats", "live")))
    if for_one_input and len(sources) > 1:
        raise OptionError(f"--{for_one_input[0]} works with one input; drop it, or convert them one at a time")
    targets = targets_in(folder, sources, options)
    _make_folder(folder)
    input_ids = {file_id(Path(source)) for source in sources} - {None}
    statuses = []
    for source, target in zip(sources, targets, strict=True):
        try:
            if file_id(Path(target)) in input_ids:
                raise StreamtmError(f"its output, {target}, is one of the inputs; choose another folder")
            with named_warnings(source):
                statuses.append(convert_one(source, target, options))
        except StreamtmError as error:
            say(f"failed: {source}: {error}")
            statuses.append(BAD_USAGE if isinstance(error, OptionError) else FAILED)
        if was_interrupted():
            break
    if set(statuses) == {BAD_USAGE}:
        return BAD_USAGE
    return FAILED if {FAILED, BAD_USAGE} & set(statuses) else max(statuses)


def _make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except FileExistsError:
        raise StreamtmError(f"--into needs a folder, but {folder} is a file; name another") from None
    except OSError as error:
        raise cannot_write(folder, error) from None
