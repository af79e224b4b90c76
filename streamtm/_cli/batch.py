"""Reports on a batch as it goes, and sums it up."""

from .._errors import log
from .._jobs.batch.library import brings_others
from .._jobs.batch.others import COMMON_WARNINGS
from .._jobs.batch.outcome import Outcome
from .._jobs.batch.run import Batch
from .._options.options import Options
from .._pipeline.progress import Progress
from . import json_lines
from .batch_progress import batch_display
from .printed import Printed
from .running import DAMAGED_INPUT, FAILED, say
from .tally import Tally

_COMMON_WARNINGS = (*COMMON_WARNINGS, "the photo has a gain map")  # Most photos from a phone have one.
_WORDING = {
    "converted": "converted",
    "damaged": "converted with damage",
    "copied": "copied",
    "linked": "linked",
    "to do": "to convert",
    "to copy": "to copy",
    "to link": "to link",
    "finished": "finished before",
    "sdr": "SDR, left alone",
    "other": "other files, left alone",
    "skipped": "folders or links skipped",
    "failed": "failed",
}


def run_batch(source_name: str, target_name: str, options: Options, is_dry_run: bool) -> Printed:
    tally = Tally()
    batch = Batch(source_name, target_name, options, is_dry_run, is_watched=json_lines.is_on() or not options.quiet)
    library = batch.library
    failures = dict(library.unreadable)
    common_warnings_given: set[str] = set()
    ignored_count = 0 if brings_others(options) else len(library.others)
    progress = Progress(library.file_count - ignored_count)
    for name, why in library.unreadable.items():
        tally.add(name, None, "failed", [why])
    for name, why in library.skipped.items():
        log.warning(f"skipped {name}: {why}")
        tally.add(name, None, "skipped", [why])
    with batch_display(options.quiet) as report:
        for outcome in batch.outcomes(lambda: report(batch.workload.added_to(progress))):
            entry = outcome.entry
            if entry.name in library.copies:  # A folder is not counted.
                progress.frames += 1
            if outcome.state == "failed":
                failures[entry.name] = outcome.messages[0]
            else:
                _report(outcome, common_warnings_given)
            output_name = entry.output_name if outcome.has_output else None
            tally.add(entry.name, output_name, outcome.state, outcome.messages, outcome.summary)
    counts = tally.counts
    for name, message in sorted(failures.items()):
        say(f"failed: {name}: {message}")
    if failures and brings_others(options):
        log.warning(f"the files that failed were not copied, so {target_name} cannot yet replace {source_name}")
    log.info("; ".join(f"{counts[state]} {words}" for state, words in _WORDING.items() if counts[state]) or "no files")
    if failures:
        return Printed(status=FAILED, summary=tally.as_json())
    return Printed(status=DAMAGED_INPUT if counts["damaged"] else 0, summary=tally.as_json())


def _report(outcome: Outcome, common_warnings_given: set[str]) -> None:
    """Logs what was done with a file. A warning that many files share is given only for the first."""
    entry = outcome.entry
    if outcome.state in ("converted", "damaged"):
        log.info(f"converted {entry.name} -> {entry.output_name}")
    elif outcome.state == "to do":
        log.info(f"would convert {entry.name} -> {entry.output_name}")
    elif outcome.state in ("to copy", "to link"):
        log.info(f"would {outcome.state.removeprefix('to ')} {entry.name}")
    for message in outcome.messages:
        if not message.startswith(_COMMON_WARNINGS):
            log.warning(f"{entry.name}: {message}")
        elif message not in common_warnings_given:
            common_warnings_given.add(message)
            log.warning(f"{entry.name}, and any more like it: {message}")
