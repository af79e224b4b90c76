"""The public function `review`."""

import os
from typing import Any, Unpack

from ..._options.keywords import ReviewKeywords
from ..._options.options import FOR_REVIEW, Options
from ..saving import saving_settings
from .run import run_review


def review(
    source: str | os.PathLike[str], target: str | os.PathLike[str] | None = None, **options: Unpack[ReviewKeywords]
) -> dict[str, Any]:
    """Returns what `streamtm review --json` prints for a video or a folder. With a `target`, it writes the page too."""
    settings = Options.from_keywords(options, FOR_REVIEW)
    with saving_settings(settings):
        return run_review(os.fspath(source), None if target is None else os.fspath(target), settings, lambda _: None)
