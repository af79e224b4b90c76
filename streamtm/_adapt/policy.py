"""Decides, from the options, how exposure is set."""

from dataclasses import replace

from .._options.stages import ToneOptions


def options_for_still(options: ToneOptions) -> ToneOptions:
    """A lone picture has nothing to be steady against, so a paper's method gets the picture's own statistics."""
    is_ours = options.has_house_look and options.white in (None, "peak")
    return options if is_ours else replace(options, temporal="off")
