"""Runs the conversions of one `streamtm convert`, and reports on them."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

from .._errors import OptionError, StreamtmError, log, named_warnings
from .._jobs.convert import Summary, run_conversion
from .._jobs.naming import targets_in
from .._options.options import Options
from .._write.staging import cannot_write, file_id
from . import json_lines
from .printed import Printed
from .progress import progress_display, summary_line
from .running import BAD_USAGE, DAMAGED_INPUT, FAILED, recordings_finished_on_signal, say, was_interrupted
from .tally import Tally


def convert_one(source: str, target: str, options: Options) -> Printed:
    summary = _convert(source, target, options)
    return Printed(status=_status(summary), summary={"source": source, "target": target, **asdict(summary)})


def _convert(source: str, target: str, options: Options) -> Summary:
    json_lines.refuse_standard_output(target, options.stats)
    with progress_display(options.quiet, source=source) as report, recordings_finished_on_signal() as on_recording:
        summary = run_conversion(source, target, options, report, on_recording)
    if summary.ending in ("done", "stalled"):
        log.info(summary_line(summary, target))
    return summary


def _status(summary: Summary) -> int:
    return DAMAGED_INPUT if summary.damaged_frames or summary.ending == "stalled" else 0


def convert_into(folder: Path, sources: Sequence[str], options: Options) -> Printed:
    """Converts each input into the folder. It goes on past a failure, but not past Ctrl-C."""
    sources = list(dict.fromkeys(sources))
    for_one_input = list(options.changed(("stats", "live")))
    if for_one_input and len(sources) > 1:
        raise OptionError(f"--{for_one_input[0]} works with one input; drop it, or convert them one at a time")
    targets = targets_in(folder, sources, options)
    _make_folder(folder)
    input_ids = {file_id(Path(source)) for source in sources} - {None}
    statuses = []
    tally = Tally()
    for source, target in zip(sources, targets, strict=True):
        try:
            if file_id(Path(target)) in input_ids:
                raise StreamtmError(f"its output, {target}, is one of the inputs; choose another folder")
            with named_warnings(source):
                summary = _convert(source, target, options)
        except StreamtmError as error:
            say(f"failed: {source}: {error}")
            statuses.append(BAD_USAGE if isinstance(error, OptionError) else FAILED)
            tally.add(source, None, "failed", [str(error)])
        else:
            statuses.append(_status(summary))
            tally.add(source, target, "damaged" if _status(summary) else "converted", summary=summary)
        if was_interrupted():
            break
    return Printed(
        status=_joint_status(statuses), summary=tally.as_json("interrupted" if was_interrupted() else "done")
    )


def _joint_status(statuses: list[int]) -> int:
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
