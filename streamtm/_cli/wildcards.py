"""Expands wildcards and `~` in the command line, which the shells of Windows leave to the program."""

import glob
import os


def expanded(words: list[str]) -> list[str]:
    """Wildcards stand for several inputs only with --into. Otherwise they are the pattern of one sequence.

    Click's own expansion would turn `convert shot.*.exr out.mp4` into frames, and reads `[1]` and `%NAME%` in a name.
    """
    words = [_with_home_expanded(word) for word in words]
    if not any(word.partition("=")[0] == "--into" for word in words):
        return words
    return [name for word in words for name in _matches(word) or [word]]


def _with_home_expanded(word: str) -> str:
    if word.startswith(("~/", "~\\")):
        return os.path.expanduser(word)  # noqa: PTH111 (a Path would also change the slashes)
    return word


def _matches(word: str) -> list[str]:
    """Returns the files that a word with `*` or `?` stands for. A bracket is only a letter."""
    if word.startswith("-") or not {"*", "?"} & set(word):
        return []
    return sorted(glob.glob(word.replace("[", "[[]")))  # noqa: PTH207 (the pattern may be absolute)
