"""Runs `streamtm review` and `streamtm match`, and puts what they found into words."""

import json
from pathlib import Path

from .._errors import log
from .._jobs.match.run import run_match
from .._jobs.review.run import default_page_name, run_review
from .._options.options import Options
from .._options.shots import clock_text
from .printed import Printed
from .progress import progress_display
from .running import DAMAGED_INPUT


def review_and_report(source: str, target: str | None, options: Options, as_json: bool) -> Printed:
    if target is None and not as_json:
        target = default_page_name(source)
    with progress_display(options.quiet, "files" if Path(source).is_dir() else "frames") as report:
        facts = run_review(source, target, options, report)
    noun = "shot" if "shots" in facts else "file"
    items = facts[f"{noun}s"]
    flagged = sum(bool(item["reasons"] or item.get("error")) for item in items)
    if target:
        counted = f"{len(items)} {noun}" if len(items) == 1 else f"{len(items)} {noun}s"
        log.info(f"wrote {target}: {counted}, of which {flagged} {'needs' if flagged == 1 else 'need'} a look")
    return Printed(json.dumps(facts, indent=2) if as_json else "", 0 if facts["is_whole"] else DAMAGED_INPUT)


def match_and_report(source: str, reference: str, target: str, options: Options) -> str:
    found = run_match(source, reference, target, options)
    log.info(f"compared at {', '.join(dict.fromkeys(map(clock_text, found.times)))}; wrote {target}, for --settings")
    return (
        f"colour difference (CIEDE2000): {found.difference_before:.2f} before, {found.difference_after:.2f} after\n"
        f"exposure {found.exposure:g}, contrast {found.contrast:g}, saturation {found.saturation:g}"
    )
