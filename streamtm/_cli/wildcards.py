"""Does for the command line what the shells of Windows leave undone."""

import glob
import os


def expanded(words: list[str]) -> list[str]:
    """Wildcards stand for several inputs only with --into. Otherwise they are the pattern of one sequence.

    Click's own expansion would turn `convert shot.*.exr out.mp4` into frames, and reads `[1]` and `%NAME%` in a name.
    """
    words = [os.path.expanduser(word) if word.startswith(("~/", "~\\")) else word for word in words]  # noqa: PTH111
    if not any(word.partition("=")[0] == "--into" for word in words):
        return words
    return [name for word in words for name in _matches(word) or [word]]


def _matches(word: str) -> list[str]:
    if word.startswith("-") or not {"*", "?"} & set(word):
        return []
    return sorted(glob.glob(word.replace("[", "[[]")))  # noqa: PTH207 (the pattern may be absolute)
