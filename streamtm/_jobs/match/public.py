"""The public function `match`."""

import os
from typing import Unpack

from ..._options.keywords import MatchKeywords
from ..._options.options import FOR_MATCH, Options
from .run import Match, run_match


def match(
    source: str | os.PathLike[str],
    reference: str | os.PathLike[str],
    target: str | os.PathLike[str] | None = None,
    **options: Unpack[MatchKeywords],
) -> Match:
    """Fits exposure, contrast and saturation so that `source` looks like `reference`, an SDR of the same footage.

    `start` says roughly where the reference lies in the source. With a `target`, the settings are saved there.
    Raises StreamtmError if the reference shows something else.
    """
    target_name = None if target is None else os.fspath(target)
    return run_match(os.fspath(source), os.fspath(reference), target_name, Options.from_keywords(options, FOR_MATCH))
